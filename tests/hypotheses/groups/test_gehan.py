import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import riskset as rs
from hypotheses.groups.by_hand import lives_of, outlives, quadratic_form, sample


def every_dealing(rows):
    """(dealings, groups): the score sums for each distinct way to hand out the group labels."""
    scores = outlives(rows).sum(axis=1)
    return np.array([np.bincount(by, scores) for by in set(itertools.permutations(rows["by"]))])


def test_gehans_trial():
    lives = rs.lifetimes(rs.datasets.gehan(), time="time", event="event", by="treatment")
    test = rs.gehan_test(lives)
    treated = test.table.row(0, named=True)
    assert (treated["group"], treated["score"]) == ("6-MP", 271)
    assert treated["variance"] == approx(5644.39, abs=5e-3)
    assert treated["z"] == approx(3.607, abs=5e-4)
    assert treated["w"] == approx(0.8073, abs=5e-5)
    assert (test.statistic, test.df) == (approx(treated["z"] ** 2), 1)
    assert test.p_value == approx(2 * stats.norm.sf(treated["z"]))
    assert rs.gehan_test(lives, alternative="greater").p_value == approx(test.p_value / 2)
    assert rs.gehan_test(lives, alternative="less").p_value == approx(1 - test.p_value / 2)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("groups", [2, 3, 5])
def test_w_equals_the_count_over_pairs(ties, groups, kernel_mode):
    for seed in range(5):
        rows = sample(seed, n=23, groups=groups, ties=ties)
        table = rs.gehan_test(lives_of(rows), 1, method="asymptotic").table
        pairs = [outlives(rows)[rows["by"] == g][:, rows["by"] != g] for g in range(groups)]
        assert table["score"].to_list() == [block.sum() for block in pairs]
        assert_allclose(table["w"], [(block / 2 + 0.5).mean() for block in pairs])


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("groups", [2, 3])
def test_the_permutation_variance_equals_full_enumeration(ties, groups):
    for seed in range(5):
        rows = sample(seed, n=7, groups=groups, ties=ties)
        test = rs.gehan_test(lives_of(rows), 1, method="asymptotic")
        covariance = np.cov(every_dealing(rows).T, bias=True)
        assert_allclose(test.table["variance"], np.diag(covariance))
        assert test.statistic == approx(quadratic_form(test.table["score"].to_numpy(), covariance))


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("first_is_smaller", [False, True])
def test_exact_p_values_equal_full_enumeration(ties, first_is_smaller):
    for seed in range(5):
        rows = sample(seed, n=7, groups=2, ties=ties)
        rows["by"] = rows["by"] ^ first_is_smaller
        sums, seen = every_dealing(rows)[:, 0], outlives(rows)[rows["by"] == 0].sum()
        for alternative, extreme in {
            "two-sided": abs(sums) >= abs(seen),
            "greater": sums >= seen,
            "less": sums <= seen,
        }.items():
            test = rs.gehan_test(lives_of(rows), 1, alternative=alternative)
            assert test.p_value == approx(extreme.mean())


def test_random_permutations_approach_full_enumeration_and_follow_the_seed():
    rows = sample(1, n=7, groups=3)
    sums, lives = every_dealing(rows), lives_of(rows)
    test, covariance = rs.gehan_test(lives, 1), np.cov(sums.T, bias=True)
    exact = np.mean([quadratic_form(s, covariance) >= test.statistic - 1e-9 for s in sums])
    assert test.p_value == approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / 9999))
    assert "9,999 random permutations" in test.notes[-1]
    backwards = lives_of({name: values[::-1] for name, values in rows.items()})
    assert rs.gehan_test(backwards, 1).p_value == test.p_value
    assert rs.gehan_test(lives, 1, seed=1).p_value != test.p_value


def test_without_losses_it_is_the_mann_whitney_or_kruskal_wallis_test():
    for groups, ties in ((2, False), (4, True)):
        rows = sample(0, groups=groups, ties=ties) | {"event": np.ones(40, dtype=int)}
        times = [rows["time"][rows["by"] == group] for group in range(groups)]
        assert rs.gehan_test(lives_of(rows)).p_value == approx(stats.kruskal(*times).pvalue)
        if groups == 2:
            exact = stats.mannwhitneyu(*times, method="exact").pvalue
            assert rs.gehan_test(lives_of(rows), method="exact").p_value == approx(exact)


def test_the_variance_under_unequal_censoring_is_unbiased_for_birnbaums_117():
    # Lives have rate 1 and only the second group is censored, at rate 3, so each probability
    # in (117) is that of one exponential time coming before another.
    m, n, rng = 6, 3, np.random.default_rng(117)
    variance_of_w = (3 * 2 / 5 + (n - 1) * 3 / 9 + (m - 1) * 3 / 6) / (12 * m * n)
    by, tables = np.repeat([0, 1], [m, n]), []
    for _ in range(600):
        life, limit = rng.exponential(size=m + n), np.where(by, rng.exponential(1 / 3, m + n), 1e9)
        lives = rs.lifetimes(time=np.minimum(life, limit), event=life < limit, by=by)
        tables.append(rs.gehan_test(lives, variance="unequal").table.select("w", "variance").row(0))
    w, estimates = np.array(tables).T / [[1], [(2 * m * n) ** 2]]
    assert estimates.mean() == approx(variance_of_w, abs=3 * stats.sem(estimates))
    assert w.var() == approx(variance_of_w, abs=3 * stats.sem((w - 0.5) ** 2))


def test_with_the_unequal_variance_it_is_the_gehan_breslow_logrank_test():
    lives = lives_of(sample(6))
    weighted = rs.logrank_test(lives, 1, weighting="gehan-breslow")
    assert rs.gehan_test(lives, 1, variance="unequal").statistic == approx(weighted.statistic)


@pytest.mark.parametrize(
    ("groups", "count", "options", "message"),
    [
        (3, 1, {"method": "exact"}, "needs two groups"),
        (3, 1, {"alternative": "less"}, "needs two groups"),
        (2, 1, {"method": "exact", "variance": "unequal"}, "censored alike"),
        (2, 100, {"method": "exact"}, "too large"),
        (2, 10**6, {"method": "permutation"}, "at most 100,000 units"),
        (2, 1, {"replicates": 0}, "replicates must be"),
        (2, 1, {"variance": "mantel"}, "not known"),
    ],
)
def test_refusals(groups, count, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.gehan_test(lives_of(sample(0, groups=groups), count=np.full(40, count)), **options)


@pytest.mark.parametrize("method", ["asymptotic", "exact", "auto"])
def test_replicates_are_refused_where_nothing_is_drawn(method):
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 1, 1, 1], by=["a", "b", "a", "b"])
    with pytest.raises(rs.InputError, match="replicates applies to random permutations"):
        rs.gehan_test(lives, method=method, replicates=99)
