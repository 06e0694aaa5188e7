import numpy as np
import pytest
from scipy import stats

import riskset as rs
from actuarial.samples import assert_close, column, wide_intervals_allowed


class Birnbaum65(stats.rv_continuous):
    """F = 1 − (1 + cG)^(−1/2), where G is the uniform law of loss on (0, 10)."""

    def _sf(self, x, c):
        return (1 + c * x / 10) ** -0.5

    def _cdf(self, x, c):
        return 1 - self._sf(x, c)

    def _isf(self, q, c):
        return 10 * (q**-2 - 1) / c


@pytest.mark.parametrize("c", [0.5, 8])
def test_the_adjusted_estimate_is_consistent_under_65(c):
    laws = Birnbaum65(a=0)(c), stats.uniform(0, 10), [0, 1, 4, 9]
    table = rs.grouping_bias(*laws).table
    assert_close(table["probability_bias"], [0] * 3)
    assert_close(table["survival_bias"], [0] * 3)
    assert abs(rs.grouping_bias(*laws, method="joint-risk").table["survival_bias"][-1]) > 1e-3


@pytest.mark.parametrize("shape", [0.4, 1, 3])
def test_chiangs_estimate_is_consistent_under_proportional_hazards(shape):
    laws = stats.weibull_min(shape, scale=2), stats.weibull_min(shape, scale=3), [0, 1, 3]
    assert_close(rs.grouping_bias(*laws, method="joint-risk").table["survival_bias"], [0, 0], 1e-9)
    assert abs(rs.grouping_bias(*laws).table["survival_bias"][-1]) > 1e-3


def test_59_for_exponential_laws():
    leaving = 1 - np.exp(-1.5 * 2)
    table = rs.grouping_bias(stats.expon(), stats.expon(scale=2), [1, 3]).table
    assert_close(table["probability_limit"], [leaving * 2 / 3 / (1 - leaving / 6)])
    assert_close(table["survival"], [np.exp(-2)])


@wide_intervals_allowed
@pytest.mark.parametrize("method", ["adjusted", "joint-risk", "deaths-first", "losses-first"])
def test_the_limit_is_what_a_large_sample_gives(method):
    life, loss, breaks = stats.gamma(3), stats.uniform(0.5, 6), [0, 2, 5]
    rng = np.random.default_rng(0)
    death, lost = (law.rvs(400_000, random_state=rng) for law in (life, loss))
    deaths, losses = (np.histogram(a[a < b], breaks)[0] for a, b in ((death, lost), (lost, death)))
    counts = rs.intervals(start=[0, 2], end=5, at_risk=400_000, deaths=deaths, losses=losses)
    sample = rs.life_table(counts, method).table
    limit = rs.grouping_bias(life, loss, breaks, method=method).table
    gap = column(sample, "survival") - column(limit, "survival_limit")
    assert (np.abs(gap) < 3 * column(sample, "std_error")).all()


def test_losses_bunched_at_one_age_and_intervals_past_them():
    result = rs.grouping_bias(stats.expon(), stats.uniform(1e-3, 1e-9), [0, 1, 2])
    seen = 1 - np.exp(-1e-3)
    assert_close(result.table["probability_limit"], [seen / (1 - (1 - seen) / 2), None], 1e-8)


@pytest.mark.parametrize("law", [stats.expon, stats.poisson(2), 3, stats.expon(scale=-1)])
def test_bad_laws(law):
    with pytest.raises(rs.InputError, match="loss must"):
        rs.grouping_bias(stats.expon(), law, [0, 1])
