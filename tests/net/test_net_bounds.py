import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from net.samples import awkward_sample, build, column

pytestmark = pytest.mark.filterwarnings("ignore:Rival causes strike")

EDGES = ["lower_bound", "upper_bound"]


def simple(time, event):
    return rs.lifetimes(time=time, event=list(event), censored="0")


def test_bounds_by_hand():
    # S: 4/5, 3/5, 3/5, 3/10, 3/10. Incidence of a: 0, 1/5, 1/5, 1/2, 1/2.
    bounds = rs.net_bounds(simple([1, 2, 3, 4, 5], "ba0a0"), "a")
    assert_allclose(bounds.at([0, 1, 4]).select(EDGES), [[1, 1], [0.8, 1], [0.3, 0.5]])
    assert bounds.quantile([0.2, 0.5, 0.7]).select(EDGES).rows() == [(1, 2), (4, 4), (4, None)]
    assert_allclose(bounds.restricted_mean(5).select(EDGES), [[3.3, 4.1]])
    assert bounds.at(6).select(*EDGES, "lower", "upper").row(0) == (None,) * 4
    assert bounds.at(6, extend=True).select(*EDGES, "lower").row(0) == (0, 0.5, 0)


def test_bounds_last_for_ever_once_all_have_failed():
    lives = simple([1, 2, 3, 4], "a0ab")
    assert rs.net_bounds(lives, "a").at(99).select(*EDGES, "lower").row(0) == (0, 0.375, 0)
    assert_allclose(rs.net_bounds(lives, "a").restricted_mean(6).select(EDGES), [[2.875, 3.625]])


def test_with_one_cause_the_bounds_and_their_limits_are_kaplan_meier():
    lives = rs.lifetimes(rs.datasets.gehan(), time="time", event="event", by="treatment")
    found, expected = (
        rs.net_bounds(lives, "relapse").at([5, 20]),
        rs.kaplan_meier(lives).at([5, 20]),
    )
    assert_allclose(
        found.select(*EDGES, "lower", "upper"),
        expected.select("estimate", expected["estimate"].alias("again"), "lower", "upper"),
    )


def test_bounds_hold_for_any_table_of_lives_and_are_attained():
    lives_of = np.random.default_rng(0).integers(1, 7, (60, 3)).astype(float)
    first = lives_of.min(1, keepdims=True)
    event = ["+".join(np.array(list("abc"))[row]) for row in lives_of == first]
    bounds = rs.net_bounds(
        rs.lifetimes(time=first[:, 0], event=event, cause_sep="+", censored=None), "a"
    )
    s, t = (grid.ravel() for grid in np.meshgrid(np.arange(7) + 0.5, np.arange(7) + 0.5))
    soonest, never = (np.where(lives_of == first, first, x) for x in (first + 0.01, np.inf))
    for other, places in (("b", [1]), (None, [1, 2])):

        def joint(table, places=places):
            return ((table[:, :1] > s) & (table[:, places].min(1, keepdims=True) > t)).mean(0)

        found = bounds.joint(s, t, other_cause=other)
        assert_allclose(column(found, "lower_bound"), joint(soonest), atol=1e-12)
        assert_allclose(column(found, "upper_bound"), joint(never), atol=1e-12)
        assert (joint(soonest) <= joint(lives_of)).all() and (joint(lives_of) <= joint(never)).all()


def test_joint_bounds_with_one_time_at_zero_are_the_marginal_bounds():
    bounds = rs.net_bounds(build(awkward_sample(4, entry=True)), "a")
    names = [*EDGES, "lower", "upper"]
    assert_allclose(bounds.joint([3, 6, 50], 0).select(names), bounds.at([3, 6, 50]).select(names))
    with pytest.raises(rs.InputError, match="overlaps"):
        bounds.joint(1, 2, other_cause=["a", "b"])
    with pytest.raises(rs.InputError, match="paired"):
        bounds.joint([1, 2], [1, 2, 3])


def test_pandas_in_pandas_out():
    frame = pd.DataFrame(awkward_sample(1))
    lives = rs.lifetimes(frame, time="time", event="event", by="by")
    bounds, fan = rs.net_bounds(lives, "a"), rs.net_sensitivity(lives, "a")
    tables = [bounds.table, bounds.at(9, extend=True), bounds.joint(1, 2), bounds.quantile()]
    tables += [fan.table, fan.at(2), fan.tipping_point(2, 0.5), fan.difference(2).table]
    tables += [rs.life_gained(lives, "a", limit=3).table, rs.cause_probabilities(lives).table]
    assert all(isinstance(table, pd.DataFrame) for table in tables)
    assert "upper_bound" in repr(bounds) and "upper_bound" in repr(fan)
