import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from curves.inspections import covers, lives, sample


def scores_by_em(data):
    """Sun's scores, from Turnbull's iteration on the right ends, and expected numbers at risk."""
    points = np.append(np.unique(data["time"][data["event"] > 0]), np.inf)
    allowed, mass = covers(data, points, 1), np.ones(len(points))
    for _ in range(5_000):
        shares = allowed * mass / (allowed @ mass)[:, None]
        mass = shares.mean(axis=0)
    at_risk = shares[:, ::-1].cumsum(axis=1)[:, ::-1]
    hazard = shares.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1e-300)
    return (shares - at_risk * hazard).sum(axis=1)


def test_scores_and_the_variance_of_all_permutations():
    data, group = sample(10, 4, step=0.5), np.arange(10) % 2
    scores, test = scores_by_em(data), rs.logrank_test(lives(data, by=group))
    sums = [scores[list(own)].sum() for own in itertools.combinations(range(10), 5)]
    assert_allclose(test.table["score"], np.bincount(group, scores), atol=1e-6)
    assert_allclose(test.statistic, scores[group == 0].sum() ** 2 / np.var(sums), rtol=1e-5)


@pytest.mark.parametrize("weights", [{}, {"rho": 1}, {"rho": 0.5, "gamma": 1}])
def test_whole_steps_give_the_usual_scores(weights):
    rng = np.random.default_rng(0)
    data = {"time": rng.integers(1, 9, 90), "event": rng.integers(0, 2, 90)}
    design = {"by": np.arange(90) % 3, "count": rng.integers(1, 4, 90)}
    strata = rng.integers(0, 2, 90)
    ours, usual = (
        rs.logrank_test(lives(data, **design, **seen), strata=strata, **weights)
        for seen in ({"last_seen": data["time"] - data["event"]}, {})
    )
    columns = ["n", "observed", "expected", "score"]
    assert_allclose(ours.table[columns], usual.table[columns], atol=1e-8)
    assert ours.df == 2


def test_counts_are_repeated_rows_and_strata_add_up():
    data, group, count = sample(40, 1), np.arange(40) % 2, np.arange(40) % 3 + 1
    rows = np.tile(np.repeat(np.arange(40), count), 2)
    twice = lives({k: v[rows] for k, v in data.items()}, by=group[rows])
    once = rs.logrank_test(lives(data, by=group, count=count))
    halves = np.arange(len(rows)) < len(rows) // 2
    assert_allclose(rs.logrank_test(twice, strata=halves).statistic, 2 * once.statistic)


def test_no_information_leaves_it_undefined():
    assert rs.logrank_test(rs.lifetimes(last_seen=[0, 0], time=[1, 2], by=[0, 1])).p_value is None


def test_refusals():
    data, group = sample(30, 0, causes=2), np.arange(30) % 2
    for found, options, message in [
        (lives(data, by=group), {"cause": 1}, "turnbull_incidence"),
        (lives(data, by=group), {"weighting": "peto"}, "rho=1"),
        (lives(data, by=group, weight=group + 1.0), {}, "parametric_model"),
    ]:
        with pytest.raises(rs.InputError, match=message):
            rs.logrank_test(found, **options)


@pytest.mark.parametrize(("last", "noted"), [(None, True), (2, False)])
def test_follow_up_that_ends_early_is_noted(last, noted):
    """The first group ends in a loss at 1, or in a failure."""
    rows = {"last_seen": [0, 1, 0, 2, 3, 4], "time": [1, last, 1, 3, 4, None]}
    test = rs.logrank_test(rs.lifetimes(**rows, by=[*"aabbbb"]))
    assert any("follow-up had ended" in note for note in test.notes) == noted
