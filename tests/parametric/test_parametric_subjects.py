"""Subjects in several rows, clusters, and the robust errors of weights."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs

N = 150
RANDOM = np.random.default_rng(3)
WHOLE = (
    rs.copula_law({"a": stats.weibull_min(1.5, scale=4), "b": 0.15}, copula="clayton", tau=0.3)
    .sample(N, censoring=stats.uniform(0, 12), seed=1)
    .with_columns(
        id=np.arange(N),
        entry=pl.lit(0.0),
        x=RANDOM.normal(size=N),
        arm=np.tile(["p", "q"], N // 2),
        site=np.arange(N) % 25,
        k=RANDOM.integers(1, 4, N),
        w=pl.when(pl.col("event") == "censored").then(5.0).otherwise(1.0),
    )
)


def cut(frame, *times):
    for time in times:
        inside = (pl.col("entry") < time) & (pl.col("time") > time)
        before = frame.filter(inside).with_columns(time=pl.lit(time), event=pl.lit("censored"))
        after = frame.with_columns(entry=pl.when(inside).then(time).otherwise("entry"))
        frame = pl.concat([before, after])
    return frame


CUT = cut(WHOLE, 1.0, 2.0, 3.5)
SWITCHED = CUT.with_columns(late=(pl.col("entry") >= 2) & (pl.col("x") > 0))


def lives(frame, **options):
    return rs.lifetimes(frame, time="time", event="event", entry="entry", id="id", **options)


def numbers(table):
    return table.select("estimate", "std_error", "lower", "upper").to_numpy()


@pytest.mark.filterwarnings("ignore::riskset.RisksetWarning")
@pytest.mark.parametrize(
    ("data", "model"),
    [
        ({}, {"family": "log-normal"}),
        ({"by": "arm", "count": "k"}, {"family": "gompertz"}),
        ({"weight": "w"}, {"formula": "center(x) + arm"}),
        ({"cluster": "site", "by": "arm"}, {"shared_shape": True}),
        ({"weight": "w"}, {"family": "exponential", "copula": "clayton"}),
        ({"time_resolution": 0.4}, {"copula": "frank", "tau": 0.3}),
    ],
)
def test_cutting_follow_up_changes_no_answer(data, model):
    whole, pieces = (rs.parametric_model(lives(f, **data), **model) for f in (WHOLE, CUT))
    assert_allclose(numbers(pieces.table), numbers(whole.table), rtol=1e-7)
    assert pieces.statistics.equals(whole.statistics)
    assert pieces.notes == whole.notes
    for one, other in zip(*(fit.plot().axes[0].lines for fit in (whole, pieces)), strict=True):
        assert_allclose(one.get_xydata(), other.get_xydata())


def test_a_change_of_group_or_covariate_moves_the_time_at_risk():
    exposure, failures = (
        SWITCHED.group_by("late")
        .agg(t=(pl.col("time") - pl.col("entry")).sum(), d=(pl.col("event") == "a").sum())
        .sort("late")
        .select("t", "d")
        .to_numpy()
        .T
    )
    rates = failures / exposure
    groups = lives(SWITCHED, by="late")
    fit = rs.parametric_model(groups, "a", family="exponential")
    assert_allclose(fit.table["estimate"], rates)
    assert fit.statistics["n"].to_list() == [
        N,
        len(WHOLE.filter(pl.col("time") > 2, pl.col("x") > 0)),
    ]
    assert len(fit.plot().axes) == 2
    assert_allclose(rs.crowley_hazard_ratio(groups, "a").table["estimate"], rates[1] / rates[0])
    term = rs.parametric_model(lives(SWITCHED), "a", family="exponential", formula="late")
    assert_allclose(term.table["ratio"][1], rates[1] / rates[0])
    assert_allclose(term.table["std_error"][1], np.sqrt((1 / failures).sum()))
    with pytest.raises(rs.InputError, match="covariates that change"):
        term.plot()


def test_the_likelihood_ratio_test_lines_up_rows_that_are_cut_differently():
    plain, switched = rs.parametric_model(lives(WHOLE), formula="x"), lives(SWITCHED)
    larger = rs.parametric_model(switched, formula="x + late")
    test = rs.likelihood_ratio_test(plain, larger)
    assert test.df == 2
    assert_allclose(test.statistic, 2 * (larger.log_likelihood - plain.log_likelihood))
    late = rs.parametric_model(switched, family="exponential", formula="late")
    groups = rs.parametric_model(lives(SWITCHED, by="late"), family="gompertz")
    assert rs.likelihood_ratio_test(late, groups).df == 4
    with pytest.raises(rs.InputError, match="has terms"):
        rs.likelihood_ratio_test(late, rs.parametric_model(lives(WHOLE), formula="x + arm"))


@pytest.mark.parametrize("unit", ["id", "site"])
def test_limits_are_those_of_a_jackknife_by_hand(unit):
    options = {"cluster": "site"} if unit == "site" else {}
    fit = rs.parametric_model(lives(CUT, weight="w", **options), "a", family="exponential")
    d, t = (
        np.bincount(WHOLE[unit], WHOLE["w"] * own) for own in (WHOLE["event"] == "a", WHOLE["time"])
    )
    rate, n = d.sum() / t.sum(), len(d)
    score = d - rate * t
    assert_allclose(fit.table["std_error"], rate * np.sqrt(score @ score) / d.sum())
    steps = score / (d.sum() - rate * t)
    variance = steps @ steps
    df = min(4 * variance**2 / ((steps**4).sum() - variance**2 / n), n - 1)
    limits = rate * np.exp(stats.t.ppf([0.025, 0.975], df) * np.sqrt(variance))
    assert_allclose(numbers(fit.table)[0, 2:], limits, rtol=1e-5)
    assert_allclose(numbers(fit.net_survival(2))[0, 2:], np.exp(-2 * limits[::-1]), rtol=1e-5)


def test_a_term_has_the_jackknife_of_poisson_regression_by_hand():
    data = lives(WHOLE, weight="w", cluster="site")
    table = rs.parametric_model(data, "a", family="exponential", formula="x").table
    x, w = np.column_stack([np.ones(N), WHOLE["x"]]), WHOLE["w"].to_numpy()
    rate, effect = table["estimate"]
    expected = w * WHOLE["time"].to_numpy() * rate * np.exp(effect * x[:, 1])
    residual = w * (WHOLE["event"] == "a").to_numpy() - expected
    sites = [(WHOLE["site"] == site).to_numpy() for site in range(25)]
    steps = np.array(
        [np.linalg.solve(x[~s].T * expected[~s] @ x[~s], residual[s] @ x[s])[1] for s in sites]
    )
    variance = steps @ steps
    df = min(4 * variance**2 / ((steps**4).sum() - variance**2 / 25), 24)
    assert_allclose(table["p_value"][1], 2 * stats.t.sf(abs(effect) / variance**0.5, df), 1e-5)


def test_a_robust_p_value_agrees_with_the_limits():
    data = lives(WHOLE, weight="w", cluster="site")
    row = rs.parametric_model(data, "a", formula="x").table.filter(term="x")
    level = 1 - row["p_value"][0]
    edge = rs.parametric_model(data, "a", formula="x", conf_level=level).table.filter(term="x")
    assert np.abs(numbers(edge)[0, 2:] - 1).min() < 1e-9


@pytest.mark.parametrize("options", [{"weight": "w"}, {"cluster": "site"}])
def test_groups_with_counts_equal_separate_fits_of_repeated_rows(options):
    together = rs.parametric_model(lives(CUT, by="arm", count="k", **options), formula="x")
    repeated = WHOLE[np.repeat(np.arange(N), WHOLE["k"])].drop("id").with_row_index("id")
    alone = rs.parametric_model(lives(repeated.filter(arm="q"), **options), formula="x")
    assert_allclose(numbers(together.table.filter(group="q")), numbers(alone.table), rtol=1e-6)


def test_clusters_have_no_likelihood_and_one_cluster_has_no_error():
    fit = rs.parametric_model(lives(WHOLE, cluster="site"))
    assert fit.aic is None
    with pytest.raises(rs.InputError, match="clusters"):
        rs.likelihood_ratio_test(fit, fit)
    with pytest.warns(rs.RisksetWarning, match="only one independent unit"):
        fit = rs.parametric_model(lives(WHOLE, cluster="arm", by="arm"))
    assert fit.table["std_error"].null_count() == fit.table["lower"].null_count() == 8
    assert fit.survival(1)["lower"].null_count() == 2
