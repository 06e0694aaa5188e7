"""Likelihood-ratio tests and Crowley's hazard ratio."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs

GEHAN = rs.datasets.gehan()
POOLED = rs.lifetimes(GEHAN, time="time", event="event")
ARMS = rs.lifetimes(GEHAN, time="time", event="event", by="treatment")
MGUS = rs.lifetimes(rs.datasets.mgus2(), time="time", event="event")
fit = rs.parametric_model
pytestmark = pytest.mark.filterwarnings("ignore:Times look rounded")


def test_groups_against_pooled_by_hand():
    # 9 relapses in 359 weeks on 6-MP, and 21 in 182 without.
    expected = 2 * (9 * np.log(9 / 359) + 21 * np.log(21 / 182) - 30 * np.log(30 / 541))
    pooled = fit(POOLED, family="exponential")
    for larger in (
        fit(ARMS, family="exponential"),
        fit(POOLED, family="exponential", formula="treatment"),
    ):
        test = rs.likelihood_ratio_test(pooled, larger)
        assert test.df == 1
        assert_allclose([test.statistic, test.p_value], [expected, stats.chi2.sf(expected, 1)])


def test_wider_families_terms_and_groups_are_recognised():
    for smaller, larger, df in [
        (fit(MGUS, family="exponential"), fit(MGUS, shared_shape=True), 1),
        (fit(MGUS, shared_shape=True), fit(MGUS), 1),
        (fit(MGUS, formula="age"), fit(MGUS, formula="I(2 * age) + sex"), 2),
        (fit(POOLED, formula="treatment"), fit(ARMS), 1),
    ]:
        test = rs.likelihood_ratio_test(smaller, larger)
        assert test.df == df
        assert_allclose(test.statistic, smaller.aic - larger.aic + 2 * df)


def test_a_parameter_held_at_its_edge_halves_the_p_value():
    data = rs.copula_law({"a": 1, "b": 0.5}, copula="clayton", tau=0.2).simulate(1500)
    apart = fit(data, family="exponential")
    for copula, share in [("clayton", 0.5), ("frank", 1)]:
        test = rs.likelihood_ratio_test(apart, fit(data, family="exponential", copula=copula))
        assert_allclose(test.p_value, share * stats.chi2.sf(test.statistic, 1))


@pytest.mark.parametrize(
    ("fits", "message"),
    [
        (lambda: (fit(MGUS), fit(MGUS, family="exponential")), "smaller first"),
        (lambda: (fit(POOLED), fit(MGUS)), "different data"),
        (lambda: (fit(MGUS, "death"), fit(MGUS)), "different causes"),
        (lambda: (fit(MGUS, family="exponential"), fit(MGUS, family="log-normal")), "not contain"),
        (lambda: (fit(MGUS, formula="sex"), fit(MGUS, formula="age + log(age)")), "has terms"),
        (lambda: (fit(MGUS), fit(MGUS, shared_shape=True, formula="age")), "shared shape"),
        (lambda: (fit(MGUS, copula="frank", tau=0.2), fit(MGUS, formula="age")), "dependence"),
        (lambda: (fit(ARMS, family="exponential"), fit(POOLED, formula="pair")), "groups"),
        (lambda: (fit(MGUS, family="exponential"), fit(MGUS, family="gompertz-makeham")), "χ²"),
        (lambda: (fit(MGUS), MGUS), "two fits"),
    ],
)
def test_models_that_are_not_nested_are_refused(fits, message):
    with pytest.raises(rs.InputError, match=message):
        rs.likelihood_ratio_test(*fits())


def test_crowley_equals_exponential_regression():
    row = rs.crowley_hazard_ratio(ARMS, method="wald").table.row(0, named=True)
    assert (row["group"], row["reference"]) == ("control", "6-MP")
    assert_allclose(row["estimate"], (21 / 182) / (9 / 359))
    term = fit(POOLED, family="exponential", formula="treatment").table.row(1, named=True)
    names = ("lower", "upper", "p_value")
    assert_allclose([row[name] for name in names], [term[name] for name in names], rtol=1e-5)


@pytest.mark.parametrize("events", [(3, 5), (0, 4), (4, 0)])
def test_score_limits_are_wilsons_for_the_share_of_failures(events):
    data = rs.lifetimes(
        time=[3, 3, 4, 4],
        entry=[1, 1, 1, 1],
        event=[1, 0, 1, 0],
        by=["a", "a", "b", "b"],
        count=[events[0], 10 - events[0], events[1], 10 - events[1]],
    )
    row = rs.crowley_hazard_ratio(data).table.row(0, named=True)
    limits = np.array([row["lower"], row["upper"]])
    shares = 1 - 1 / (1 + limits * 30 / 20)
    wilson = stats.binomtest(events[1], sum(events)).proportion_ci(method="wilson")
    assert_allclose(shares, wilson, atol=1e-12)
    expected = stats.chisquare(events, np.array([0.4, 0.6]) * sum(events)).pvalue
    assert_allclose(row["p_value"], expected)


def test_crowley_refuses_one_group_and_weights():
    with pytest.raises(rs.InputError, match="by="):
        rs.crowley_hazard_ratio(POOLED)
    weighted = rs.lifetimes(GEHAN, time="time", event="event", by="treatment", weight="pair")
    with pytest.raises(rs.InputError, match="sampling weights"):
        rs.crowley_hazard_ratio(weighted)


def test_a_life_with_no_failures_counts_for_one_parameter():
    time = np.tile(np.arange(1.0, 21), 2)
    columns = {"t": time, "e": np.arange(40) < 15, "arm": np.arange(40) // 20, "x": np.cos(time)}
    pooled = fit(rs.lifetimes(columns, time="t", event="e"), family="exponential")
    arms = rs.lifetimes(columns, time="t", event="e", by="arm")
    with pytest.warns(rs.RisksetWarning, match="no failures"):
        larger, rates = fit(arms, formula="x"), fit(arms, family="exponential")
    test = rs.likelihood_ratio_test(pooled, larger)
    assert larger.statistics["parameters"].to_list() == [3, 1]
    assert_allclose([test.df, test.p_value], [3, stats.chi2.sf(test.statistic, 3)])
    # The rate of 0 is an estimate: all 15 failures fell in one of two equal exposures.
    test = rs.likelihood_ratio_test(pooled, rates)
    assert_allclose([test.df, test.statistic], [1, 2 * 15 * np.log(2)])
    assert rs.likelihood_ratio_test(rates, larger).df == 2


def test_a_term_that_is_constant_in_a_group_is_not_counted_there():
    frame = GEHAN.with_columns(x=GEHAN["pair"] * (GEHAN["treatment"] == "control"))
    arms = rs.lifetimes(frame, time="time", event="event", by="treatment")
    with pytest.warns(rs.RisksetWarning, match="do not determine the effect of 'x'.*'6-MP'"):
        larger = fit(arms, formula="x")
    assert rs.likelihood_ratio_test(fit(arms), larger).df == 1


def test_a_term_that_only_tells_the_groups_apart_has_no_estimate():
    arms = rs.lifetimes(GEHAN, time="time", event="event", by="treatment")
    with pytest.warns(rs.RisksetWarning) as said:
        table = fit(arms, formula="pair + treatment").table
    assert "does not vary within any group" in str(said[0].message)
    idle = table.filter(table["term"].str.starts_with("treatment"))
    assert idle["estimate", "ratio", "lower", "p_value"].null_count().row(0) == (2, 2, 2, 2)
    found, expected = (
        rows.filter(rows["term"] == "pair")["estimate", "std_error"].to_numpy()
        for rows in (table, fit(arms, formula="pair").table)
    )
    assert found == pytest.approx(expected, rel=1e-6)
