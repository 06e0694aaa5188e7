import datetime
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import riskset as rs
from hypotheses.independence.brute_force import definite_order


def censored(random, n, distinct):
    time = random.permutation(n) if distinct is None else random.integers(distinct, size=n)
    return time, (random.random(n) < 0.7).astype(int)


def life(time, event, **columns):
    return rs.lifetimes(time=time, event=event, censored=0, **columns)


@pytest.mark.parametrize("distinct", [None, 2, 6])
@pytest.mark.parametrize("second_life", [False, True])
def test_pairs_equal_a_count_from_the_kernel(kernel_mode, distinct, second_life):
    random = np.random.default_rng(0)
    for n in (2, 3, 5, 12, 40):
        y, x = censored(random, n, distinct), censored(random, n, distinct)
        x = x if second_life else (x[0] - 1.5, np.ones(n))
        products = definite_order(*x) * definite_order(*y)
        test = rs.kendall_test(life(*y), life(*x) if second_life else x[0], method="asymptotic")
        assert test.table["concordant"][0] == (products > 0).sum() / 2
        assert test.table["discordant"][0] == (products < 0).sum() / 2


@pytest.mark.parametrize("distinct", [None, 3])
@pytest.mark.parametrize("n", [3, 4, 6])
def test_variance_and_p_values_equal_full_enumeration(distinct, n):
    random = np.random.default_rng(n)
    y, x = censored(random, n, distinct), censored(random, n, distinct)
    y[0][:2] = x[0][:2] = -0.0, 9
    y[1][0] = x[1][0] = 1
    a, b = definite_order(*x), definite_order(*y)
    null = np.array([(a * b[np.ix_(p, p)]).sum() / 2 for p in itertools.permutations(range(n))])
    high, low = (null >= null[0]).mean(), (null <= null[0]).mean()
    truths = {"greater": high, "less": low, "two-sided": min(2 * high, 2 * low, 1)}
    for alternative, truth in truths.items():
        exact = rs.kendall_test(life(*y), life(*x), alternative=alternative)
        assert exact.p_value == pytest.approx(truth)
        drawn = rs.kendall_test(life(*y), life(*x), alternative=alternative, method="permutation")
        assert drawn.p_value == pytest.approx(truth, abs=0.03)
    assert exact.table["variance"][0] == pytest.approx(null.var())
    assert exact.statistic == pytest.approx(null[0] / null.std())


def test_without_losses_it_is_kendalls_tau_b():
    random = np.random.default_rng(1)
    x = random.integers(8, size=300)
    y = x // 6 + random.integers(12, size=300)
    test, usual = rs.kendall_test(life(y, np.ones(300)), x), stats.kendalltau(x, y)
    assert test.table["tau"][0] == pytest.approx(usual.statistic)
    assert test.p_value == pytest.approx(usual.pvalue)


def test_against_two_labels_it_is_gehans_test():
    lives = rs.lifetimes(rs.datasets.gehan(), time="time", event="event")
    test = rs.kendall_test(lives, "treatment", method="asymptotic")
    assert test.table["score"][0] == -271
    assert test.table["variance"][0] == pytest.approx(5644.39, abs=0.005)
    assert test.notes == ("From low to high, treatment is '6-MP', 'control'.",)


def test_pairs_are_those_of_rs_concordance():
    lives = rs.lifetimes(rs.datasets.melanoma(), time="time", event="event")
    table = rs.kendall_test(lives, "thickness", cause="melanoma").table
    # concordance(Surv(time, event == "melanoma") ~ thickness)$count
    assert table.select("concordant", "discordant").row(0) == (2154, 6333)


def test_counts_are_repeated_rows_in_any_order():
    random = np.random.default_rng(2)
    (time, event), x, count = censored(random, 12, 5), np.arange(12) % 4, np.arange(12) % 3 + 1
    rows = random.permutation(np.repeat(np.arange(12), count))
    counted = rs.kendall_test(life(time, event, count=count), x, replicates=199)
    repeated = rs.kendall_test(life(time[rows], event[rows]), x[rows], replicates=199)
    assert counted.table.equals(repeated.table)
    assert counted.p_value == repeated.p_value


def test_groups_and_strata_are_permuted_within():
    time, event = np.array([1, 2, 3, 9, 8, 7, 6, 5]), np.array([1, 1, 0, 1, 0, 1, 1, 1])
    x, block = np.array([1, 3, 2, 4, 9, 5, 5, 0]), np.array([0, 0, 0, 1, 1, 1, 1, 2])
    a, b = definite_order(x, np.ones(8)) * (block[:, None] == block), definite_order(time, event)
    within = itertools.product(
        itertools.permutations(range(3)), itertools.permutations(range(3, 7))
    )
    null = np.array([(a * b[np.ix_(*[[*p, *q, 7]] * 2)]).sum() / 2 for p, q in within])
    for lives, strata in ((life(time, event, by=block), None), (life(time, event), block)):
        test = rs.kendall_test(lives, x, strata=strata, alternative="greater")
        assert test.table["variance"].sum() == pytest.approx(null.var())
        assert test.p_value == pytest.approx((null >= null[0]).mean())
        drawn = rs.kendall_test(
            lives, x, strata=strata, alternative="greater", method="permutation"
        )
        assert drawn.p_value == pytest.approx(test.p_value, abs=0.015)


def test_other_causes_are_losses_and_rounding_is_no_order():
    lives = rs.lifetimes(time=[0.3, 0.1 + 0.2, 1, 2], event=["a", "a", "b", "lost"])
    assert rs.kendall_test(lives, [1, 2, 3, 4]).table["score"][0] == 5
    assert rs.kendall_test(lives, [1, 2, 3, 4], cause="a").table["score"][0] == 4
    assert rs.kendall_test(lives, lives, covariate_cause="b").table["score"][0] == 1


def test_dates_and_categories_keep_their_order():
    grades = ["low", "mid", "high"]
    ordered = pd.Categorical(grades, grades, ordered=True)
    frame = pd.DataFrame({"time": [1, 2, 3], "event": 1, "grade": ordered})
    frame["day"] = [datetime.date(2020, 1, day) for day in (9, 5, 1)]
    lives = rs.lifetimes(frame, time="time", event="event")
    assert rs.kendall_test(lives, "grade").table["tau"][0] == 1
    assert rs.kendall_test(lives, ordered).table["tau"][0] == 1
    assert rs.kendall_test(lives, "day").table["tau"][0] == -1


def test_unordered_categories_order_groups_but_not_a_covariate():
    grades = ["low", "mid", "high"]
    frame = pd.DataFrame({"time": [1, 2, 3], "event": 1, "grade": pd.Categorical(grades, grades)})
    lives = rs.lifetimes(frame, time="time", event="event")
    for covariate in ("grade", frame["grade"], pd.Categorical(grades)):
        with pytest.raises(rs.InputError, match="3 labels with no order"):
            rs.kendall_test(lives, covariate)
    two = pd.Categorical(["low", "low", "high"], grades)
    assert rs.kendall_test(lives, two).table["score"][0] == 2
    assert list(rs.lifetimes(frame, time="time", event="event", by="grade").groups) == grades


def test_the_exact_test_refuses_replicates():
    lives = rs.lifetimes(time=[1, 2, 3], event=[1, 1, 1])
    with pytest.raises(rs.InputError, match="Leave replicates out"):
        rs.kendall_test(lives, [1, 2, 3], method="exact", replicates=99)


def test_shared_censoring_is_warned_of_unless_it_is_at_one_time():
    event = [1, 1, 0, 0, 0, 0, 0]
    with pytest.warns(rs.RisksetWarning, match="5 units lose both lives at once"):
        rs.kendall_test(life(range(7), event), life([1, 0, 2, 3, 4, 5, 6], event))
    closed = life([1, 2, 9, 9, 9, 9, 9], event)
    assert rs.kendall_test(closed, closed).table["score"][0] == 11


def test_few_failures_among_many_are_permuted():
    lives = life(np.arange(500), np.arange(500) < 3)
    assert "permutations" in rs.kendall_test(lives, np.arange(500) % 7, replicates=19).notes[0]
    many = life([1, 2, 3], [1, 0, 0], count=[2, 10**6, 10**6])
    with pytest.warns(rs.RisksetWarning, match="Few units decide"):
        rs.kendall_test(many, [1, 1, 2])


@pytest.mark.parametrize(
    ("event", "x", "reason"),
    [([0, 0], [1, 2], "no pair of lives"), ([1, 1], [3, 3], "covariate orders no pair")],
)
def test_undefined_with_the_reason(event, x, reason):
    test = rs.kendall_test(life([1, 2], event), x)
    assert test.p_value is None and reason in test.notes[0]


def test_bad_input_is_named():
    frame = pl.DataFrame({"t": range(1, 13), "e": [1] * 12, "site": list("abc") * 4})
    lives, time = rs.lifetimes(frame, time="t", event="e"), np.arange(1, 13)
    for message, call in {
        "3 labels with no order": lambda: rs.kendall_test(lives, "site"),
        "at most 362,880": lambda: rs.kendall_test(lives, "t", method="exact"),
        "is missing in row 11": lambda: rs.kendall_test(lives, [*range(11), None]),
        "same units": lambda: rs.kendall_test(lives, life([1], [1])),
        "differ in count": lambda: rs.kendall_test(lives, life(time, time > 2, count=time)),
        "differ in by": lambda: rs.kendall_test(lives, life(time, time > 2, by=time % 2)),
        "only when the covariate": lambda: rs.kendall_test(lives, "t", covariate_cause=1),
        "delayed entry": lambda: rs.kendall_test(life(time, time > 2, entry=time / 2), time),
        "sampling weights": lambda: rs.kendall_test(lives, life(time, time > 2, weight=time)),
    }.items():
        with pytest.raises(rs.InputError, match=message):
            call()
