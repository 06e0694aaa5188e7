"""What R's packages do not offer, against brute force and identities between methods."""

import tracemalloc

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from regression.r_values import DATA, NEW, TIMES

MODELS = pytest.mark.parametrize("model", [rs.cox, rs.fine_gray])
SMALL = DATA.head(50)


def lives_of(data, time="tied", **options):
    return rs.lifetimes(data, time=time, event="event", **options)


def numbers(fit):
    predicted = fit.predict(NEW, TIMES)
    tests = [fit.log_likelihood, fit.proportional_hazards_test().statistic]
    parts = fit.table["estimate"], fit.covariance.ravel(), predicted["estimate"]
    return np.concatenate([*parts, predicted["std_error"], tests])


def fine_gray_by_definition(data, beta, stratum, group):
    """The score's terms and the information, from a weight for every row and failure."""
    time, event, mass = (data[name].to_numpy() for name in ("tied", "event", "w"))
    x, failed, lost = data["x", "z"].to_numpy(), event == 1, event == 0
    peers = (group[:, None] == group) & (time[:, None] <= time)
    at_risk = peers @ mass
    hazard = (peers & (time[:, None] == time)) @ (mass * lost) / at_risk
    distinct = np.unique(np.c_[group, time], axis=0, return_index=True)[1]
    curve = np.array(
        [
            [
                np.prod(1 - hazard[distinct][(group[distinct] == g) & (time[distinct] < t)])
                for t in time
            ]
            for g in range(group.max() + 1)
        ]
    )[group]
    stays = (event == 2)[:, None] * curve[:, failed] / np.diag(curve)[:, None]
    weight = np.where(time[:, None] >= time[failed], 1, stays)
    weight *= (stratum[:, None] == stratum[failed]) * (mass * np.exp(x @ beta))[:, None]
    weight /= weight.sum(axis=0)
    gap = x[:, None] - weight.T @ x
    pairs = (weight * mass[failed])[:, :, None] * gap
    terms = -pairs.sum(axis=1)
    terms[failed] += mass[failed, None] * (x[failed] - weight.T @ x)
    for i in np.flatnonzero(lost):
        earlier = (group == group[i]) & (time < time[i])
        later = (group[failed] == group[i]) & (time[failed] >= time[i])
        effect = pairs[earlier][:, later].sum(axis=(0, 1)) * mass[i] / at_risk[i]
        terms[i] += effect
        terms -= np.outer(peers[i] * mass / at_risk[i], effect)
    return terms, np.einsum("jsa,jsb->ab", pairs, gap)


@pytest.mark.parametrize("censoring_by", [None, "site", "arm"])
@pytest.mark.parametrize("strata", [None, "site", "family"])
def test_fine_gray_with_strata_clusters_and_weights(strata, censoring_by):
    def codes(name):
        return np.unique(DATA[name] if name else np.zeros(len(DATA)), return_inverse=True)[1]

    options = {"strata": strata, "censoring_by": censoring_by, "cluster": "family"}
    fit = rs.fine_gray(lives_of(DATA, weight="w"), "x + z", 1, **options)
    beta = fit.table["estimate"].to_numpy()
    terms, information = fine_gray_by_definition(DATA, beta, codes(strata), codes(censoring_by))
    assert_allclose(terms.sum(axis=0), 0, atol=1e-6)
    sums = np.eye(len(DATA))[codes("family")].T @ terms @ np.linalg.inv(information)
    assert_allclose(fit.covariance, sums.T @ sums, rtol=1e-9)


def jackknife(data, estimate):
    """The infinitesimal jackknife's standard errors, by numerical derivatives in the weights."""
    nudges = 1e-5 * np.eye(len(data))
    slopes = [
        estimate(data.with_columns(w=data["w"] * (1 + nudge)))
        - estimate(data.with_columns(w=data["w"] * (1 - nudge)))
        for nudge in nudges
    ]
    return np.linalg.norm(slopes, axis=0) / 2e-5


@pytest.mark.parametrize(
    ("ties", "method", "entry"),
    [
        ("breslow", "product-limit", "tied_entry"),
        ("efron", "exponential", None),
        ("efron", "product-limit", None),
        ("efron", "grouped", "tied_entry"),
    ],
)
def test_errors_of_cox_predictions_are_the_exact_delta_method(ties, method, entry):
    def predict(data, limits=False):
        fit = rs.cox(lives_of(data, weight="w", entry=entry), "x", 1, ties=ties, strata="site")
        # So extreme a row takes steps of the hazard past 1.
        rows = {"x": [0.0, 6.0], "site": ["north", "south"]}
        return fit.predict(rows, [2, 8], method=method, limits=limits)

    expected = jackknife(SMALL, lambda data: predict(data)["estimate"].to_numpy())
    assert_allclose(predict(SMALL, True)["std_error"], expected, rtol=1e-4)


@pytest.mark.parametrize("method", [None, "grouped"])
def test_errors_of_fine_gray_predictions_allow_for_the_censoring_curve(method):
    def predict(data, limits=False):
        fit = rs.fine_gray(lives_of(data, "exact", weight="w"), "x", 1)
        return fit.predict({"x": 0.5}, [4, 10], method=method, limits=limits)

    # Fine and Gray's term for the censoring curve is its derivative to order 1/n.
    expected = jackknife(DATA, lambda data: predict(data)["estimate"].to_numpy())
    assert_allclose(predict(DATA, True)["std_error"], expected, rtol=1e-4)


@pytest.mark.parametrize("entry", [None, "tied_entry"])
def test_cox_with_no_terms_is_aalen_johansen(entry):
    lives = lives_of(DATA, entry=entry)
    predicted = rs.cox(lives, "1", 2, ties="breslow", robust=True).predict({}, TIMES)
    if entry:  # only then do Greenwood's and the robust variance differ
        lives = lives_of(DATA, entry=entry, weight=np.ones(len(DATA)))
    curve = rs.cumulative_incidence(lives, 2).at(TIMES)
    for name in ("estimate", "std_error", "lower", "upper")[: 2 if entry else 4]:
        assert_allclose(predicted[name], curve[name], atol=1e-12)


@pytest.mark.filterwarnings("ignore:Tied times bias")
def test_fine_gray_with_no_losses_gives_every_weight_1():
    data = DATA.filter(pl.col("event") > 0)
    kept = data.with_columns(
        tied=pl.when(event=2).then(1000).otherwise("tied"), event=pl.col("event") == 1
    )
    fit = rs.fine_gray(lives_of(data, censored=None), "x + arm", 1)
    assert_allclose(numbers(fit)[:12], numbers(robust_breslow(lives_of(kept), "x + arm"))[:12])


def robust_breslow(lives, formula):
    return rs.cox(lives, formula, ties="breslow", robust=True)


def test_fine_gray_with_no_competing_cause_is_cox():
    lives = lives_of(DATA)
    fit, same = rs.fine_gray(lives, "x", [1, 2]), robust_breslow(lives, "x")
    assert_allclose(fit.covariance, same.covariance)
    assert_allclose(
        fit.predict(NEW, TIMES, method="exponential")["estimate", "std_error"],
        same.predict(NEW, TIMES, method="exponential")["estimate", "std_error"],
    )


@pytest.mark.filterwarnings("ignore:Tied times bias")
@MODELS
@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "family"])
def test_counts_equal_repeated_rows(model, weight, cluster):
    counts = np.random.default_rng(0).integers(0, 4, len(DATA))
    repeated = DATA[np.repeat(np.arange(len(DATA)), counts)]
    options = {"strata": "site", "cluster": cluster}
    counted = model(lives_of(DATA, count=counts, weight=weight), "x + arm", 1, **options)
    expanded = model(lives_of(repeated, weight=weight), "x + arm", 1, **options)
    assert_allclose(numbers(counted), numbers(expanded), rtol=1e-8)
    assert (counted.n, counted.events) == (expanded.n, expanded.events)


def test_efron_with_huge_counts_equals_the_sum_over_every_failure():
    count = np.array([700_001, 1_001, 250_000, 1_002])
    data = {"tied": [1, 1, 2, 2], "event": [1, 1, 1, 1], "x": [0, 1, 0, 1]}
    fit = rs.cox(lives_of(data, count=count), "x")
    beta = fit.table["estimate"][0]
    risk, expected = count * np.exp(beta * np.array(data["x"])), beta * (count[1] + count[3])
    for first in (0, 2):
        tied = count[first : first + 2].sum()
        gone = np.arange(tied) / tied
        expected -= np.log(risk[first:].sum() - gone * risk[first : first + 2].sum()).sum()
    assert_allclose(fit.log_likelihood, expected, rtol=1e-13)


@pytest.mark.filterwarnings("ignore:Tied times bias")
@pytest.mark.filterwarnings("ignore:Rows enter just when")
def test_splitting_follow_up_into_spells_changes_nothing():
    data = DATA.with_row_index("id").with_columns(entry=0.0)
    before = data.filter(pl.col("tied") > 3).with_columns(
        tied=pl.lit(3, pl.Int64), event=0 * pl.col("event")
    )
    after = data.with_columns(entry=3.0 * (pl.col("tied") > 3))
    split = rs.cox(lives_of(pl.concat([before, after]), entry="entry"), "x", 1, cluster="id")
    whole = rs.cox(lives_of(data), "x", 1, robust=True)
    assert_allclose(numbers(split), numbers(whole), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:Tied times bias")
@MODELS
def test_row_order_and_units_do_not_matter(model):
    expected = model(lives_of(DATA), "x + z", 1)
    age = 40 + np.random.default_rng(1).random(len(DATA))
    changed = DATA.with_columns(
        tied=(age + DATA["tied"].to_numpy() / 365.25) - age, z=pl.col("z") * 1e9 + 1e12
    ).sample(fraction=1.0, shuffle=True, seed=1)
    fit = model(lives_of(changed), "x + z", 1)
    assert_allclose(fit.table["z"], expected.table["z"], rtol=1e-8)
    assert_allclose(
        fit.predict({"x": 0, "z": 1.002e12}, 2 / 365.25)["estimate", "std_error"],
        expected.predict({"x": 0, "z": 2}, 2)["estimate", "std_error"],
    )


@pytest.mark.filterwarnings("ignore:Tied times bias")
@MODELS
def test_a_simultaneous_failure_counts_for_each_of_its_causes(model):
    both = DATA.with_row_index().with_columns(
        a=pl.col("event") == 1,
        b=(pl.col("event") == 2) | (pl.col("event") == 1) & (pl.col("index") % 2 == 0),
    )
    fit = model(rs.lifetimes(both, time="tied", event=["a", "b"]), "x", "a")
    assert_allclose(numbers(fit), numbers(model(lives_of(DATA), "x", 1)))


@MODELS
def test_memory_is_a_few_design_matrices(model):
    random, rows, terms = np.random.default_rng(0), 60_000, [f"x{j}" for j in range(20)]
    data = dict(zip(terms, random.normal(size=(20, rows)), strict=True))
    lives = lives_of(data | {"tied": random.random(rows), "event": random.integers(0, 3, rows)})
    model(lives, "x0", 1)  # compiles
    tracemalloc.start()
    model(lives, " + ".join(terms), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * (8 * rows * len(terms))


@pytest.mark.filterwarnings("ignore:Rows enter just when")
def test_a_covariate_that_drifts_with_time_loses_no_precision(kernel_mode):
    """Adding the same amount to everyone at risk changes nothing, though risks then span e^40."""
    spells = DATA.with_row_index("id").join(pl.DataFrame({"entry": range(6)}), how="cross")
    spells = spells.filter(pl.col("entry") < pl.col("tied")).with_columns(
        event=pl.col("event") * (pl.col("tied") == pl.col("entry") + 1), tied=pl.col("entry") + 1
    )
    # One long spell of negligible risk, so that the risk set never starts afresh.
    long = spells.head(1).with_columns(tied=pl.lit(6, pl.Int64), event=0 * pl.col("event"), x=-80.0)
    drifting = spells.with_columns(x=pl.col("x") + 16 * pl.col("entry"))
    expected, fit = (
        rs.cox(lives_of(pl.concat([data, long]), entry="entry"), "x", 1, cluster="id").table
        for data in (spells, drifting)
    )
    assert_allclose(fit[:, 1:], expected[:, 1:], rtol=1e-6)
