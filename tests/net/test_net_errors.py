"""Every standard error against numerical derivatives of its own estimate, and by simulation."""

from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from net.samples import awkward_sample, build, column, dependent_sample, jackknife_error

pytestmark = pytest.mark.filterwarnings("ignore:Rival causes strike")

TIMES = [1, 3, 5, 7]
COPULAS = [("clayton", 0.5), ("clayton", -0.4), ("gumbel", 0.3), ("frank", -0.6), ("frank", 0.998)]


def read(curves):
    return [curves.at(TIMES), curves.restricted_mean(6.5)]


def net_tables(lives):
    for copula, tau in COPULAS:
        yield from read(rs.net_survival(lives, "a", copula=copula, tau=tau))


def rounded_tables(lives):
    for copula, tau in [("independence", 0), *COPULAS]:
        yield from read(rs.net_survival(lives, "a", copula=copula, tau=tau, ties="rounded"))
    yield rs.life_gained(lives, "b", limit=6.5, ties="rounded").table
    yield rs.life_gained(lives, "b", limit=6.5, copula="clayton", tau=0.4, ties="rounded").table


def other_tables(lives):
    yield from read(rs.equivalent_system(lives))
    yield from read(rs.crude_survival(lives, limit=6))
    yield rs.life_gained(lives, "a", limit=6.5).table
    yield rs.life_gained(lives, "b", limit=6.5, copula="clayton", tau=0.4).table


def joint_tables(lives):
    bounds = rs.net_bounds(lives, "a", conf_type="plain", conf_level=0.2)
    table = bounds.joint([2, 6, 4], [5, 3, 4], other_cause="b")
    error = (table["upper"] - table["upper_bound"]) / NormalDist().inv_cdf(0.6)
    yield table.with_columns(estimate="upper_bound", std_error=error)


@pytest.mark.filterwarnings("ignore:A curve rests on fewer")
@pytest.mark.parametrize("tables", [net_tables, rounded_tables, other_tables, joint_tables])
@pytest.mark.parametrize("weighted", [False, True], ids=["greenwood", "weights and entry"])
def test_errors_are_the_infinitesimal_jackknife(tables, weighted):
    def values(lives, name="estimate"):
        return [column(table, name) for table in tables(lives)]

    data = awkward_sample(5, 30, entry=weighted)
    if not weighted:
        data["weight"] = np.ones(30)
    lives = build(data) if weighted else build(data, weight=None)
    found = np.concatenate(values(lives, "std_error"))
    assert (found > 0).mean() > 0.6
    assert_allclose(found, jackknife_error(values, data), rtol=1e-5, atol=1e-7)


@pytest.mark.filterwarnings("ignore:A curve rests on fewer")
def test_pointwise_variance_and_covariance_agree(kernel_mode):
    curves = rs.net_survival(build(awkward_sample(5, entry=True)), "a", copula="gumbel", tau=0.7)
    assert_allclose(
        column(curves.covariance(5, 5), "covariance"), column(curves.at(5), "std_error") ** 2
    )


def test_limits_cover_the_true_margin_and_gain():
    samples, size = 600, 200
    data = dependent_sample(np.random.default_rng(0), samples * size)
    lives, options = (
        build(data, by=np.arange(samples * size) // size),
        {"copula": "clayton", "tau": 0.5},
    )
    grid = np.linspace(0, 1, 2001)
    overall = (np.exp(2 * grid) + np.exp(1.6 * grid) - 1) ** -0.5
    for table, truth in (
        (rs.net_survival(lives, "a", **options).at(1), np.exp(-1)),
        (
            rs.life_gained(lives, "b", limit=1, **options).table,
            np.trapezoid(np.exp(-grid) - overall, grid),
        ),
    ):
        covered = (column(table, "lower") <= truth) & (truth <= column(table, "upper"))
        assert covered.mean() == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_covariances_for_a_band_are_those_of_each_pair(weighted):
    data = awkward_sample(5, 60, entry=True)
    lives = build(data) if weighted else build(data, weight=None)
    rows = lives.risk_table.rows_at(np.array(TIMES, dtype=float))
    for curves in (
        rs.net_survival(lives, "a", copula="clayton", tau=0.6),
        rs.crude_survival(lives, "a", limit=6),
    ):
        pairs = [[column(curves.covariance(s, t), "covariance") for s in TIMES] for t in TIMES]
        found = curves.steps[0].error().covariance_matrix(rows)
        assert_allclose(found, np.moveaxis(pairs, -1, 0), atol=1e-14)


def test_limits_cover_under_strong_dependence():
    samples, size = 800, 200
    data = dependent_sample(np.random.default_rng(1), samples * size, tau=0.9, rates=(0.4, 0.6))
    lives = build(data, by=np.arange(samples * size) // size)
    with pytest.warns(rs.RisksetWarning, match="runs high"):
        table = rs.net_survival(lives, "a", copula="clayton", tau=0.9).at(0.8)
    truth, error = np.exp(-0.32), column(table, "std_error")
    assert (np.abs(column(table) - truth) < 1.96 * error).mean() < 0.88
    covered = (column(table, "lower") <= truth) & (truth <= column(table, "upper"))
    assert covered.mean() == pytest.approx(0.95, abs=0.02)
