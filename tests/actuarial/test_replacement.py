import datetime

import numpy as np
import pandas as pd
import pytest

import riskset as rs
from actuarial.samples import column


def units(lives):
    limits = lives.column("observation_limit", "limit")
    return sorted(zip(lives.rows.time, lives.rows.outcome > 0, limits, strict=True))


def test_gaps_are_lives_and_the_last_unit_is_a_loss():
    log = {"socket": ["a", "b", "a", "c"], "hours": [8, 10, 3, None]}
    lives = rs.replacement_lifetimes(log, position="socket", time="hours", end=10)
    expected = [(2, False, 2), (3, True, 10), (5, True, 7), (10, False, 10), (10, True, 10)]
    assert units(lives) == expected
    counted = rs.replacement_lifetimes(
        position=["a", "b", "a"], time=[8, 10, 3], end=10, positions=3
    )
    assert units(counted) == expected


def test_causes_groups_and_an_end_per_position():
    log = pd.DataFrame(
        {
            "rig": [1, 1, 1, 2],
            "maker": ["x", "x", "y", "y"],
            "at": [2, 5, 4, None],
            "mode": ["wear", "suspended", "crack", None],
            "until": [6, 6, 9, 7],
        }
    )
    lives = rs.replacement_lifetimes(
        log, position="rig", time="at", end="until", event="mode", by="maker"
    )
    assert (lives.causes, lives.groups, lives.backend) == (("crack", "wear"), ("x", "y"), "pandas")
    assert [time for time, failed, _ in units(lives) if not failed] == [1, 3, 5, 7]


def test_numbered_causes_and_dates():
    day = [datetime.date(2020, 1, number) for number in (1, 4, 9, 11)]
    lives = rs.replacement_lifetimes(
        position=[1, 1], time=day[1:3], event=[1, 2], end=day[3], origin=day[0]
    )
    assert (lives.causes, lives.time_label) == ((1, 2), "Time (days)")
    assert units(lives) == [(2, False, 2), (3, True, 10), (5, True, 7)]


def test_both_estimates_are_consistent():
    clock = np.random.default_rng(0).weibull(2, (1500, 12)).cumsum(axis=1)
    position, _ = np.nonzero(clock <= 3)
    lives = rs.replacement_lifetimes(
        position=position, time=clock[clock <= 3], end=3, positions=1500
    )
    times = np.array([0.5, 1, 1.5])
    reduced = rs.reduced_sample(lives, observation_limit="observation_limit")
    for table in (rs.kaplan_meier(lives).at(times), reduced.at(times)):
        gap = column(table, "estimate") - np.exp(-(times**2))
        assert (np.abs(gap) < 3 * column(table, "std_error")).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [3, 11, 6]}, "after the end of the test in row 1"),
        ({"time": [3, None, 6]}, "missing in row 1"),
        ({"time": [-3, 8, 6]}, "negative"),
        ({"end": [10, 9, 10]}, "second end"),
        ({"positions": 1}, "log names 2"),
        ({"position": [1, None, 2]}, "missing"),
        ({"event": ["a", None, "b"]}, "missing in row 1"),
    ],
)
def test_bad_logs(change, message):
    with pytest.raises(rs.InputError, match=message):
        rs.replacement_lifetimes(**{"position": [1, 1, 2], "time": [3, 8, 6], "end": 10} | change)


def test_a_repeated_row_is_pointed_out():
    with pytest.warns(rs.RisksetWarning, match="twice at one time"):
        rs.replacement_lifetimes(position=[1, 1], time=[3, 3], end=10)


@pytest.mark.parametrize("event", [None, [1, 2]])
def test_a_test_that_ends_with_a_failure_has_no_loss(event):
    lives = rs.replacement_lifetimes(position=[1, 1], time=[3, 8], end=8, event=event)
    assert units(lives) == [(3, True, 8), (5, True, 5)]


def test_positions_that_start_on_different_dates():
    day = [datetime.date(2020, 1, number) for number in (1, 3, 6)]
    lives = rs.replacement_lifetimes(
        position=[1, 2], time=[day[2], None], origin=day[:2], end="2020-01-11"
    )
    assert units(lives) == [(5, False, 5), (5, True, 10), (8, False, 8)]
