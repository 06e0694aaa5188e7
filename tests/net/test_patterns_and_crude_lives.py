import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from net.samples import awkward_sample, build, column, dependent_sample


def simple(time, event, **options):
    return rs.lifetimes(
        time=time, event=list(event), censored="0" if "0" in event else None, **options
    )


@pytest.mark.parametrize("seed", range(4))
def test_patterns_add_and_multiply_to_the_overall_survival(seed):
    lives, times = build(awkward_sample(seed, 60, entry=True)), np.arange(8)
    overall = column(rs.kaplan_meier(lives).at(times)).reshape(2, 8)
    risks = column(rs.pattern_incidence(lives).at(times)).reshape(2, 4, 8)
    system = column(rs.equivalent_system(lives).at(times)).reshape(2, 4, 8)
    assert_allclose(risks.sum(1), 1 - overall, atol=1e-14)
    assert_allclose(system.prod(1), overall)


def test_tied_patterns_share_a_step_in_proportion():
    found = rs.equivalent_system(simple([1, 1, 1, 2], "aab0")).at(1)
    assert_allclose(column(found), [0.25 ** (2 / 3), 0.25 ** (1 / 3)])


def test_without_ties_the_equivalent_system_is_product_limit():
    lives = build(dependent_sample(np.random.default_rng(0), 50))
    found = rs.equivalent_system(lives).table.filter(cause="b")
    for name in ("estimate", "std_error"):
        assert_allclose(column(found, name), column(rs.kaplan_meier(lives, "b").table, name))


def test_only_observed_patterns_get_a_curve():
    flags = np.random.default_rng(0).random((40, 12)) < 0.3
    data = {f"part{i}": flag for i, flag in enumerate(flags)}
    lives = rs.lifetimes(data | {"t": np.arange(12)}, time="t", event=list(data))
    assert len(rs.equivalent_system(lives).at(5)) == 12
    assert len(rs.pattern_incidence(lives).plot_stacked().axes[0].figure.legends[0].texts) == 12


def test_no_failures():
    lives = simple([1, 2], "00")
    assert rs.equivalent_system(lives).at(2)["estimate"].to_list() == [1]
    assert rs.pattern_incidence(lives).at(2)["estimate"].to_list() == [0]
    assert rs.cause_probabilities(lives).table.select("lower_bound", "upper_bound").row(0) == (0, 1)
    assert rs.net_sensitivity(lives, None).at(2)["estimate"].to_list() == [1] * 6


def test_with_no_losses_crude_lives_are_each_causes_own_sample():
    time, event = np.array([1, 2, 2, 3, 5, 6, 8]), np.array(list("ababbab"))
    lives, apart = simple(time, event), rs.kaplan_meier(simple(time, "a" * 7, by=event))
    for name in ("estimate", "std_error"):
        assert_allclose(
            column(rs.crude_survival(lives).at(time), name), column(apart.at(time), name)
        )
        found, expected = rs.crude_survival(lives).restricted_mean(9), apart.restricted_mean(9)
        assert_allclose(column(found, name), column(expected, name))
    shares = rs.cause_probabilities(lives)
    assert_allclose(column(shares.table), [3 / 7, 4 / 7])
    assert_allclose(column(shares.table, "std_error"), np.sqrt(12 / 49 / 7))
    assert shares.notes == ()


def test_short_follow_up_is_reported_group_by_group():
    lives = simple([1, 2, 3, 1, 2, 3], "ab0aba", by=list("xxxyyy"))
    shares = rs.cause_probabilities(lives, "a")
    assert_allclose(column(shares.table), [np.nan, 2 / 3])
    assert_allclose(
        shares.table.select("lower_bound", "upper_bound"), [[1 / 3, 2 / 3], [2 / 3] * 2]
    )
    assert "in group 'x' ends while some still survive" in shares.notes[0]
    with pytest.warns(rs.RisksetWarning, match="group 'x' is too short.* 3 or less"):
        curves = rs.crude_survival(lives, "a")
    assert_allclose(column(curves.at(2)), [np.nan, 0.5])
    assert_allclose(column(rs.crude_survival(lives, "a", limit=3).at(2)), [0, 0.5])
    assert rs.crude_survival(lives, "a", limit=0.5).table["estimate"].is_null().all()


def test_a_chance_last_failure_is_pointed_out():
    notes = rs.cause_probabilities(simple([1, 2, 3, 4, 5], "a000b")).notes
    assert "last failure alone decides the cause for as much as 80%" in notes[0]
