import itertools

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import riskset as rs

SIDES = {"greater": lambda lead: lead, "less": lambda lead: -lead, "two-sided": abs}


@pytest.mark.parametrize("alternative", SIDES)
def test_the_sign_test_is_the_binomial_test(alternative):
    lives = rs.lifetimes(rs.datasets.melanoma(), time="time", event="event", by="ulcer")
    table = rs.equal_incidence_tests(lives, "melanoma", alternative=alternative).table
    signs = table.filter(test="sign")
    assert signs.select("events", "other_events").rows() == [(16, 7), (41, 7)]
    expected = [stats.binomtest(k, k + 7, alternative=alternative).pvalue for k in (16, 41)]
    assert_allclose(signs["p_value"], expected, rtol=1e-10)
    assert_allclose(signs["z"], [9 / 23**0.5, 34 / 48**0.5])


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("time", [range(9), [1, 1, 1, 2, 3, 3, 4, 4, 4], [1] * 9, [1, 2]])
def test_the_supremum_test_equals_enumeration(time, alternative):
    time = np.array(time)
    signs = np.array(list(itertools.product([1, -1], repeat=len(time))))
    looks = np.flatnonzero(np.diff(time, append=99))
    height = np.maximum(SIDES[alternative](signs.cumsum(axis=1)[:, looks]).max(axis=1), 0)
    lives = rs.lifetimes(
        time=np.tile(time, len(signs)),
        event=np.where(signs.ravel() > 0, "a", "b"),
        by=np.repeat(np.arange(len(signs)), len(time)),
        censored=None,
    )
    found = rs.equal_incidence_tests(lives, "a", alternative=alternative).table[1::2]
    assert_allclose(abs(found["z"].to_numpy()), height / len(time) ** 0.5)
    assert_allclose(found["p_value"], (height >= height[:, None]).mean(axis=1), atol=1e-12)


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_two_large_ties_give_the_sum_over_binomial_counts(alternative):
    count = [5_120, 4_880, 14_950, 15_050]
    lives = rs.lifetimes(time=[1, 1, 2, 2], event=[1, 2, 1, 2], count=count, censored=None)
    lead = np.arange(-238 if alternative == "two-sided" else -10_000, 240, 2)
    first, second = stats.binom(10_000, 0.5), stats.binom(30_000, 0.5)
    stays = second.cdf((30_238 - lead) // 2)
    if alternative == "two-sided":
        stays -= second.cdf((29_760 - lead) // 2)
    found = rs.equal_incidence_tests(lives, 1, alternative=alternative).table["p_value"][1]
    assert found == approx(1 - first.pmf((10_000 + lead) // 2) @ stays, rel=1e-7)


def test_only_the_supremum_finds_hazards_that_cross():
    lives = rs.lifetimes(time=range(80), event=[1] * 40 + [2] * 40, censored=None)
    sign, supremum = rs.equal_incidence_tests(lives, 1).table["p_value"]
    assert sign == 1 and supremum < 1e-4


def test_losses_entry_third_causes_and_shared_failures_do_not_count():
    bare = rs.lifetimes(time=[1, 2, 4, 6], event=list("aaab"), censored=None)
    event = ["a", "a+c", "0", "a", "a+b", "b", "c"]
    full = rs.lifetimes(time=range(1, 8), event=event, entry=[0, 1] * 3 + [2], cause_sep="+")
    tests = rs.equal_incidence_tests(full, "a", "b")
    assert tests.table.equals(rs.equal_incidence_tests(bare, "a").table)
    assert "both at once" in tests.notes[0]
    assert repr(tests).startswith("Are the incidences equal? a against b")


@pytest.mark.parametrize("event", [[0, 0, 0], [1, 2, 0]])
def test_a_group_with_no_failure_is_undefined(event):
    tests = rs.equal_incidence_tests(rs.lifetimes(time=[1, 2, 3], event=event, by=[0, 0, 1]), 1)
    assert tests.table["p_value"][2:].to_list() == [None, None]
    assert "undefined" in tests.notes[0]


@pytest.mark.parametrize(
    ("sides", "more", "message"),
    [
        (([1, 2],), {}, "No cause is left"),
        ((1, [1, 2]), {}, "both hold 1"),
        ((1,), {"weight": [1, 2, 3]}, "sampling weights"),
        ((1,), {"cluster": [1, 1, 2]}, "clusters"),
    ],
)
def test_refusals(sides, more, message):
    with pytest.raises(rs.InputError, match=message):
        rs.equal_incidence_tests(rs.lifetimes(time=[1, 2, 3], event=[1, 2, 0], **more), *sides)


def test_the_command(run, tmp_path):
    pl.DataFrame({"t": range(6), "e": [1, 1, 3, 1, 0, 2]}).write_csv(file := tmp_path / "a.csv")
    flags = ["--time=t", "--event=e", "--cause=1", "--other=2", "--alternative=greater"]
    ran = run("equal-incidence", file, *flags, "--format=csv")
    assert pl.read_csv(ran.out.encode())["p_value"].to_list() == approx([5 / 16, 2 / 16])


def test_a_cause_must_be_named_among_more_than_two():
    with pytest.raises(rs.InputError, match="needs a cause"):
        rs.equal_incidence_tests(rs.lifetimes(time=[1, 2, 3], event=[1, 2, 3], censored=None))
