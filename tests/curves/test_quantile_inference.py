import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from curves.every_curve import DESIGNS, ESTIMATORS, columns, many_samples


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    life, loss = rng.exponential(1, 45_000), rng.exponential(2, 45_000)
    return rs.lifetimes(time=np.minimum(life, loss), event=life <= loss)


@pytest.mark.parametrize("estimator", [rs.kaplan_meier, rs.nelson_aalen, rs.cumulative_incidence])
def test_variance_and_covariance_equal_the_theory(large, estimator):
    # With hazard 1 and losses at rate 1/2, n × Cov is (exp(1.5 ξ) − 1)/1.5 at the earlier ξ.
    curves = estimator(large)
    assert 45_000 * curves.quantile()["std_error"][0] ** 2 == pytest.approx(1.219, rel=0.06)
    covariance = curves.quantile_covariance(0.75, 0.5)["covariance"][0]
    assert 45_000 * covariance == pytest.approx(1.219, rel=0.06)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize("name", ESTIMATORS)
def test_both_methods_roughly_agree_on_every_curve(name, design):
    curves = ESTIMATORS[name](rs.lifetimes(**columns(design, n=3000)))
    inverted, asymptotic = (curves.quantile(0.15, method=m) for m in ("inverted", "asymptotic"))
    assert inverted.columns == asymptotic.columns
    widths = [found["upper"] - found["lower"] for found in (inverted, asymptotic)]
    assert_allclose(widths[1], 2 * 1.959964 * asymptotic["std_error"], rtol=1e-6)
    assert (widths[0] / widths[1]).is_between(0.6, 1.6).all()
    variance = curves.quantile_covariance(0.15, 0.15)["covariance"]
    assert_allclose(variance, asymptotic["std_error"] ** 2)


def test_asymptotic_intervals_cover():
    curves = rs.kaplan_meier(many_samples(np.random.default_rng(2), 1000, 200))
    found = curves.quantile(method="asymptotic")
    covered = (found["lower"] < np.log(2)) & (found["upper"] > np.log(2))
    assert covered.mean() == pytest.approx(0.95, abs=0.02)


def test_intervals_for_several_causes_hold_together():
    net = np.random.default_rng(3).exponential([1, 1.5, 2], (1000 * 300, 3))
    cause, by = net.argmin(axis=1) + 1, np.repeat(np.arange(1000), 300)
    lives = rs.lifetimes(time=net.min(axis=1), event=cause, censored=None, by=by)
    covered = np.ones(1000, dtype=bool)
    for cause, mean in enumerate([1, 1.5, 2], 1):
        found = rs.kaplan_meier(lives, cause, conf_level=0.95 ** (1 / 3)).quantile(0.25)
        truth = -np.log(0.75) * mean
        covered &= ~((found["lower"].to_numpy() > truth) | (found["upper"].to_numpy() < truth))
    assert covered.mean() == pytest.approx(0.95, abs=0.02)


def test_simultaneous_intervals_use_sidaks_level():
    lives = rs.lifetimes(**columns())
    together = rs.cause_quantiles(lives, p=0.25).table.filter(cause=2)
    alone = rs.kaplan_meier(lives, 2, conf_level=0.95 ** (1 / 4)).quantile(0.25)
    assert together.equals(alone)


def test_small_samples_get_a_warning_and_undefined_errors_are_null():
    curves = rs.kaplan_meier(rs.lifetimes(time=[1, 2, 3, 4, 5], event=[1] * 5))
    with pytest.warns(rs.RisksetWarning, match="fewer than 20 units"):
        found = curves.quantile([0.5, 0.9, 1], method="asymptotic")
    assert found["std_error"].is_null().to_list() == [False, True, True]
    with pytest.raises(rs.InputError, match="Did you mean 'asymptotic'"):
        curves.quantile(method="asymptotc")


def test_heavy_ties_get_a_warning():
    curves = rs.kaplan_meier(many_samples(np.random.default_rng(0), 2, 500, grid=0.25))
    with pytest.warns(rs.RisksetWarning, match="heavily tied"):
        rs.compare_quantiles(curves)


def test_differences_of_quantiles_keep_their_size():
    lives = many_samples(np.random.default_rng(4), 1200, 200)
    found = rs.kaplan_meier(lives).quantile()
    estimate, error = (found[name].to_numpy().reshape(2, -1) for name in ("estimate", "std_error"))
    z = (estimate[1] - estimate[0]) / np.hypot(*error)
    assert np.mean(np.abs(z) > 1.96) == pytest.approx(0.05, abs=0.025)
    table = rs.compare_quantiles(rs.kaplan_meier(lives)).table.filter(
        group=600, measure="difference"
    )
    assert table["estimate"][0] / table["std_error"][0] == pytest.approx(z[0])


def test_each_cause_may_have_its_own_share():
    lives = rs.lifetimes(**columns())
    table = rs.cause_quantiles(lives, p={2: [0.1, 0.2], 1: 0.4}).table
    order = [(group, *pair) for group in (0, 1) for pair in ((1, 0.4), (2, 0.1), (2, 0.2))]
    assert table.select("group", "cause", "p").rows() == order
    alone = rs.kaplan_meier(lives, 1, conf_level=0.95 ** (1 / 6)).quantile(0.4)
    assert table.filter(cause=1).equals(alone)
    for wrong in ({"p": {}}, {"p": {None: 0.5}}, {"p": {1: 0.5}, "cause": 1}, {"p": {7: 0.5}}):
        with pytest.raises(rs.InputError):
            rs.cause_quantiles(lives, **wrong)


def test_a_thin_tail_does_not_make_a_quantile_look_precise():
    # The median falls where 10 are at risk, just before the last two fail.
    time = np.r_[np.linspace(0.02, 4.5, 145), np.linspace(5, 5.9, 150), 5.91, [6.2] * 7, 6.44, 6.46]
    event = np.r_[np.ones(145), np.zeros(150), 1, np.zeros(7), 1, 1]
    draws = np.random.default_rng(0).integers(len(time), size=(500, len(time)))
    again = rs.lifetimes(
        time=time[draws].ravel(),
        event=event[draws].ravel(),
        by=np.repeat(np.arange(500), len(time)),
    )
    bootstrap = rs.kaplan_meier(again).quantile()["estimate"].std()
    found = rs.kaplan_meier(rs.lifetimes(time=time, event=event)).quantile()
    assert found["std_error"][0] == pytest.approx(bootstrap, rel=0.25)


def test_differences_of_quantiles_keep_their_size_near_the_tail():
    found = rs.kaplan_meier(many_samples(np.random.default_rng(5), 2000, 100)).quantile(0.9)
    estimate, error = (found[name].to_numpy().reshape(2, -1) for name in ("estimate", "std_error"))
    z = (estimate[1] - estimate[0]) / np.hypot(*error)
    assert np.mean(np.abs(z[~np.isnan(z)]) > 1.96) < 0.06
