"""Against survreg, and likelihoods maximised directly in R: see reference/parametric.R."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import riskset as rs

R = json.loads((Path(__file__).parents[1] / "reference" / "parametric.json").read_text())
NAMES = {"lognormal": "log-normal", "loglogistic": "log-logistic"}
OPTIONS = {"none": {}, "steps": {"time_resolution": 5}}
# R takes these whole times as exact.
pytestmark = pytest.mark.filterwarnings("ignore:Times look rounded")


def lives(**options):
    return rs.lifetimes(R["data"], time="time", event="event", **options)


@pytest.mark.parametrize(
    "case", R["fits"], ids=lambda c: f"{c['dist']}-{c['terms']}-{c['option']}-{c['cause']}"
)
def test_equals_survreg(case):
    dist, option, cause = case["dist"], case["option"], case["cause"]
    formula = None if case["terms"] == "1" else case["terms"]
    data = lives(**OPTIONS.get(option, {option: option}))
    cause = ["shock", "wear"] if cause == "any" else cause
    fit = rs.parametric_model(data, cause, family=NAMES.get(dist, dist), formula=formula)

    # survreg's coefficients are of log time, and its last is log sigma.
    working = np.array(case["coef"]) * (-1 if dist == "exponential" else 1)
    expected, slopes = working.copy(), np.ones(len(working))
    expected[0] = slopes[0] = np.exp(working[0])
    if dist != "exponential":
        last = case["sigma"] if dist == "lognormal" else 1 / case["sigma"]
        expected = np.append(expected, last)
        slopes = np.append(slopes, last if dist == "lognormal" else -last)
    covariance = np.array(case["var"]) * np.outer(slopes, slopes)
    errors = np.sqrt(np.diag(covariance))
    assert_allclose((fit.table["estimate"].to_numpy() - expected) / errors, 0, atol=1e-6)
    assert_allclose(fit.table["std_error"], errors, rtol=1e-6)
    assert_allclose((fit.covariance[0] - covariance) / np.outer(errors, errors), 0, atol=2e-6)
    assert fit.log_likelihood == (
        None if option in ("weight", "cluster") else pytest.approx(case["loglik"])
    )

    b10 = (fit.given(R["new"]) if formula else fit).net_quantile(0.1)
    assert_allclose(b10["estimate"], case["b10"][: len(b10)], rtol=1e-6)
    assert_allclose(b10["std_error"], case["b10_se"][: len(b10)], rtol=1e-6)


def test_shared_shape_equals_survreg_on_stacked_rows():
    fit, case = rs.parametric_model(lives(), shared_shape=True), R["shared"]
    expected = np.append(np.exp(case["coef"]), 1 / case["sigma"])
    assert fit.table["cause"].to_list() == ["shock", "wear", None]
    assert_allclose(fit.table["estimate"], expected, rtol=1e-6)
    assert_allclose(fit.table["std_error"], expected * np.sqrt(np.diag(case["var"])), rtol=1e-6)
    assert_allclose(fit.aic, 6 - 2 * case["loglik"])


def test_profile_limits_equal_those_from_constrained_survreg():
    table = rs.parametric_model(lives(), "wear", formula="age + arm").profile()
    limits = table.select("lower", "upper").to_numpy()
    assert_allclose(np.log(limits[1]), R["profile"]["age"], rtol=1e-6)
    assert_allclose(limits[-1], R["profile"]["shape"], rtol=1e-6)


def assert_equals_maximum(fit, case):
    assert_allclose(fit.table["estimate"], case["estimate"], rtol=1e-5)
    assert_allclose(fit.table["std_error"], case["std_error"], rtol=1e-4)
    assert_allclose(fit.log_likelihood, case["loglik"], rtol=1e-10)


@pytest.mark.parametrize("family", R["late"])
def test_delayed_entry(family):
    fit = rs.parametric_model(lives(entry="entry"), "wear", family=family)
    assert_equals_maximum(fit, R["late"][family])


def test_makeham_on_the_scale_of_age():
    frame = rs.datasets.mgus2().with_columns(exit=pl.col("age") + pl.col("time") / 12)
    ages = rs.lifetimes(frame, time="exit", entry="age", event="event")
    fit = rs.parametric_model(ages, "death", family="gompertz-makeham")
    assert_equals_maximum(fit, R["makeham"])


@pytest.mark.parametrize(("name", "limit"), [("all", 1000), ("censored", 100)])
def test_feigl_zelen_with_and_without_censoring(name, limit):
    frame = rs.datasets.feigl_zelen().filter(pl.col("ag") == "present")
    time = frame["time"].to_numpy()
    data = rs.lifetimes(frame, time=np.minimum(time, limit), event=time <= limit)
    fit = rs.parametric_model(data, family="feigl-zelen", formula="log10(wbc)")
    assert_equals_maximum(fit, R["linear"][name])
    a, b = R["linear"][name]["estimate"]
    median = fit.given({"wbc": 10_000}).quantile(0.5)["estimate"]
    assert_allclose(median, (a + 4 * b) * np.log(2), rtol=1e-5)
    with pytest.raises(rs.InputError, match="not positive in row 1"):
        fit.given({"wbc": [1e3, 1e9]})
