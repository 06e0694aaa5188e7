"""Beta-product limits, against Clopper and Pearson's, published values and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs


def exact(estimator=rs.kaplan_meier, **data):
    return estimator(rs.lifetimes(**data), conf_type="exact")


def limits(table):
    return table.select("lower", "upper").to_numpy()


def test_no_failures():
    data = {"time": [1000], "event": [0], "count": [20]}
    assert_allclose(limits(exact(**data).at([0, 500, 1000])), [[0.025 ** (1 / 20), 1]] * 3)
    assert exact(**data).table["lower"][0] == pytest.approx(0.832, abs=5e-4)
    assert exact(**data).at(1001)["lower"][0] is None
    assert exact(**data).at(1001, extend=True)["lower"][0] == 0
    assert 'conf_type="exact"' in repr(rs.kaplan_meier(rs.lifetimes(**data)))


def test_the_values_in_fay_and_brittains_notes():
    found = exact(time=[3, 7, 8, 14], event=[1] * 4).at([1, 5, 7.5, 10, 20])
    assert_allclose(found["lower"], [0.397635364, 0.194120450, 0.067585986, 0.006309463, 0], 1e-7)
    assert_allclose(found["upper"], [1, 0.9936905, 0.9324140, 0.8058796, 0.6023646], 1e-7)


@pytest.mark.parametrize("scale", [1, 10_000])
def test_without_losses_they_are_clopper_and_pearsons(scale):
    count = scale * np.array([1, 4, 2, 6, 3, 5])
    data = {"time": [1, 2, 3] * 2, "event": [1] * 6, "count": count, "by": np.repeat([0, 1], 3)}
    expected = [
        stats.binomtest(int(own.sum() - failed), int(own.sum())).proportion_ci()
        for own in count.reshape(2, 3)
        for failed in own.cumsum()
    ]
    assert_allclose(limits(exact(**data).table), expected, atol=1e-9)
    incidence = exact(rs.cumulative_incidence, **data).table
    assert_allclose(limits(incidence), 1 - np.array(expected)[:, ::-1], atol=1e-9)


def test_with_losses_they_are_quantiles_of_the_beta_product():
    data = {"time": [1, 2, 2, 2, 3, 5, 5, 6, 8, 9], "event": [1, 1, 1, 0, 0, 1, 0, 0, 1, 0]}
    rng = np.random.default_rng(0)
    product = np.prod([rng.beta(n, 1, 200_000) for n in (10, 9, 8, 5)], axis=0)
    # Four outlive 5, three are followed beyond it, and two beyond 6.
    further = [product * rng.beta(m, 1, 200_000) for m in (4, 3, 2)]
    found = exact(**data).at([5, 5.5, 7])
    assert_allclose(found["upper"], np.quantile(product, 0.975), atol=0.004)
    matched = [stats.beta(*stats.beta.fit(w, method="MM", floc=0, fscale=1)[:2]) for w in further]
    assert_allclose(found["lower"], [law.ppf(0.025) for law in matched], atol=0.002)
    # Matching moments is furthest out with the fewest at risk, by the 0.013 that the manual states.
    gaps = found["lower"].to_numpy() - np.quantile(further, 0.025, axis=1)
    assert_allclose(gaps, [0.003, 0.007, 0.013], atol=0.001)


def test_in_the_censoring_curve_failures_leave_first():
    found = exact(rs.censoring_curve, time=[4, 4, 9], event=[1, 0, 0]).at(4)
    assert_allclose(limits(found)[0], stats.binomtest(1, 2).proportion_ci())


def test_quantile_limits_are_order_statistics():
    # With 20 lives the 6th and 15th hold the median, and none is surely below the 10% point.
    found = exact(time=np.arange(1, 21), event=np.ones(20)).quantile([0.1, 0.5, 0.9])
    assert found.select("lower", "upper").rows() == [(0, 6), (6, 15), (15, None)]


def test_they_cover_in_small_samples():
    rng = np.random.default_rng(1)
    life, loss = rng.exponential(1, 30_000), rng.uniform(0, 2, 30_000)
    curves = exact(time=np.minimum(life, loss), event=life <= loss, by=np.arange(30_000) // 15)
    for time in (0.02, 0.5, 1.5):
        lower, upper = limits(curves.at(time, extend=True)).T
        assert max(np.mean(lower > np.exp(-time)), np.mean(upper < np.exp(-time))) <= 0.025


def test_the_plot_shades_them_from_time_zero():
    axes = exact(time=[10] * 20, event=[0] * 20).plot().axes[0]
    corners = np.concatenate([path.vertices for path in axes.collections[0].get_paths()])
    assert corners[corners[:, 0] == 0, 1].min() == pytest.approx(0.832, abs=5e-4)


@pytest.mark.parametrize(
    ("estimator", "extra", "words"),
    [
        (rs.kaplan_meier, {"weight": [1, 2, 3]}, "weight="),
        (rs.kaplan_meier, {"cluster": [1, 1, 2]}, "cluster="),
        (rs.kaplan_meier, {"entry": [0, 0.5, 0]}, "entry="),
        (rs.nelson_aalen, {}, "for Kaplan-Meier curves"),
        (rs.cumulative_incidence, {}, "all causes together"),
    ],
)
def test_refusals(estimator, extra, words):
    with pytest.raises(rs.InputError, match=words):
        exact(estimator, time=[1, 2, 3], event=[1, 2, 0], **extra)


def test_there_is_no_exact_band():
    with pytest.raises(rs.InputError, match="pointwise"):
        exact(time=[1, 2, 3], event=[1, 1, 0]).band()
