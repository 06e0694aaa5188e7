import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs


def test_samples_have_the_stated_incidence():
    law = stats.weibull_min(2, scale=10)
    units = rs.deshpande_family(0.4, 2).sample(
        40_000, distribution=law, censoring=stats.expon(0, 30)
    )
    lives = rs.lifetimes(units, time="time", event="event")
    times = np.array([4, 8, 14])
    own = 0.4 * law.cdf(times) ** 2
    estimate = rs.cumulative_incidence(lives).at(times)["estimate"]
    assert_allclose(estimate, [*own, *(law.cdf(times) - own)], atol=0.008)


def test_exact_means_match_a_large_sample():
    family = rs.deshpande_family(0.45, 1.8)
    lives = rs.lifetimes(family.sample(45_000), time="time", event="event", censored=None)
    assert_allclose(rs.time_cause_tests(lives, 1).table["u"], family.table["mean"], atol=0.008)
    # By hand, E(Uk) = 2 E((2F(T) − 1) δ) = 2 p (a − 1)/(a + 1).
    assert family.table["mean"][0] == pytest.approx(2 * 0.45 * 0.8 / 2.8)


def test_efficacy_is_the_squared_slope_of_the_mean_over_the_variance():
    near = rs.deshpande_family(0.3, 1 + 1e-6).table
    slope = (near["mean"] - near["expected"]).to_numpy() / 1e-6
    even = 384 / 35 * 0.21**3
    variance = [0.28, 96 / 35 * 0.3**5 * 0.7, even, 96 / 35 * 0.3 * 0.7**5, even, 0.07, 0.07]
    family = rs.deshpande_family(0.3, 1)
    assert_allclose(family.efficiency()["efficacy"], slope**2 / variance, rtol=1e-4)
    paper = family.efficiency(variance="published")["relative_efficiency"]
    assert paper[5] == paper[6] == 0.25


def test_power_of_uk_is_that_of_wilcoxons_test():
    random, shape = np.random.default_rng(1), (2000, 60)
    # Given its cause, F(T) has distribution u² or (u − 0.4 u²)/0.6.
    own, uniform = random.random(shape) < 0.4, random.random(shape)
    ranks = stats.rankdata(
        np.where(own, uniform**0.5, (1 - (1 - 0.96 * uniform) ** 0.5) / 0.8), axis=1
    )
    m = own.sum(axis=1)
    z = ((ranks * own).sum(axis=1) - m * 61 / 2) / np.sqrt(m * (60 - m) * 61 / 12)
    family = rs.deshpande_family(0.4, 2)
    power = family.power(60, level=0.001, alternative="greater", method="asymptotic")["estimate"]
    # The paper's variance is (n − 1)²/(n(n + 1)) of the permutation one.
    assert power[0] == pytest.approx((z * (60 * 61 / 59**2) ** 0.5 > 3.0902).mean(), abs=0.04)
    assert power[1] < power[0]


def test_the_published_u3_hardly_ever_rejects():
    size = rs.deshpande_family(0.5, 1).power(60, variance="published", replicates=1000)["estimate"]
    assert 0.03 < size[0] < 0.07 and size[5] < 0.003


def test_power_copes_with_studies_that_lack_a_cause():
    assert rs.deshpande_family(1e-9, 1).power(4, replicates=3)["estimate"].sum() == 0


def test_bad_input_is_named():
    family = rs.deshpande_family(0.5, 2)
    for message, call in {
        "at most 2,": lambda: rs.deshpande_family(0.5, 3),
        "share must lie": lambda: rs.deshpande_family(1, 1),
        "exponent must be": lambda: rs.deshpande_family(0.5, 0.5),
        "level must lie": lambda: family.power(30, level=5),
        "frozen SciPy": lambda: family.sample(5, censoring=0.3),
        "negative": lambda: family.sample(50, distribution=stats.norm()),
    }.items():
        with pytest.raises(rs.InputError, match=message):
            call()
