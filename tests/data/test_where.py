"""Keeping the rows with given values."""

import datetime

import duckdb
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import riskset as rs

TRIAL = pl.DataFrame(
    {
        "endpoint": ["PFS", "OS", "OS", "PFS", "OS", None, "OS", "OS"],
        "site": [1, 1, 2, 2, 3, 3, 1, 2],
        "seen": [datetime.date(2020, 1, day) for day in (1, 2, 2, 2, 2, 1, 2, 2)],
        "t": [-1.0, 2, 3, None, 5, 6, 7, 8],
        "e": [7, 1, 0, None, 1, 1, 1, 0],
        "x": [None, 1.0, 3, None, 0, 1, 2, 1],
    }
)
ENGINES = {
    "polars": lambda frame: frame,
    "lazy": pl.DataFrame.lazy,
    "duckdb": lambda frame: duckdb.from_arrow(frame.to_arrow()),
}


def lives(data, where):
    return rs.lifetimes(data, time="t", event="e", where=where)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"endpoint": "OS"}, [1, 2, 4, 6, 7]),
        ({"endpoint": "os", "site": ["1", 2.0]}, [1, 2, 6, 7]),
        ({"endpoint": ["OS", None], "site": 3}, [4, 5]),
        ({"endpoint": ""}, [5]),
        ({"seen": "2020-01-02", "site": 1}, [1, 6]),
    ],
)
def test_where_equals_filtering_first(engine, where, rows):
    found = lives(ENGINES[engine](TRIAL), where)
    assert_frame_equal(
        rs.kaplan_meier(found).table, rs.kaplan_meier(lives(TRIAL[rows], None)).table
    )
    assert f"left out {8 - len(rows)}." in found.notes[0]


@pytest.mark.parametrize("engine", ENGINES)
def test_no_match_names_the_values_present(engine):
    data = ENGINES[engine](TRIAL)
    with pytest.raises(rs.InputError, match=r"No row has 'DFS'.*holds 'OS', 'PFS'"):
        lives(data, {"endpoint": "DFS"})
    with pytest.raises(rs.InputError, match="no row where 'endpoint' is 'PFS' and 'site' is 3"):
        lives(data, {"endpoint": "PFS", "site": 3})
    with pytest.warns(rs.RisksetWarning, match="No row has 'DFS'"):
        lives(data, {"endpoint": ["OS", "DFS"]})


@pytest.mark.parametrize("where", ["endpoint == 'OS'", {}, {"endpoint": []}, TRIAL["site"] > 1])
def test_other_conditions_are_refused(where):
    with pytest.raises(rs.InputError, match=r"^where"):
        lives(TRIAL, where)


@pytest.mark.parametrize("engine", ["polars", "lazy"])
def test_errors_keep_the_users_row_numbers(engine):
    with pytest.raises(rs.InputError, match="'t' is missing in row 3 "):
        lives(ENGINES[engine](TRIAL), {"site": 2})


def test_rows_left_out_do_not_reach_covariates(tmp_path):
    expected = rs.cox(lives(TRIAL.filter(endpoint="OS"), None), "x").table["estimate"].to_list()
    cells = TRIAL.to_dict(as_series=False) | {"x": ["tbd", 1.0, 3, "tbd", 0, "NA", 2, 1]}
    pd.DataFrame(cells).to_csv(path := tmp_path / "trial.csv", index=False)
    for data in (TRIAL, cells, pd.DataFrame(cells), path):
        fit = rs.cox(lives(data, {"endpoint": "OS"}), "x")
        assert list(fit.table["estimate"]) == pytest.approx(expected)


def test_value_labels_match_by_code_or_label(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"t": [1.0, 2, 3], "e": [1, 0, 1], "sex": [1, 2, 2]})
    path = str(tmp_path / "trial.sav")
    pyreadstat.write_sav(frame, path, variable_value_labels={"sex": {1: "Male", 2: "Female"}})
    for value in (2, "2", "female"):
        for lazy in (False, True):
            assert lives(rs.read_table(path, lazy=lazy), {"SEX": value}).n_subjects == 2


def test_many_identifiers():
    data = {"t": range(1, 3001), "e": [0, 1] * 1500, "who": range(3000)}
    assert lives(data, {"who": [str(who) for who in range(500, 2500)]}).n_subjects == 2000


@pytest.mark.parametrize("lazy", ["--lazy", "--no-lazy"])
def test_the_command(run, tmp_path, lazy):
    TRIAL.write_csv(path := tmp_path / "trial.csv")
    flags = ["survival", path, "--time", "t", "--event", "e", lazy]
    ran = run(*flags, "--where", "Endpoint=OS", "--where", "site=1,2")
    assert ran.code == 0 and ran.err.count("Kept the 4 rows") == 1
    assert "such as --where PARAMCD=OS" in run(*flags, "--where", "site>=2").err


def test_advice_is_spelled_as_the_flag(run, tmp_path):
    (path := tmp_path / "trial.csv").write_text("who,kind,t,e\n1,OS,3,1\n1,PFS,4,0\n")
    ran = run("survival", path, "--time", "t", "--event", "e", "--id", "who")
    assert "--where kind=OS;" in ran.err
