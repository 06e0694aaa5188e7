import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import riskset as rs
from riskset.base.errors import collected_warnings
from riskset.data.splitting import TimeScale, split

R = json.loads((Path(__file__).parents[2] / "reference/spells.json").read_text())
R = {name: pl.DataFrame(columns, strict=False) for name, columns in R.items()}
ROLES = {"time": "time", "event": "event"}
SPELLS = ROLES | {"entry": "entry", "id": "id"}
TWO = {"id": [1, 2], "time": [10, 20], "event": [1, 0]}


def attach(measurements, data=TWO, **options):
    with collected_warnings() as said:
        table = rs.add_covariates(data, measurements, id="id", at="day", **ROLES | options)
    return table, " ".join(said)


def test_split_agrees_with_survsplit():
    made = rs.split_follow_up(R["data"], [9.5, 2, 5, 2], **SPELLS)
    assert made.select(R["split"].columns).rows() == R["split"].rows()


@pytest.mark.parametrize("seed", [1, 2])
def test_covariates_agree_with_tmerge_in_any_order(seed):
    visits = R["visits"].sample(fraction=1, shuffle=True, seed=seed)
    measured, said = attach(visits, R["data"], entry="entry")
    assert "at or after the subject's exit" in said and "missing until it is first" in said
    grafted, _ = attach(R["grafts"], measured.reverse(), entry="entry", indicator="graft")
    for made, name in ((measured, "measured"), (grafted.sort("id", "time"), "grafted")):
        expected = R[name].rename({"tstart": "entry", "tstop": "time", "died": "event"})
        assert made.select(expected.columns).rows() == expected.rows()


def test_several_scales_give_the_exposure_that_a_fine_grid_does():
    rng = np.random.default_rng(0)
    entry, age, year = rng.integers(0, 40, (3, 50)) / 4 + [[0], [50], [1990]]
    time = entry + rng.integers(1, 60, 50) / 4
    scales = [
        TimeScale(np.array([1.0, 5, 12])),
        TimeScale(np.arange(55.0, 80, 5), age),
        TimeScale(np.arange(1992.0, 2020, 3), year),
    ]
    pieces = split(entry, time, scales, 1e-9)
    made, expected = np.zeros((2, 50, 4, 6, 11))
    np.add.at(made, (pieces.row, *pieces.periods), pieces.time - pieces.entry)
    for row in range(50):
        for middle in np.arange(entry[row] + 1 / 8, time[row], 1 / 4):
            clocks = zip(scales, middle + np.array([0, age[row], year[row]]), strict=True)
            expected[(row, *((scale.breaks < now).sum() for scale, now in clocks))] += 1 / 4
    assert (made == expected).all() and np.count_nonzero(made) == len(pieces.row)


def test_a_cut_that_differs_from_an_end_by_rounding_makes_no_sliver():
    data = {"time": [0.1 + 0.2, 0.0], "event": [1, 1], "age": [60.1, 60.4]}
    assert rs.split_follow_up(data, 0.3, **ROLES)["period"].to_list() == [1, 1]
    assert rs.split_follow_up(data, 60.4, offset="age", **ROLES)["period"].to_list() == [1, 2]


@pytest.mark.parametrize(
    ("events", "options", "loss"),
    [
        ([1, 1], {}, 0),
        ([1.0, 0.0], {}, 0),
        ([True, True], {}, False),
        (["Y", "N"], {}, "N"),
        (["death", "alive"], {}, "alive"),
        (pl.Series(["b", "a"], dtype=pl.Enum(["b", "a"])), {}, "censored"),
        ([2, 1], {"censored": 1}, 1),
        ([0, 0], {"censored": [1, 2]}, 1),
        (["wear", None], {"censored": ""}, ""),
        (["a+b", "alive"], {"cause_sep": "+"}, "alive"),
    ],
)
def test_continued_rows_get_a_loss_that_lifetimes_reads(events, options, loss):
    data = {"time": [10, 20], "event": events}
    with collected_warnings() as said:
        made = rs.split_follow_up(data, [5, 10], **ROLES, **options)
        whole = rs.lifetimes(data, **ROLES, **options)
    cut = rs.lifetimes(made, **SPELLS, **options)
    assert made["event"][0] == loss and "Read the new table" not in " ".join(said)
    assert rs.cumulative_incidence(cut).table.rows() == rs.cumulative_incidence(whole).table.rows()


def test_data_with_no_losses_are_told_their_new_label():
    with pytest.warns(rs.RisksetWarning, match=r"censored=\[0\]"):
        rs.split_follow_up({"time": [3, 4], "event": [1, 2]}, 1, censored=None, **ROLES)
    with pytest.raises(rs.InputError, match="0 is a cause"):
        rs.split_follow_up({"time": [3, 4], "event": [0, 2]}, 1, censored=None, **ROLES)


def test_columns_of_causes_and_times_with_a_plus():
    data = {"time": [3, 4], "wear": ["yes", "no"], "shock": [True, True]}
    made = rs.split_follow_up(data, 1, time="time", event=["wear", "shock"])
    assert made.select("wear", "shock").rows() == [(0, False), (1, True), (0, False), (0, True)]
    made = rs.split_follow_up({"weeks": ["6", "9+"]}, 5, time="weeks")
    assert made.select("weeks", "event").rows() == [(5, 0), (6, 1), (5, 0), (9, 0)]


def test_dates_stay_dates_and_are_cut_by_the_calendar():
    day = dt.date
    data = {
        "id": ["a", "b"],
        "issued": [day(2019, 7, 1), day(2020, 3, 1)],
        "time": [day(2020, 2, 1), None],
        "event": ["Death", "Active"],
    }
    options = {"origin": "issued", "unit": "years", "study_end": "2021-06-30"}
    made = rs.split_follow_up(data, ["2020-01-01", day(2021, 1, 1)], id="id", **ROLES, **options)
    assert made.select("entry", "time", "event", "period").rows() == [
        (day(2019, 7, 1), day(2020, 1, 1), "censored", 1),
        (day(2020, 1, 1), day(2020, 2, 1), "Death", 2),
        (day(2020, 3, 1), day(2021, 1, 1), "censored", 2),
        (day(2021, 1, 1), day(2021, 6, 30), "censored", 3),
    ]
    yearly = rs.split_follow_up(data, 1, id="id", **ROLES, **options)
    assert yearly["time"][1] == dt.datetime(2021, 3, 1, 6)
    raised, _ = attach({"id": ["b"], "day": ["2020-05-05"]}, data, indicator="raised", **options)
    assert raised.select("entry", "raised").row(2) == (day(2020, 5, 5), 1)
    whole = rs.kaplan_meier(rs.lifetimes(data, **ROLES, **options)).table
    for table in (made, yearly, raised):
        assert rs.kaplan_meier(rs.lifetimes(table, **SPELLS, **options)).table.equals(whole)


def test_pandas_keeps_its_types_and_durations_stay_durations():
    data = pd.DataFrame(TWO | {"time": pd.to_timedelta([10, 20], "h")}, index=[7, 7])
    data["arm"], data[3] = pd.Categorical(["z", "a"], ["z", "a"]), pd.array([1, None], "Int64")
    made = rs.split_follow_up(data, pd.Timedelta(hours=15), id="id", **ROLES)
    assert list(made["time"]) == list(pd.to_timedelta([10, 15, 20], "h"))
    assert made["arm"].dtype == data["arm"].dtype and made[3].dtype == "Int64"
    visits = pd.DataFrame({"id": [2.0], "day": pd.to_timedelta([5], "h"), "arm": ["z"]})
    assert list(attach(visits, data)[0]["arm"]) == ["z", "a", "z"]


def test_each_awkward_measurement_has_its_rule():
    visits = {
        "id": ["1", "1", "1", "1", "1", "2", "9"],
        "day": [-5, 0, 4, 4, 10, 7, 1],
        "x": [1.0, 2.0, 3.0, 3.0, 4.0, None, 5.0],
    }
    made, said = attach(visits, TWO | {"x": [0, 8]})
    assert made.select("id", "time", "x").rows() == [(1, 4, 2), (1, 10, 3), (2, 20, 8)]
    assert "1 subject with no follow-up: '9'" in said and "1 measurement at or after" in said


def test_a_one_off_event_may_never_come_or_come_twice():
    made, said = attach({"id": [1, 2, 2], "day": [None, 8, 3]}, indicator="graft")
    assert made.select("time", "graft").rows() == [(10, 0), (3, 0), (20, 1)]
    assert "never" in said and "not again in row 1" in said
    assert attach({"id": [1], "day": [None]}, indicator="graft")[0]["graft"].to_list() == [0, 0]


def test_a_measurement_in_a_gap_holds_on_return():
    data = {"id": [1, 1], "entry": [0, 6], "time": [3, 9], "event": [0, 1]}
    made, _ = attach({"id": [1, 1], "day": [0, 4], "x": [1, 2]}, data, entry="entry")
    assert made.rows() == [(1, 0, 3, 0, 1), (1, 6, 9, 1, 2)]


@pytest.mark.parametrize(
    ("visits", "message"),
    [
        ({"id": [1, 1], "day": [2, 2], "x": [1, 2]}, "different values for one subject"),
        ({"id": [1], "day": [None], "x": [1]}, "'day' of the measurements is missing"),
        ({"id": ["P1"], "day": [2], "x": [1]}, "No id of the measurements"),
        ({"id": [1], "day": [dt.date(2020, 1, 1)], "x": [1]}, "follow-up is not in dates"),
        ({"id": [1], "day": [2], "event": [1]}, "would replace"),
        ({"id": [1], "day": [2]}, "indicator="),
        ({"patient": [1], "day": [2]}, "In the measurements: There is no column 'id'"),
    ],
)
def test_measurements_that_are_refused(visits, message):
    with pytest.raises(rs.InputError, match=message):
        attach(visits)


def test_no_column_is_written_over():
    with pytest.raises(rs.InputError, match="id='id'"):
        rs.split_follow_up(TWO, 5, **ROLES)
    with pytest.raises(rs.InputError, match="period="):
        rs.split_follow_up(TWO | {"period": [1, 1]}, 5, id="id", **ROLES)


def test_the_commands_write_tables_that_the_others_read(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(
        "id,time,event,kind\n007,10,death,OS\n007,4,death,PFS\n7,20,alive,OS\n"
    )
    Path("b.csv").write_text("id,day,x\n007,0,1.5\n007,3,2.5\n7,0,4\n")
    roles = ["--time", "time", "--event", "event", "--id", "id"]
    second = ["--measurements", "b.csv", "--at", "day", "--where", "kind=OS"]
    ran = run("add-covariates", "a.csv", *roles, *second, "-o", "c.parquet")
    assert ran.code == 0 and "--entry entry --id id" in ran.err
    ran = run("split", "c.parquet", *roles, "--entry", "entry", "--at", "15")
    assert ran.out.splitlines() == [
        "id,entry,time,event,kind,x,period",
        "007,0,3,alive,OS,1.5,1",
        "007,3,10,death,OS,2.5,1",
        "7,0,15,alive,OS,4.0,1",
        "7,15,20,alive,OS,4.0,2",
    ]
    assert "input file" in run("add-covariates", "a.csv", *roles, *second, "-o", "b.csv").err


@pytest.mark.parametrize(("label", "loss", "cause"), [("unknown", "alive", "wear"), (9, 0, 1)])
def test_an_unknown_cause_survives_cutting(label, loss, cause):
    other = 2 if cause == 1 else "shock"
    events = [cause, label, other, loss, cause, other, label, cause]
    data = {"id": range(8), "time": [2, 6, 3, 7, 5, 8, 4, 9], "event": events}
    visits = {"id": [*range(8)] * 2, "day": [0] * 8 + [1] * 8, "dose": range(16)}
    whole = rs.lifetimes(data, unknown=label, **ROLES)
    with collected_warnings():
        cut = [rs.split_follow_up(data, [2.5, 4], id="id", **ROLES), attach(visits, data)[0]]
        expected = rs.incidence_bounds(whole, cause).at([5, 9])
        for table in cut:
            assert table.filter(pl.col("event") == label)["time"].to_list() == [6, 4]
            found = rs.incidence_bounds(rs.lifetimes(table, unknown=label, **SPELLS), cause)
            assert found.at([5, 9]).equals(expected)
