import numpy as np
import pandas as pd
import pytest

import riskset as rs
from actuarial.samples import assert_close, random_lives

GOOD = {"start": [0, 1, 3], "end": [1, 3, 4], "at_risk": [10, 7, 4], "deaths": [2, 2, 1]}
GOOD |= {"losses": [1, 1, 0]}


def test_which_interval_a_time_on_a_break_belongs_to():
    lives = rs.lifetimes(time=[0, 1, 1, 1.5, 2, 3], event=[1, 1, 0, 0, 1, 0])
    table = lives.grouped([0, 1, 2]).table
    assert table.select("at_risk", "deaths", "losses", "losses_at_end").rows() == [
        (6, 2, 1, 1),
        (3, 1, 1, 0),
    ]


def test_an_entry_on_a_break_is_at_risk_from_the_next_interval():
    lives = rs.lifetimes(entry=[0, 0, 3], time=[3, 5, 6], event=[1, 1, 0])
    table = rs.life_table(lives.grouped([0, 3, 5])).table
    assert table.select("at_risk", "entries", "survival").rows() == [(2, 1, 0.5), (2, 0, 0.25)]


def test_rounding_does_not_move_a_time_across_a_break():
    lives = rs.lifetimes(time=[0.1 + 0.2, 0.7 - 0.1 - 1e-16, 1], event=[1, 0, 1])
    table = lives.grouped([0, 0.3, 0.6, 1]).table
    assert table["deaths"].to_list() == [1, 0, 1]
    assert table["losses_at_end"].to_list() == [0, 1, 0]


@pytest.mark.parametrize("seed", range(4))
def test_grouping_equals_counting_the_rows(seed):
    lives = random_lives(seed, late=True, rounded=seed % 2)
    entry, time, died = lives.rows.entry, lives.rows.time, lives.rows.outcome > 0
    for row in lives.grouped([0, 0.7, 1.5, 3, np.inf]).table.rows(named=True):
        leaving = (time > row["start"]) & (time <= row["end"])
        assert row["at_risk"] == ((entry <= row["start"]) & (time > row["start"])).sum()
        assert row["entries"] == ((entry > row["start"]) & (entry <= row["end"])).sum()
        assert (row["deaths"], row["losses"]) == ((leaving & died).sum(), (leaving & ~died).sum())
        assert_close(row["death_age"], time[leaving & died].mean())


def test_a_later_first_break_says_whom_it_leaves_out():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 1, 1, 0])
    with pytest.warns(rs.RisksetWarning, match="leaves out 2 units"):
        assert lives.grouped([2, 3]).table["at_risk"].to_list() == [2]


@pytest.mark.parametrize(
    "breaks", [5, [1], [0, 0, 1], [2, 1], [-1, 1], [0, np.nan], [0, np.inf, np.inf], "0,1", [9, 10]]
)
def test_bad_breaks(breaks):
    with pytest.raises(rs.InputError, match="breaks"):
        rs.lifetimes(time=[1, 2], event=[1, 0]).grouped(breaks)


def test_weights_are_refused_and_lifetimes_must_be_grouped():
    lives = rs.lifetimes(time=[1, 2], event=[1, 0], weight=[1, 2])
    with pytest.raises(rs.InputError, match="weight="):
        lives.grouped([0, 2])
    with pytest.raises(rs.InputError, match=r"lives\.grouped\(breaks\)"):
        rs.life_table(lives)


@pytest.mark.parametrize(
    "change",
    [
        {"at_risk": 10},
        {"at_risk": [10, None, None]},
        {"end": 4},
        {"start": ["<1", "1-2", "3+"], "end": 4},
        {name: values[::-1] for name, values in GOOD.items()},
    ],
)
def test_other_ways_to_write_the_same_counts(change):
    assert rs.intervals(**GOOD | change).table.equals(rs.intervals(**GOOD).table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"at_risk": [10, 7, 5]}, "interval 1 to 3, at row 1 .* leaves 4, but the next .* with 5"),
        ({"deaths": [2, 2, 9]}, "interval 3 to 4.* leaves -5"),
        ({"losses": None}, "interval 0 to 1.* Likewise in 1 other interval.* losses="),
        ({"end": None}, "open interval from 3.* leaves 3"),
        ({"end": [0.9, 3, 4]}, "interval 0 to 0.9.* not the start of the next"),
        ({"end": [None, 3, 4]}, "only the last may be open"),
        ({"end": None, "start": ["0", "1-2", "3-4"]}, "closed band in row 2"),
        ({"end": 3}, "not after the start"),
        ({"start": [0, 1, 1]}, "repeated.* by="),
        ({"start": [0, "one", 3]}, "not a number"),
        ({"at_risk": [None, 7, 4]}, "at_risk is missing"),
        ({"at_risk": 10.5}, "whole"),
        ({"deaths": [2, None, 1]}, "'deaths' is missing in row 1"),
        ({"deaths": [2, -2, 1]}, "negative"),
        ({"deaths": [2, 1.5, 1]}, "not a whole number"),
        ({"deaths": [2, 2]}, "differ in length"),
        ({"deaths": None}, "needs deaths"),
        ({"deaths": "d"}, "no data were given"),
        ({"death_age": [0.5, 0.5, 3.5]}, "interval 1 to 3.* outside it"),
        ({"entry_age": [0.5, 2, 3.5]}, "Give entries"),
        ({"survivors": [10, 7, 4]}, "exactly one of"),
        ({"at_risk": None, "population": [10, 7, 4]}, "losses goes with at_risk"),
        ({"by": ["a", None, "a"]}, "missing"),
        ({"at_risk": None, "losses": None, "population": [9, 0, 9]}, "population of 0"),
        ({"at_risk": None, "losses": None, "survivors": [9, 10, 4]}, "rise from 9 to 10"),
        ({"at_risk": None, "losses": None, "survivors": [10, 3, 1]}, "fall by 7, .* come to 2"),
    ],
)
def test_bad_counts_name_the_interval_or_the_cell(change, message):
    with pytest.raises(rs.InputError, match=message):
        rs.intervals(**GOOD | change)


def test_an_error_in_a_file_names_the_line_and_the_group(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("sex,age,n,d\nm,0,5,1\nf,0,9,2\nm,1,4,4\nf,1,6,6\n")
    with pytest.raises(rs.InputError, match="interval 0 to 1 of group 'f', at line 3"):
        rs.intervals(path, start="age", at_risk="n", deaths="d", by="sex")


def test_pandas_in_pandas_out_with_a_column_per_cause():
    frame = pd.DataFrame({"age": [0, 1], "n": [10, 5], "b": [3, 1], "a": [2, 4]})
    counts = rs.intervals(frame, start="age", at_risk="n", deaths=["b", "a"])
    assert counts.causes == ("b", "a")
    decrements, without = rs.decrement_table(counts), rs.eliminate_cause(counts, "a")
    assert decrements.table["probability"].tolist() == [0.3, 0.2, 0.2, 0.8]
    life = rs.life_table(counts)
    tables = counts.table, life.table, life.diagnostics, decrements.covariance(), without.gain
    assert all(isinstance(table, pd.DataFrame) for table in tables)
    assert all(repr(result) for result in (counts, life, decrements, without))


def test_published_deaths_may_be_off_by_their_rounding():
    counts = rs.intervals(
        start=[0, 1], survivors=[1000, 899], deaths={"a": [25, 0], "b": [75, 899]}
    )
    assert_close(rs.decrement_table(counts).table["probability"], [0.02525, 0, 0.07575, 1])


@pytest.mark.parametrize(
    "deaths",
    [
        {"All causes": [5, 6, 7], "cancer": [1, 2, 3]},
        {"a": [4, 4, 4], "b": [1, 2, 3], "dx": [5, 6, 7]},
    ],
)
def test_a_total_among_the_causes_is_pointed_out(deaths):
    with pytest.warns(rs.RisksetWarning, match="look like a total"):
        rs.intervals(start=[0, 1, 2], population=[99] * 3, deaths=deaths)


def test_numbers_as_column_names_and_as_causes():
    frame = pd.DataFrame({0: [0, 1], 1: [1, 1], 2: [1, 2]})
    assert rs.intervals(frame, start=0, at_risk=5, deaths=[1, 2]).causes == ("1", "2")
    assert rs.intervals(frame, start=0, at_risk=5, deaths={7: 1, 9: 2}).causes == (7, 9)
