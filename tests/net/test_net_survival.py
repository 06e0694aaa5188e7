import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import riskset as rs
from net.samples import awkward_sample, build, column, dependent_sample
from riskset.net.copulas import make_copula

pytestmark = pytest.mark.filterwarnings("ignore:Rival causes strike")

COPULAS = st.one_of(
    st.tuples(st.sampled_from(["clayton", "frank"]), st.floats(-0.9999, 0.9999)),
    st.tuples(st.just("gumbel"), st.floats(0, 0.9999)),
)
UNITS = st.lists(
    st.tuples(st.integers(0, 6), st.sampled_from(["0", "a", "b", "c", "a+b"]), st.integers(0, 1)),
    max_size=25,
)


def simple(time, event, **options):
    return rs.lifetimes(time=time, event=list(event), censored="0", **options)


def from_units(units):
    time, event, by = zip((3, "a", 0), (2, "0", 0), *units, strict=True)
    return build({"time": time, "event": event, "by": by})


def test_tau_zero_is_kaplan_meier_exactly():
    lives = build(awkward_sample(1, entry=True))
    expected = rs.kaplan_meier(lives, "a").table
    for copula in ("independence", "clayton", "gumbel", "frank"):
        assert rs.net_survival(lives, "a", copula=copula, tau=0).table.equals(expected)


@pytest.mark.parametrize("copula", ["clayton", "gumbel", "frank"])
@pytest.mark.parametrize("weighted", [False, True])
def test_small_tau_tends_to_kaplan_meier(copula, weighted):
    data = awkward_sample(2, 60, entry=True)
    lives = build(data) if weighted else build(data, weight=None)
    found, expected = (
        rs.net_survival(lives, "a", copula=copula, tau=1e-13),
        rs.kaplan_meier(lives, "a"),
    )
    for name in ("estimate", "std_error"):
        assert_allclose(column(found.table, name), column(expected.table, name), atol=1e-10)


@pytest.mark.parametrize("copula", ["clayton", "gumbel", "frank"])
def test_tau_near_one_tends_to_overall_survival_at_the_last_own_failure(copula):
    lives = build(dependent_sample(np.random.default_rng(0), 200))
    found = rs.net_survival(lives, "a", copula=copula, tau=0.999999).table
    overall = rs.kaplan_meier(lives).table
    own = column(found, "events") > 0
    for name in ("estimate", "std_error"):
        assert_allclose(column(found, name)[own], column(overall, name)[own], atol=1e-7)


def test_clayton_by_hand(kernel_mode):
    # θ = 1, so φ(u) = 1/u − 1. S falls 1, 4/5, 3/5, (loss), 3/10; a's steps add 5/12, then 5/3.
    curves = rs.net_survival(simple([1, 2, 3, 4, 5], "ba0ab"), "a", copula="clayton", tau=1 / 3)
    assert_allclose(column(curves.table), [1, 12 / 17, 12 / 17, 12 / 37, 12 / 37])
    assert curves.at(6)["estimate"][0] is None


@pytest.mark.parametrize(("copula", "tau"), [("clayton", -0.3), ("gumbel", 0.6), ("frank", 0.4)])
def test_discrete_lives_with_simultaneous_failures_are_recovered_exactly(copula, tau):
    margins = np.array([[1, 0.8, 0.55, 0.4], [1, 0.9, 0.6, 0.5]])
    pairs = np.stack(np.meshgrid(*margins, indexing="ij"), -1)
    joint = np.exp(make_copula(copula, tau).log_joint(np.log(pairs)))
    rows = [(3, "0", joint[3, 3])]
    for t in (1, 2, 3):
        a, b = joint[t - 1, t] - joint[t, t], joint[t, t - 1] - joint[t, t]
        rows += [(t, "a", a), (t, "b", b), (t, "a+b", joint[t - 1, t - 1] - joint[t, t] - a - b)]
    lives = build(dict(zip(("time", "event", "weight"), zip(*rows, strict=True), strict=True)))
    for cause, margin in zip("ab", margins, strict=True):
        assert_allclose(
            column(rs.net_survival(lives, cause, copula=copula, tau=tau).table), margin[1:]
        )


@pytest.mark.filterwarnings("ignore:A curve rests on fewer")
@given(UNITS, COPULAS, st.sampled_from(["discrete", "rounded"]))
def test_every_curve_falls_and_lies_within_the_bounds(units, copula, ties):
    lives = from_units(units)
    found = rs.net_survival(lives, "a", copula=copula[0], tau=copula[1], ties=ties).table
    bounds = rs.net_bounds(lives, "a").table
    assert (column(found) >= column(bounds, "lower_bound") - 1e-12).all()
    assert (column(found) <= column(bounds, "upper_bound") + 1e-12).all()
    assert np.isfinite(column(found, "std_error")).all()
    assert (np.diff(column(found))[np.diff(column(found, "group")) == 0] <= 1e-12).all()


@pytest.mark.filterwarnings("ignore:A curve rests on fewer")
@given(UNITS, COPULAS)
def test_a_set_of_causes_is_the_same_as_their_pooled_label(units, copula):
    units = [*units, (4, "b", 0)]
    pooled = [(t, "a" if event in ("b", "a+b") else event, g) for t, event, g in units]
    options = {"copula": copula[0], "tau": copula[1]}
    found = rs.net_survival(from_units(units), ["a", "b"], **options).table
    assert_allclose(
        column(found), column(rs.net_survival(from_units(pooled), "a", **options).table)
    )


def test_counts_equal_repeated_rows_and_start_equals_a_subset():
    data = awkward_sample(3) | {"weight": None}
    count, options = np.arange(30) % 3 + 1, {"copula": "frank", "tau": 0.5}
    kept = np.repeat(np.arange(30), count * (data["time"] > 2))
    rows = build({name: values[kept] for name, values in data.items() if name != "weight"})
    found = rs.net_survival(build(data, count=count), "a", start=2, **options).table
    assert found.equals(rs.net_survival(rows, "a", **options).table)


def test_clayton_margin_is_recovered_where_kaplan_meier_is_not():
    lives = build(dependent_sample(np.random.default_rng(0), 40_000))
    found = rs.net_survival(lives, "a", copula="clayton", tau=0.5).at(1)
    assert found["estimate"][0] == pytest.approx(0.368, abs=0.008)
    assert rs.kaplan_meier(lives, "a").at(1)["estimate"][0] == pytest.approx(0.485, abs=0.01)


@pytest.mark.parametrize(("copula", "tau"), [("gumbel", 0.6), ("frank", -0.4), ("clayton", -0.2)])
def test_other_margins_are_recovered(copula, tau):
    lives = build(dependent_sample(np.random.default_rng(1), 10_000, copula, tau))
    found = rs.net_survival(lives, "b", copula=copula, tau=tau).at([0.3, 0.8])
    assert_allclose(column(found), np.exp(-0.8 * np.array([0.3, 0.8])), atol=0.02)


def test_marshall_olkin_margins_are_recovered():
    # Example 4.6 of Langberg, Proschan and Quinzi: a shock for each cause, and a common one.
    shocks = np.random.default_rng(0).exponential(1 / np.array([0.3, 1, 0.5, 0.7]), (20_000, 4))
    event = np.array(["0", "a", "b", "a+b"])[shocks.argmin(1)]
    lives = build({"time": shocks.min(1), "event": event})
    for cause, rate in (("a", 1.7), ("b", 1.2), (["a", "b"], 2.2)):
        found = rs.net_survival(lives, cause).at(0.5)["estimate"][0]
        assert found == pytest.approx(np.exp(-rate / 2), abs=0.012)
    system = rs.equivalent_system(lives).at(0.5)
    assert_allclose(column(system), np.exp(-np.array([1, 0.5, 0.7]) / 2), atol=0.012)


def test_example_4_3_of_langberg_proschan_and_quinzi():
    # Their Table 4.1 in 24ths. The first margin is recovered; the second, 17/24 at 2, is not.
    first, second = np.meshgrid([1, 3, 5], [2, 4, 6], indexing="ij")
    lives = rs.lifetimes(
        time=np.minimum(first, second).ravel(),
        event=np.where(first < second, "a", "b").ravel(),
        count=[1, 3, 2, 2, 4, 0, 4, 4, 4],
        censored=None,
    )
    assert_allclose(column(rs.net_survival(lives, "a").at([1, 3, 5])), [3 / 4, 1 / 2, 0])
    assert_allclose(column(rs.net_survival(lives, "b").at(2)), 2 / 3)
    bounds = rs.net_bounds(lives, "b").at(2)
    assert bounds["lower_bound"][0] < 17 / 24 < bounds["upper_bound"][0]


def test_a_last_own_failure_ends_the_curve_unless_clayton_is_negative():
    lives = simple([1, 2, 3], "b0a")
    assert rs.net_survival(lives, "a", copula="frank", tau=-0.5).at(9)["estimate"][0] == 0
    # θ = −1/2, so φ(u) = 2(1 − √u): the step from 2/3 to 0 leaves (1 − √(2/3))².
    negative = rs.net_survival(lives, "a", copula="clayton", tau=-1 / 3)
    assert negative.at([3, 9])["estimate"].to_list() == [
        pytest.approx((1 - (2 / 3) ** 0.5) ** 2),
        None,
    ]
    alone = rs.net_survival(simple([1, 2, 3], "a0a"), "a", copula="clayton", tau=-0.9)
    assert alone.at(9)["estimate"][0] == 0


def test_a_dependent_curve_is_undefined_once_the_overall_survival_is_spent():
    lives = simple([2, 6, 7], "ba0", entry=[0, 2, 2])
    assert rs.net_survival(lives, "a").at(6)["estimate"][0] == 0.5
    with pytest.warns(rs.RisksetWarning, match="cannot recover after 2"):
        curves = rs.net_survival(lives, "a", copula="gumbel", tau=0.3)
    assert curves.at([2, 6])["estimate"].to_list() == [1, None]


def test_the_assumption_is_named_and_never_ignored():
    lives = build(awkward_sample(1))
    assert "assuming independent causes" in repr(rs.net_survival(lives, "a"))
    text = repr(rs.net_survival(lives, "a", copula="clayton", tau=-0.5))
    assert "a Clayton copula with tau -0.5" in text
    assert "3 causes cannot all be so negatively dependent" in text
    with pytest.raises(rs.InputError, match="means dependence"):
        rs.net_survival(lives, "a", tau=0.3)


def test_removing_a_cause_leaves_the_failures_it_shares():
    lives = build({"time": [1, 2, 3, 4], "event": ["a", "a+b", "b", "0"]})
    assert_allclose(column(rs.survival_without(lives, "a").table), [1, 2 / 3, 1 / 3, 1 / 3])
    gain = rs.life_gained(lives, "a", limit=[1, 4, 5]).table
    assert_allclose(column(gain), [0, 3 - 2.5, np.nan])
    assert_allclose(column(gain, "upper_bound"), [0, 3 / 4, np.nan])
    with pytest.raises(rs.InputError, match="No other cause"):
        rs.survival_without(lives, ["a", "b"])


def test_strong_dependence_warns_only_of_a_cause_with_few_failures():
    lives = rs.lifetimes(time=range(1, 60), event=["a", "b"] * 29 + ["a"], censored=None)
    rs.net_survival(lives, "a", copula="clayton", tau=0.8)
    rs.net_survival(lives, "b", copula="clayton", tau=0.6)
    with pytest.warns(rs.RisksetWarning, match="fewer than 30 failures"):
        rs.net_survival(lives, "b", copula="clayton", tau=0.8)
