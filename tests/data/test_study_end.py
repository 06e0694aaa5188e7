"""Follow-up that stops at a date, and dates that stand for none."""

import datetime

import duckdb
import pandas as pd
import polars as pl
import pytest

import riskset as rs
from riskset.report.recipe import python_recipe

CENSUS = """issued,ended,status,seen
2019-01-01,2019-01-11,Death,2019-01-01
2019-01-01,,Active,2019-01-06
2019-01-11,2019-01-31,Lapse,2019-01-11
2019-01-06,2019-03-01,Death,2019-01-06
2019-01-16,9999-12-31,Active,2019-01-16
2019-02-05,,Active,2019-02-05
2019-01-26,,,2019-02-02
"""
ROLES = {"time": "ended", "origin": "issued", "event": "status"}


@pytest.fixture(params=["file", "lazy file", "polars", "pandas", "lazy", "duckdb"])
def census(request, tmp_path):
    (path := tmp_path / "census.csv").write_text(CENSUS)
    frame = pl.read_csv(path, try_parse_dates=True)
    return {
        "file": lambda: path,
        "lazy file": lambda: rs.read_table(path, lazy=True),
        "polars": lambda: frame,
        "pandas": lambda: pd.DataFrame(frame.to_dict(as_series=False)),
        "lazy": frame.lazy,
        "duckdb": lambda: duckdb.from_arrow(frame.to_arrow()),
    }[request.param]()


@pytest.mark.parametrize("end", ["2019-01-31", datetime.date(2019, 1, 31)])
def test_blank_and_later_ends_are_losses(census, end):
    lives = rs.lifetimes(census, **ROLES, study_end=end)
    table = lives.risk_table
    assert lives.causes == ("Death", "Lapse")
    assert table.time.tolist() == [5, 10, 15, 20, 25, 30]
    assert table.exits.tolist() == [[1, 0, 1, 0, 1, 1], [0, 1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0]]
    assert lives.notes == (
        "Left out 1 row not observed before the study's end.",
        "Follow-up stops at 2019-01-31. Counted as losses there: 3 rows with no end date, and 1 "
        "with a later one.",
    )
    assert "study_end='2019-01-31'" in python_recipe(lives, {})


def test_entry_after_the_end_is_left_out(census):
    lives = rs.lifetimes(census, **ROLES, entry="seen", study_end="2019-01-31")
    assert lives.n_subjects == 5
    assert list(rs.kaplan_meier(lives).at([10, 20])["estimate"]) == pytest.approx([4 / 5, 8 / 15])


def test_a_blank_end_names_study_end_and_not_dropping(census):
    with pytest.raises(rs.InputError, match="study_end=") as error:
        rs.lifetimes(census, **ROLES, censored="Active")
    assert "drop" not in str(error.value)
    with pytest.warns(rs.RisksetWarning) as caught:
        rs.lifetimes(census, **ROLES, censored="Active", missing="drop")
    dropped, far = (str(warning.message) for warning in caught)
    assert "survival is too low" in dropped and "9999-12-31" in far and "study_end=" in far


@pytest.mark.parametrize("lazy", [pl.DataFrame, pl.LazyFrame])
def test_an_origin_that_stands_for_none(lazy):
    dates = {"issued": [datetime.date(1900, 1, 1)], "ended": [datetime.date(2000, 1, 1)]}
    with pytest.warns(rs.RisksetWarning, match="origin is a date such as 1900-01-01 in row 0"):
        rs.lifetimes(lazy(dates | {"status": [1]}), **ROLES)


def test_a_failure_with_no_date_is_pointed_out():
    data = {"ended": ["2019-01-05", None, None], "status": ["dead", "dead", "alive"]}
    with pytest.warns(rs.RisksetWarning, match="failure, but has no date, in row 1 "):
        rs.lifetimes(data, **ROLES | {"origin": "2019-01-01"}, study_end="2019-02-01")


def test_every_unit_is_still_in_force():
    data = {"issued": ["2019-01-01", "2019-01-02"], "ended": [None] * 2, "status": [None] * 2}
    lives = rs.lifetimes(data, **ROLES, study_end="2019-01-03")
    assert lives.risk_table.losses.tolist() == [1, 1]


def test_a_subject_stops_in_the_row_that_spans_the_end():
    days = [datetime.date(2019, 1, day) for day in (1, 10, 20, 30)]
    data = {"seen": days[:-1], "ended": days[1:], "status": [0, 0, 1], "who": [1] * 3}
    roles = ROLES | {"origin": days[0], "entry": "seen", "id": "who"}
    for day in (10, 15):
        table = rs.lifetimes(data, **roles, study_end=f"2019-01-{day}").risk_table
        assert (table.time.tolist(), table.losses.tolist()) == ([day - 1], [1])


@pytest.mark.parametrize("end", ["soon", 2019, "issued", pd.NaT, "2019-01-31T00:00Z"])
def test_what_is_no_end_is_refused(end):
    data = {"issued": ["2019-01-01"], "ended": ["2019-01-05"], "status": [1]}
    with pytest.raises(rs.InputError, match="study_end"):
        rs.lifetimes(data, **ROLES, study_end=end)


@pytest.mark.parametrize("frame", [pl.DataFrame, pl.LazyFrame])
def test_it_needs_dates(frame):
    with pytest.raises(rs.InputError, match="study_end is for times given as dates"):
        rs.lifetimes(frame({"t": [1], "e": [1]}), time="t", event="e", study_end="2019-01-31")


def test_the_command(run, tmp_path):
    (path := tmp_path / "census.csv").write_text(CENSUS)
    flags = ["survival", path, *(f"--{role}={name}" for role, name in ROLES.items())]
    assert "--study-end" in run(*flags).err
    assert "as a loss (4)" in run(*flags, "--study-end=2019-01-31").err
