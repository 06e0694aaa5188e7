"""Kaplan and Meier's population variances, against their closed forms and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs


def variances(*arguments, **options):
    """Survival by both estimators, then the restricted mean by both."""
    return rs.planned_precision(*arguments, **options).table["variance"].to_numpy()


def test_random_losses_give_their_2i():
    p, rho = np.exp(-0.5 * 3), 0.4
    expected = (p ** (1 - rho) - p**2) / ((1 + rho) * 80), p * (1 - p) / (80 * p**rho)
    assert_allclose(variances(0.5, 3, n=80, censoring=0.5 * rho)[:2], expected, rtol=1e-7)


def test_fixed_limits_give_their_2e():
    # 100 units can be seen for two years, and 1,000 more for only one.
    p = np.exp(-0.7)
    expected = p**4 * ((1 - p) / (1100 * p) + (1 - p) / (100 * p * p))
    found = variances(0.7, 2, limit=np.repeat([2, 1], [100, 1000]))
    assert_allclose(found[:2], [expected, p**2 * (1 - p**2) / 100], rtol=1e-10)


@pytest.mark.parametrize("life", [stats.weibull_min(0.5), stats.lognorm(1), stats.uniform(0, 1.5)])
def test_without_losses_both_have_the_variances_of_a_complete_sample(life):
    first, second = (life.expect(lambda t, k=k: t**k, ub=2) + 2**k * life.sf(2) for k in (1, 2))
    expected = np.repeat([life.sf(2) * life.cdf(2), second - first**2], 2) / 50
    assert_allclose(variances(life, 2, n=50), expected, rtol=1e-6)


def test_against_simulated_studies():
    life, n, studies = stats.weibull_min(1.5, scale=4), 100, 3000
    rng, limit = np.random.default_rng(0), np.tile(np.linspace(1, 5, n), studies)
    time = life.rvs(n * studies, random_state=rng)
    by = np.arange(n * studies) // n
    lives = rs.lifetimes(time=np.minimum(time, limit), event=time <= limit, by=by)
    curves = rs.kaplan_meier(lives), rs.reduced_sample(lives, observation_limit=limit)
    tables = [c.at(3.5) for c in curves] + [c.restricted_mean(3.5) for c in curves]
    simulated = [table["estimate"].var() for table in tables]
    assert_allclose(variances(life, 3.5, n=n, limit=5, accrual=4), simulated, rtol=0.08)


def test_the_ends_of_follow_up():
    plan = rs.planned_precision(1, [0, 3], n=10, limit=2)
    assert plan.table["variance"].to_list() == [0, None] * 4
    assert "fewer than 5" in repr(plan)
    assert len(plan.plot().axes[0].lines) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limit": 3}, "number of units"),
        ({"n": 3, "limit": [1, 2]}, "2 values for n=3"),
        ({"n": 3, "accrual": 1}, "accrual needs one limit"),
        ({"n": 3, "limit": 1, "accrual": 2}, "accrual needs one limit"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(rs.InputError, match=words):
        rs.planned_precision(1, 1, **options)
