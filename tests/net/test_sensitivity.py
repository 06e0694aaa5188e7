import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from net.samples import awkward_sample, build, column, dependent_sample


@pytest.fixture(scope="module")
def arms():
    """The same net life from a in both arms, but a stronger rival in the second."""
    rng = np.random.default_rng(3)
    parts = [dependent_sample(rng, 700, rates=(1, rate)) for rate in (0.2, 1.2)]
    data = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return build(data, by=np.repeat(["x", "y"], 700))


def test_each_curve_is_net_survival_at_that_tau():
    lives = build(awkward_sample(1, entry=True))
    fan = rs.net_sensitivity(lives, "a", copula="frank", tau=[0.5, -0.2], start=1)
    curves = rs.net_survival(lives, "a", copula="frank", tau=0.5, start=1)
    names = ["group", "time", "estimate", "std_error", "lower", "upper"]
    assert fan.table.filter(tau=0.5).select(names).equals(curves.table.select(names))
    assert fan.at([2, 4]).filter(tau=0.5).select(names).equals(curves.at([2, 4]).select(names))
    assert fan.table.columns == fan.at(2).columns
    assert fan.table.equals(fan.table.sort("group", "time", "tau"))


def test_difference_combines_independent_groups(arms):
    each = rs.net_survival(arms, "a", copula="clayton", tau=0.25).at(1)
    bounds = rs.net_bounds(arms, "a").at(1)
    found = rs.net_sensitivity(arms, "a", tau=0.25).difference(1, reference="y").table
    assert found.select("group", "reference").rows() == [("x", "y")]
    assert_allclose(column(found), -np.diff(column(each)))
    assert_allclose(column(found, "std_error"), np.hypot(*column(each, "std_error")))
    assert found["lower_bound"][0] == bounds["lower_bound"][0] - bounds["upper_bound"][1]


def test_a_difference_that_rests_on_few_failures_says_so(arms):
    fan = rs.net_sensitivity(arms, "a")
    assert "fewer than 20 failures" in repr(fan.difference([0.01, 1]))
    assert "fewer than" not in repr(fan.difference(1))


def test_a_false_difference_tips_before_the_true_tau(arms):
    found = rs.net_sensitivity(arms, "a").difference(1).tipping_point().row(0, named=True)
    assert found["conclusion"] == "above"
    assert found["tipping_negative"] is None
    assert 0 < found["tipping_positive"] < min(0.5, found["crossing_positive"])
    taus = [found["tipping_positive"], found["crossing_positive"]]
    there = rs.net_sensitivity(arms, "a", tau=taus).difference(1).table
    assert there["p_value"][0] == pytest.approx(0.05, abs=0.001)
    assert there["estimate"][1] == pytest.approx(0, abs=2e-4)


def test_an_unclear_conclusion_tips_both_ways(arms):
    fan = rs.net_sensitivity(arms, "a", copula="frank")
    level = rs.kaplan_meier(arms, "a").at(1)["estimate"][1] + 0.01
    found = fan.tipping_point([1, 99], level).filter(group="y")
    assert found["conclusion"].to_list() == ["unclear", None]
    for side, limit in (("negative", "lower"), ("positive", "upper")):
        curves = rs.net_survival(arms, "a", copula="frank", tau=found[f"tipping_{side}"][0])
        assert curves.at(1)[limit][1] == pytest.approx(level, abs=2e-4)


def test_a_conclusion_outside_the_bounds_never_tips(arms):
    found = rs.net_sensitivity(arms, "a", copula="gumbel").tipping_point(1, 0.95)
    assert found.select(found.columns[4:]).rows() == [("below", None, None, None, None)] * 2


def test_plots_show_the_bounds_and_every_curve(arms):
    fan = rs.net_sensitivity(arms, "a", tau=[-0.5, 0.5])
    figure = fan.plot()
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == [
        "Bounds, any dependence",
        "Clayton, tau −0.5",
        "Independence",
        "Clayton, tau 0.5",
    ]
    ends = [line.get_ydata()[-1] for line in figure.axes[1].lines[2:]]
    expected = [rs.net_survival(arms, "a", copula="clayton", tau=tau) for tau in (-0.5, 0, 0.5)]
    assert ends == [curves.table["estimate"][-1] for curves in expected]
    assert len(fan.bounds.plot(group="x").axes[0].lines) == 4
    assert len(fan.difference([0.5, 1]).plot().axes) == 2


def test_requests_that_make_no_sense_are_refused(arms):
    with pytest.raises(rs.InputError, match="no tau to vary"):
        rs.net_sensitivity(arms, "a", copula="independence")
    with pytest.raises(rs.InputError, match="no negative"):
        rs.net_sensitivity(arms, "a", copula="gumbel", tau=[-0.2, 0.2])
    with pytest.raises(rs.InputError, match="needs two groups"):
        rs.net_sensitivity(arms.regrouped(), "a").difference(1)
