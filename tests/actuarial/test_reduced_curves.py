"""The reduced sample and the average of strata are curves like any other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs


def sample(seed, size=120):
    rng = np.random.default_rng(seed)
    life, limit = np.ceil(rng.exponential(5, size)), rng.choice([4.0, 7.0, 10.0], size)
    lives = rs.lifetimes(time=np.minimum(life, limit), event=life <= limit, by=np.arange(size) % 2)
    return lives, limit


METHODS = pytest.mark.parametrize("method", [rs.reduced_sample, rs.average_survival])


@METHODS
def test_groups_are_compared_by_their_own_estimates_and_errors(method):
    lives, limit = sample(0)
    curves = method(lives, observation_limit=limit)
    value, error = (curves.at(4)[name].to_numpy() for name in ("estimate", "std_error"))
    difference = rs.compare_at(curves, 4).table.row(0, named=True)
    assert_allclose(difference["estimate"], value[1] - value[0])
    assert_allclose(difference["std_error"], np.hypot(*error))


@METHODS
@pytest.mark.parametrize("time", [0.5, 3, 4, 4.5, 7, 10])
def test_the_covariance_of_a_time_with_itself_is_the_variance(method, time):
    lives, limit = sample(1)
    curves = method(lives, observation_limit=limit)
    variance = curves.at(time)["std_error"].to_numpy() ** 2
    assert_allclose(curves.covariance(time, time)["covariance"], variance, atol=1e-15)


@METHODS
def test_the_error_of_a_mean_is_the_spread_over_samples(method):
    means = []
    for seed in range(150):
        lives, limit = sample(seed, 400)
        means.append(method(lives, observation_limit=limit).restricted_mean(9))
    estimate, error = (np.ravel([m[name] for m in means]) for name in ("estimate", "std_error"))
    assert_allclose(estimate.mean(), np.exp(-np.arange(9) / 5).sum(), atol=0.04)
    assert_allclose(error.mean(), estimate.std(), rtol=0.12)


def test_a_quantile_is_where_the_curve_first_falls_that_far():
    # The curve is 1/2 at 2 only: it is back at 1 once the first two units pass their limits.
    lives = rs.lifetimes(time=[1, 2, 4, 4], event=[1, 1, 0, 0])
    reduced = rs.reduced_sample(lives, observation_limit=[2, 2, 4, 4])
    assert reduced.at([2, 3])["estimate"].to_list() == [0.5, 1.0]
    assert reduced.quantile([0.25, 0.5, 0.75])["estimate"].to_list() == [1, 2, None]
