"""Awkward samples: the search, and limits far from the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from tools import check_parametric_search as check

import riskset as rs
from riskset.parametric.curvature import bartlett_factors

TIME, EVENT = np.arange(1.0, 17), np.array([1, 1, 2, 1, 1, 0, 1, 1, 2, 1, 1, 0, 1, 1, 1, 0])
X = np.array([3.0, 1, 2, 4, 0, 2, 3, 1, 0, 2, 0, 1, 2, 0, 1, 0])


def numbers(table):
    return table.select("estimate", "std_error", "lower", "upper").to_numpy()


@pytest.mark.parametrize("end", [1_000, 3_650, 10_000, 1e7])
def test_the_length_of_follow_up_does_not_stall_gompertz(end):
    time = [1, 2, 2, 4, 5, 8, 11, 15, 21, 34, end]
    data = rs.lifetimes(time=time, event=[1] * 10 + [0], count=[1] * 10 + [50])
    growth = numbers(rs.parametric_model(data, family="gompertz").profile())[1]
    assert_allclose(growth, [-0.0928, 0.030, -0.1648, -0.0458], atol=5e-4)


@pytest.mark.parametrize("tau", [-0.3, -0.5])
def test_negative_clayton_finds_a_start(tau):
    law = rs.copula_law({"a": stats.weibull_min(1.5), "b": 0.7}, copula="clayton", tau=tau)
    data = rs.lifetimes(
        law.sample(3600), time="time", event="event", censored=None, by=np.arange(3600) // 300
    )
    fit = rs.parametric_model(data, copula="clayton", tau=tau)
    assert fit.converged
    found = fit.table["estimate"].to_numpy().reshape(12, 4)
    assert_allclose(found.mean(axis=0), [1, 1.5, 1 / 0.7, 1], rtol=0.06)


@pytest.mark.parametrize("wild", [-9999, -1e7])
@pytest.mark.parametrize("family", ["weibull", "gompertz", "log-normal"])
def test_a_loss_with_a_wild_covariate_is_no_separation(family, wild):
    def table(time, event, x):
        data = rs.lifetimes({"t": time, "e": event, "x": x}, time="t", event="e")
        return numbers(rs.parametric_model(data, 1, family=family, formula="x").profile())

    more = table(np.append(TIME, 0.5), np.append(EVENT, 0), np.append(X, wild))
    assert_allclose(more[:, :2], table(TIME, EVENT, X)[:, :2], rtol=1e-5)


def test_the_origin_of_a_covariate_in_each_group_does_not_matter():
    def fit(offset):
        columns = {"t": np.tile(TIME, 2), "e": np.tile(EVENT, 2), "x": np.append(X, X + offset)}
        data = rs.lifetimes(columns, time="t", event="e", by=np.arange(32) // 16)
        return rs.parametric_model(data, 1, formula="x")

    near, far = fit(0), fit(1e8)
    assert_allclose(*(numbers(f.table.filter(term="x")) for f in (near, far)), rtol=1e-6)
    curves = near.given({"x": 1}).net_survival(5), far.given({"x": 1e8 + 1}).net_survival(5)
    assert_allclose(*(numbers(curve)[1] for curve in curves), rtol=1e-6)


@pytest.mark.parametrize("kind", check.KINDS)
@pytest.mark.parametrize("family", ["weibull", "gompertz"])
def test_awkward_samples_against_an_independent_search(family, kind):
    assert check.faults(family, kind, samples=12) == {}


def test_a_calendar_year_gets_a_note_that_names_center():
    data = rs.lifetimes({"t": TIME, "e": EVENT, "year": 2000 + X}, time="t", event="e")
    raw, centred = (rs.parametric_model(data, 1, formula=f) for f in ("year", "center(year)"))
    assert "center()" in " ".join(raw.notes)
    assert "center()" not in " ".join(centred.notes)
    assert_allclose(numbers(raw.table)[1:], numbers(centred.table)[1:], rtol=1e-6)


def test_a_large_sample_starts_from_a_part_and_ends_at_the_maximum():
    time = np.random.default_rng(0).weibull(1.7, 50_000)
    scale, shape = rs.parametric_model(rs.lifetimes(time=time, event=time > 0)).table["estimate"]
    power = (time / scale) ** shape
    assert_allclose([power.mean(), ((power - 1) * np.log(power)).mean()], 1, rtol=1e-9)


def test_limits_of_failure_mirror_those_of_survival():
    time = [200, 450, 600, 800, 950, 1000]
    fit = rs.parametric_model(rs.lifetimes(time=time, event=[1] * 5 + [0], count=[1] * 5 + [995]))
    times = [100, 1000, 20_000, 1e5, 1e7]
    failed, survived = numbers(fit.cumulative_incidence(times)), numbers(fit.survival(times))
    assert_allclose(failed[:, 2:], 1 - survived[:, :1:-1], rtol=1e-6)
    assert_allclose(failed[2, 2], 0.0081, atol=5e-5)
    assert (np.diff(failed[:, 2]) > 0).all()
    # Where the estimate has underflowed, its limits are still apart.
    assert survived[-1, 0] == 0 < 0.1 < survived[-1, 3]


def test_limits_of_a_share_are_logit_once_all_have_failed():
    data = rs.lifetimes(time=[1, 2, 3, 4, 10], event=["a", "a", "a", "b", "censored"])
    fit = rs.parametric_model(data, family="exponential")
    expected = special.expit(np.log(3) + stats.norm.ppf([0.025, 0.975]) * np.sqrt(1 / 3 + 1))
    for table in (fit.cause_probabilities("a"), fit.cumulative_incidence(1e4, "a")):
        assert_allclose(numbers(table)[0, 2:], expected, rtol=1e-6)
    early = numbers(fit.cumulative_incidence(1e-7, "a"))[0]
    assert_allclose(early[2:] / early[0], np.exp(stats.norm.ppf([0.025, 0.975]) / 3**0.5), 1e-5)


def test_log_logistic_with_late_entry_finds_its_highest_peak():
    assert check.faults("log-logistic", "late entry", 150) == {}


def test_bartletts_factor_is_one_on_a_line_and_is_known_on_a_circle():
    line = np.outer(np.linspace(-6, 6, 13), [0.6, 0.8])
    assert_allclose(bartlett_factors((line @ line.T)[None]), 1, atol=0.01)
    angle = np.linspace(-np.pi, np.pi, 13)
    circle = 2 * np.column_stack([np.cos(angle), np.sin(angle)])
    # The distance from a circle of radius 2 is |r − 2|, and r has Rice's law.
    expected = 2 - stats.rice(2).expect(lambda r: (r - 2) ** 2)
    assert_allclose(bartlett_factors((circle @ circle.T)[None]).mean(), expected, atol=0.03)
