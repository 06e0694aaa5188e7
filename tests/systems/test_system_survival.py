import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs
from riskset.curves.steps import covariance_matrix
from riskset.systems import composition

PAPER = rs.structure("a & (b | c)")
RATES = {"a": 0.5, "b": 1.0, "c": 1.5}
LAWS = {name: stats.expon(scale=1 / rate) for name, rate in RATES.items()}


def truth(t):
    return np.exp(-0.5 * t) * (1 - (1 - np.exp(-t)) * (1 - np.exp(-1.5 * t)))


def estimate(structure, records, system="system", count=None, **options):
    lives = rs.lifetimes(records, time="time", event="event", by="component", count=count)
    return rs.system_survival(structure, lives, system=system, **options)


def numbers(frame, *names):
    return frame.select(names or ["estimate", "std_error", "lower", "upper"]).to_numpy()


@pytest.fixture(scope="module")
def curves():
    return estimate(PAPER, rs.sample_systems(PAPER, LAWS, 300, limit=1.5))


@pytest.mark.parametrize("system", ["system", None])
@pytest.mark.parametrize("data", ["melanoma", "mgus2"])
def test_a_series_system_is_all_cause_kaplan_meier_even_with_ties(data, system):
    frame = getattr(rs.datasets, data)().with_row_index("system")
    lives = rs.lifetimes(frame, time="time", event="event")
    records = pl.concat(
        frame.select("system", "time", component=pl.lit(cause), event=pl.col("event") == cause)
        for cause in lives.causes
    )
    found, expected = estimate(rs.series(lives.causes), records, system), rs.kaplan_meier(lives)
    assert_allclose(numbers(found.table), numbers(expected.table), atol=1e-12)
    assert_allclose(numbers(found.quantile(0.25)), numbers(expected.quantile(0.25)))
    assert_allclose(numbers(found.restricted_mean(300)), numbers(expected.restricted_mean(300)))
    counts = "at_risk", "events", "censored"
    if system:
        assert_allclose(numbers(found.table, *counts), numbers(expected.table, *counts))
    else:
        assert np.isnan(numbers(found.table, *counts)).all()


def test_failures_that_coincide_in_a_series_count_once():
    wide = {"a": [1, None, 2, None], "b": [1, 1, None, None], "end": [1, 1, 2, 3]}
    lives = rs.component_lifetimes("a & b", wide, end="end")
    assert_allclose(rs.system_survival("a & b", lives).table["estimate"], [1 / 2, 1 / 4, 1 / 4])
    discrete = rs.system_survival("a & b", lives, ties="discrete")
    assert discrete.table["estimate"][0] == pytest.approx(3 / 4 * 2 / 4)


def test_the_formula_of_proposition_4_1(curves):
    records = rs.sample_systems(PAPER, LAWS, 300, limit=1.5)
    parts = rs.kaplan_meier(rs.lifetimes(records, time="time", event="event", by="component"))
    assert curves.components.table.equals(parts.table)

    def at(time):
        (a, b, c), errors = numbers(parts.at(time), "estimate", "std_error").T
        return a * (b + c - b * c), np.array([b + c - b * c, a * (1 - c), a * (1 - b)]), errors

    value, slopes, errors = at(0.6)
    assert_allclose(numbers(curves.at(0.6))[0, :2], [value, np.linalg.norm(slopes * errors)])
    assert_allclose(curves.importance(0.6)["estimate"], slopes)
    shared = parts.covariance(0.6, 1.1)["covariance"].to_numpy()
    covariance = (slopes * at(1.1)[1] * shared).sum()
    assert curves.covariance(1.1, 0.6)["covariance"][0] == pytest.approx(covariance)


def test_the_variance_of_an_area_sums_the_covariances(curves, monkeypatch):
    monkeypatch.setattr(composition, "_CELLS_AT_ONCE", 200)
    table = curves.grid
    matrix = covariance_matrix(table, curves.steps[0], np.arange(len(table))[None])[0]
    widths = np.diff(np.minimum(np.append(table.time, 9), 1.2))
    assert curves.restricted_mean(1.2)["std_error"][0] ** 2 == pytest.approx(
        widths @ matrix @ widths
    )


def test_large_samples_reach_the_known_figures():
    # For n = 200 at t = 0.6: truth 0.5425, standard deviations 0.0323 and 0.0353.
    found = estimate(PAPER, rs.sample_systems(PAPER, LAWS, 12_800)).efficiency(0.6)
    assert found["estimate"][0] == pytest.approx(0.5425, abs=0.012)
    errors = 8 * numbers(found, "std_error", "share_std_error")[0]
    assert_allclose(errors, [0.0323, 0.0353], atol=3e-4)


def test_simulated_spread_and_coverage():
    records = rs.sample_systems(PAPER, LAWS, 200 * 500, seed=1)
    found = [estimate(PAPER, part, None) for part in records.iter_slices(600)]
    value, _, lower, upper = np.concatenate([numbers(curves.at(0.6)) for curves in found]).T
    assert value.mean() == pytest.approx(0.5425, abs=0.004)
    assert value.std() == pytest.approx(0.0323, rel=0.08)
    assert np.mean((lower < truth(0.6)) & (truth(0.6) < upper)) == pytest.approx(0.95, abs=0.025)


def test_the_quantile_error_of_corollary_4_1():
    curves = estimate(PAPER, rs.sample_systems(PAPER, LAWS, 12_800, seed=2))
    median, error = numbers(curves.quantile(method="asymptotic"))[0, :2]
    density = (truth(median - 1e-5) - truth(median + 1e-5)) / 2e-5
    assert error == pytest.approx(curves.at(median)["std_error"][0] / density, rel=0.07)


def test_rounded_times_leave_no_bias_where_kaplan_meier_would():
    records = rs.sample_systems(PAPER, LAWS, 100_000, seed=3)
    records = records.with_columns((pl.col("time") * 2).ceil() / 2)
    rounded, discrete = (estimate(PAPER, records, ties=t).at(1) for t in ("rounded", "discrete"))
    assert rounded["estimate"][0] == pytest.approx(truth(1), abs=0.005)
    assert discrete["estimate"][0] > truth(1) + 0.015


def test_the_curve_is_defined_just_while_it_does_not_depend_on_an_unknown_component():
    # b is last seen, working, at 2. Until c first fails, at 5, it cannot matter.
    wide = {
        "a": [2, 4, None, 7],
        "b": [None, 1, 1.5, 1],
        "c": [None, None, 5, None],
        "end": [2, 4, 5, 7],
    }
    curves = rs.system_survival(PAPER, rs.component_lifetimes(PAPER, wide, end="end"))
    found = curves.at([2, 3, 4.9, 5, 6, 7, 99])["estimate"].to_list()
    assert found == [0.75, 0.75, 0.5, None, None, 0, 0]
    assert curves.at(6, extend=True)["estimate"][0] == pytest.approx(0.5 * (1 - 0.75 * 0.5))
    assert curves.quantile([0.5, 0.9])["estimate"].to_list() == [4, None]
    assert curves.restricted_mean([5, 7])["estimate"].to_list() == [4, None]
    assert curves.restricted_mean(7, extend=True)["estimate"][0] == pytest.approx(4.625)
    assert curves.importance(3)["estimate"].to_list() == [1, 0, None]
    assert curves.improved("b").at(6)["estimate"][0] == 0.5


def test_a_gap_opens_just_after_the_last_record_of_a_component_that_matters():
    wide = {"a": [3, None], "b": [None, 1], "c": [2, 6], "end": [3, 6]}
    curves = rs.system_survival(PAPER, rs.component_lifetimes(PAPER, wide, end="end"))
    assert curves.at([3, 3.1, 6])["estimate"].to_list() == [0.375, None, None]
    assert curves.restricted_mean([3, 4])["estimate"].to_list() == [2.75, None]
    assert "After 3 the curve is null" in repr(curves)
    drawn = curves.plot().axes[0].lines[0].get_xydata()
    assert drawn[np.isnan(drawn[:, 1]), 0].min() == 3


@pytest.mark.parametrize("ratio", [0, 0.5, 2])
def test_improvement_and_importance_follow_the_delta_method(curves, ratio):
    parts, errors = numbers(curves.components.at(0.6), "estimate", "std_error").T

    def h(s):
        return s[0] * (s[1] + s[2] - s[1] * s[2])

    def with_error(function):
        slopes = [(function(parts + d) - function(parts - d)) / 2e-6 for d in 1e-6 * np.eye(3)]
        return [function(parts), np.linalg.norm(slopes * errors)]

    def improved(s):
        return h(s ** np.array([1, ratio, 1]))

    better = curves.improved("b", hazard_ratio=ratio).at(0.6)
    assert_allclose(numbers(better)[0, :2], with_error(improved))
    gain = numbers(curves.improvement(0.6, hazard_ratio=ratio))[1]
    assert_allclose(gain[:2], with_error(lambda s: improved(s) - h(s)))
    assert gain[2] < gain[0] < gain[3]
    assert_allclose(numbers(curves.importance(0.6))[1, :2], with_error(lambda s: s[0] * (1 - s[2])))


def test_share_alive_bands_and_plots(curves):
    ends = rs.sample_systems(PAPER, LAWS, 300, limit=1.5).group_by("system").agg(pl.max("time"))
    assert curves.share_alive().at(0.6)["estimate"][0] == pytest.approx((ends["time"] > 0.6).mean())
    assert 2.7 < curves.band().ranges["critical_value"][0] < 3.3
    assert curves.components.band().method == "equal-precision"
    assert len(curves.plot_importance().axes[0].lines) == 3
    with pytest.raises(rs.InputError, match="multiplier"):
        curves.band(method="hall-wellner")


def test_counts_equal_repeated_systems_in_any_order():
    records = rs.sample_systems(PAPER, LAWS, 40).with_columns((pl.col("time") * 5).ceil())
    copies = records.filter(pl.col("system") <= 15).with_columns(pl.col("system") + 100)
    counted = records.with_columns(n=1 + (pl.col("system") <= 15))
    repeated = pl.concat([records, copies]).sample(fraction=1, shuffle=True, seed=0)
    found, expected = estimate(PAPER, counted, count="n").table, estimate(PAPER, repeated).table
    assert_allclose(found[:, 2:].to_numpy(), expected[:, 2:].to_numpy())


@pytest.mark.parametrize(("n", "limit"), [(1, None), (5, 1e-9), (3, 0)])
def test_tiny_samples(n, limit):
    curves = estimate(PAPER, rs.sample_systems(PAPER, LAWS, n, limit=limit))
    assert curves.table["estimate"][-1] == (0 if limit is None else 1)
    assert "No band" in repr(curves.band())
    assert curves.plot().axes
    assert curves.plot_importance().axes


def test_simulation_follows_the_laws_and_refuses_others():
    records = rs.sample_systems(PAPER, LAWS, 4000, censoring=stats.uniform(0, 3))
    parts = estimate(PAPER, records).components.at(0.8)["estimate"]
    assert_allclose(parts, np.exp(-0.8 * np.array(list(RATES.values()))), atol=0.03)
    for law, message in [(stats.norm(5), "negative"), (2.0, "SciPy"), (stats.gamma(-1), "valid")]:
        with pytest.raises(rs.InputError, match=message):
            rs.sample_systems(PAPER, law, 5)


def series_records(time, a, b):
    system = list(range(len(time)))
    parts = ["a"] * len(time) + ["b"] * len(time)
    return {"system": system * 2, "component": parts, "time": time * 2, "event": a + b}


def test_totals_that_show_coinciding_failures_count_them_once():
    records = series_records([1, 2, 3, 4], [1, 1, 0, 0], [1, 0, 1, 0])
    found = estimate("a & b", records, None).table
    assert_allclose(found["estimate"], [3 / 4, 2 / 4, 1 / 4, 1 / 4])
    assert_allclose(numbers(found), numbers(estimate("a & b", records).table))


def test_totals_that_leave_the_number_of_failed_systems_open_are_warned_of():
    records = series_records([1, 1, 1, 2], [1, 1, 0, 0], [0, 1, 1, 0])
    with pytest.warns(rs.RisksetWarning, match="At time 1 several components fail in one system"):
        assert_allclose(estimate("a & b", records, None).table["estimate"], 1 / 4)


def test_a_series_system_from_a_start_is_conditional_kaplan_meier():
    frame = rs.datasets.mgus2()
    wide = {c: frame["time"].set(frame["event"] != c, None) for c in ("progression", "death")}
    lives = rs.component_lifetimes("progression & death", wide | {"end": frame["time"]}, end="end")
    found = rs.system_survival("progression & death", lives, start=60)
    expected = rs.kaplan_meier(rs.lifetimes(frame, time="time", event="event"), start=60)
    for ask in (
        lambda curves: curves.table,
        lambda curves: curves.at([30, 60, 60.5, 100]),
        lambda curves: curves.quantile(0.5),
        lambda curves: curves.restricted_mean(200),
        lambda curves: curves.band(method="multiplier").table,
    ):
        assert_allclose(numbers(ask(found)), numbers(ask(expected)), atol=1e-7)
    assert_allclose(numbers(found.share_alive().table), numbers(expected.table), atol=1e-12)


def test_a_start_gives_the_ratio_and_its_delta_method_covariance():
    records = rs.sample_systems(PAPER, LAWS, 300, limit=1.5)
    whole, later = estimate(PAPER, records), estimate(PAPER, records, start=0.5)
    times = np.array([0.5, 0.8, 1.2])
    for full, given in [(whole, later), (whole.improved("b"), later.improved("b"))]:
        value = full.at(times)["estimate"].to_numpy()
        assert_allclose(given.at(times)["estimate"], value / value[0])
        slopes = np.c_[-value[1:] / value[0], np.eye(2)] / value[0]
        joint, conditional = (
            covariance_matrix(c.grid, c.steps[0], c.grid.rows_at(at))[0]
            for c, at in [(full, times), (given, times[1:])]
        )
        assert_allclose(conditional, slopes @ joint @ slopes.T)
        assert_allclose(given.at(times[1:])["std_error"] ** 2, np.diag(conditional))
    with pytest.raises(rs.InputError, match="Leave start= out"):
        later.importance(1)
    with pytest.raises(rs.InputError, match=r"No system is followed past start=1\.5"):
        estimate(PAPER, records, start=1.5)
