"""Life tables use the ages that they hold, and their bounds hold for the records behind them."""

import numpy as np
import pytest

import riskset as rs
from actuarial.samples import METHODS, assert_close, column, random_lives, wide_intervals_allowed

pytestmark = wide_intervals_allowed


def early_deaths():
    return rs.lifetimes(time=[1, 1.001, 10], event=["a", "b", "alive"], count=[300, 100, 600])


def whole_lives(seed, size=60):
    rng = np.random.default_rng(seed)
    time, event = 3 * rng.weibull(3, size), rng.integers(1, 3, size)
    return time, rs.lifetimes(time=time, event=event, censored=None)


def as_counts(grouped, ages):
    """The table as someone would copy it out, with or without its mean ages."""
    table = grouped.table
    names = ["start", "end", "at_risk", "losses", "entries"]
    names += ["death_age", "loss_age", "entry_age"] * ages
    deaths = dict(zip(grouped.causes, grouped.counts.by_pattern, strict=True))
    return rs.intervals(deaths=deaths, **{name: column(table, name) for name in names})


def test_early_deaths_in_one_wide_interval():
    grouped = early_deaths().grouped([0, 10])
    life = rs.life_table(grouped)
    spread = np.repeat([1, 1.001, 10], [300, 100, 600]).std() / np.sqrt(1000)
    assert_close(life.restricted_mean(10).select("estimate", "std_error").row(0), [6.4001, spread])
    assert_close(life.table["hazard"], [400 / 6400.1])
    gain = rs.eliminate_cause(grouped, "a").gain
    assert_close(gain["estimate"], [10 - 8.999 / 7 - 6.4001])
    assert_close(gain["upper_bound"], [0.3 * 9])
    assert_close(rs.decrement_table(grouped).net()["probability"], [0.3, 1 / 7])


@pytest.mark.parametrize("late", [False, True])
def test_the_ages_of_losses_and_entries_count_too(late):
    lives = random_lives(3, late=late)
    grouped, names = lives.grouped([0, 2, 5]), ["estimate", "std_error"]
    for found, expected in (
        (rs.life_table(grouped).restricted_mean(4), rs.kaplan_meier(lives).restricted_mean(4)),
        (rs.eliminate_cause(grouped, 1, limit=4).gain, rs.life_gained(lives, 1, limit=4).table),
    ):
        assert_close(found.select(names).row(0), expected.select(names).row(0))


def test_a_mean_age_given_with_the_counts():
    options = {"start": [0], "end": 10, "at_risk": 1000, "deaths": {"a": [300], "b": [100]}}
    counts = rs.intervals(**options, death_age=[1])
    life = rs.life_table(counts, limit=10)
    assert_close(life.table.select("expectation", "hazard").row(0), [6.4, 400 / 6400])
    # Binomial in the number who lose 9 years, and a variance of 100 × 0.1 × 0.9/3 in their ages.
    assert_close(life.restricted_mean(10)["std_error"], [np.sqrt((81 * 0.24 + 0.4 * 3) / 1000)])
    assert_close(rs.eliminate_cause(counts, "a").gain["upper_bound"], [3])
    followed = rs.intervals(**options, death_age=[1], losses=[600], loss_age=[10])
    assert_close(rs.life_table(followed).restricted_mean(10)["estimate"], [6.4])
    late = rs.intervals(**options, death_age=[9])
    assert_close(rs.eliminate_cause(late, "a").gain["upper_bound"], [0.4])


@pytest.mark.parametrize("seed", range(3))
def test_whole_lives_give_their_mean_and_its_error_through_an_open_interval(seed):
    time, lives = whole_lives(seed)
    life = rs.life_table(lives.grouped([0, 2, 3, np.inf]))
    for row, age in enumerate([0, 2, 3]):
        left = time[time > age] - age
        assert_close(life.table["expectation"][row], left.mean())
        assert_close(life.table["expectation_std_error"][row], left.std() / np.sqrt(len(left)))
    for limit in (0.9 * time.min(), 1.7, 3, 3.4, 20):
        cut = np.minimum(time, limit)
        found = life.restricted_mean(limit).select("estimate", "std_error").row(0)
        assert_close(found, [cut.mean(), cut.std() / np.sqrt(len(cut))])


@pytest.mark.parametrize("limit", [1.7, 3, 3.3])
def test_without_losses_inside_the_gain_and_its_error_are_those_of_the_records(limit):
    lives = whole_lives(4)[1]
    without = rs.eliminate_cause(lives.grouped([0, 2, 3, np.inf]), 1, limit=limit)
    names = ["estimate", "std_error", "upper_bound"]
    expected = rs.life_gained(lives, 1, limit=limit).table.select(names).row(0)
    assert_close(without.gain.select(names).row(0), expected)
    curve = rs.survival_without(lives, 1).at([2, 3])
    assert_close(without.table["survival"][:2], curve["estimate"])
    assert_close(without.table["std_error"][:2], curve["std_error"])


@pytest.mark.parametrize("method", METHODS)
def test_the_hazard_is_deaths_over_person_time(method):
    rng, breaks = np.random.default_rng(0), np.array([0, 1, 4])
    entry = rng.uniform(0, 2, 80) * (rng.random(80) < 0.3)
    time, died = entry + rng.exponential(3, 80), rng.random(80) < 0.6
    lives = rs.lifetimes(time=time, event=died, entry=entry)
    lived = np.diff([(np.minimum(time, b) - np.minimum(entry, b)).sum() for b in breaks])
    rate = np.histogram(time[died], breaks)[0] / lived
    grouped = lives.grouped(breaks)
    for counts in (grouped, as_counts(grouped, ages=True)):
        assert_close(rs.life_table(counts, method).table["hazard"], rate)


@pytest.mark.filterwarnings("ignore::riskset.RisksetWarning")
@pytest.mark.parametrize("seed", range(40))
def test_the_bounds_hold_those_of_the_records(seed):
    lives = random_lives(seed, 15 + 3 * seed, late=seed % 2, rounded=seed % 4 > 1)
    breaks, limit = [[0, 0.7, 2, 3], [0, 3], [0, 1, np.inf]][seed % 3], [3, 1.4][seed % 5 < 2]
    grouped, ends = lives.grouped(breaks), [end for end in breaks[1:] if end < np.inf]
    exact = rs.net_bounds(lives, 2).at(ends)
    most = column(rs.life_gained(lives, 1, limit=limit).table, "upper_bound")[0]
    for counts in (grouped, as_counts(grouped, ages=True), as_counts(grouped, ages=False)):
        without = rs.eliminate_cause(counts, 1, limit=limit, method=METHODS[seed % 5])
        low, survival, high = (
            column(without.table, name)[: len(ends)]
            for name in ("lower_bound", "survival", "upper_bound")
        )
        assert np.isfinite(low + high).all()
        assert not (low > np.fmin(survival, column(exact, "lower_bound")) + 1e-12).any()
        assert not (high < column(exact, "upper_bound") - 1e-12).any()
        assert not column(without.gain, "upper_bound")[0] < most - 1e-12


def test_an_open_age_with_no_mean_leaves_the_gain_null():
    options = {"start": [0, 50], "at_risk": 100, "deaths": {"a": [10, 30], "b": [10, 50]}}
    without = rs.eliminate_cause(rs.intervals(**options), "a")
    assert without.gain["estimate"].to_list() == [None, None]
    assert any("Give death_age" in note and "limit of 50" in note for note in without.notes)
    assert rs.eliminate_cause(rs.intervals(**options), "a", limit=50).gain["estimate"][0] > 0
    aged = rs.eliminate_cause(rs.intervals(**options, death_age=[None, 70]), "a")
    assert_close(aged.gain["estimate"][1], 20 * 80 / 50 - 20)
