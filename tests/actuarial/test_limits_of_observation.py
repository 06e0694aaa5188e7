import datetime
import itertools

import numpy as np
import pytest

import riskset as rs
from actuarial.samples import assert_close, column

TABLE_460 = {
    "time": [0.5, 1.5, 2, 0.5, 1],
    "event": [1, 1, 0, 1, 0],
    "count": [70, 15, 15, 750, 250],
}
LIMITS_460 = [2, 2, 2, 1, 1]
GRID = np.arange(0, 6.6, 0.25)


def followed(seed, size=60):
    rng = np.random.default_rng(seed)
    life, limit = np.floor(rng.exponential(6, size)) / 2, rng.integers(2, 7, size).astype(float)
    group = np.arange(size) % 2
    return rs.lifetimes(time=np.minimum(life, limit), event=life <= limit, by=group), life, limit


def test_table_460():
    lives = rs.lifetimes(**TABLE_460)
    table = rs.reduced_sample(lives, observation_limit=LIMITS_460).at([1, 1.2, 2, 2.1])
    assert_close(table["estimate"], [280 / 1100, 0.3, 0.15, None])
    assert table["sample"].to_list() == [1100, 100, 100, 0]
    assert_close(table["std_error"][2], np.sqrt(0.15 * 0.85 / 100))
    check = rs.average_survival(lives, observation_limit=LIMITS_460)
    assert_close(check.strata.at(1)["estimate"], [0.25, 0.3])
    assert_close(check.at(2)["estimate"], [0.15])
    assert_close(check.pooled.at(2)["estimate"], [0.127], 5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_reduced_sample_is_3a(seed, kernel_mode):
    lives, life, limit = followed(seed)
    reduced = rs.reduced_sample(lives, observation_limit=limit)
    for row in (*reduced.at(GRID).rows(named=True), *reduced.table.rows(named=True)):
        sample = (limit >= row["time"]) & (np.arange(60) % 2 == row["group"])
        assert row["sample"] == sample.sum()
        assert_close(row["estimate"], (life[sample] > row["time"]).mean() if sample.any() else None)


def test_covariance_and_variance_of_the_mean_are_exact():
    # Every sample of four lives from a law on three points. The sample `typical` has that law
    # as its own estimate, with three times the units at each limit.
    points, limits = [0.5, 1.5, 5], np.array([1, 2, 3, 3])

    def estimate(life, limits):
        lives = rs.lifetimes(time=np.minimum(life, limits), event=life <= limits, censored=False)
        return rs.reduced_sample(lives, observation_limit=limits)

    samples = [estimate(np.array(life), limits) for life in itertools.product(points, repeat=4)]
    typical = estimate(np.tile(points, 4), np.repeat(limits, 3))
    values = np.array([column(sample.at([0.7, 2.5]), "estimate") for sample in samples])
    assert_close(values.mean(axis=0), [2 / 3, 1 / 3])
    assert_close(3 * typical.covariance(2.5, 0.7)["covariance"], np.cov(values.T, ddof=0)[0, 1:])
    means = np.array([sample.restricted_mean(2.8)["estimate"][0] for sample in samples])
    assert_close(means.mean(), np.minimum(points, 2.8).mean())
    assert_close(3 * typical.restricted_mean(2.8)["std_error"] ** 2, [means.var()])
    assert typical.restricted_mean(3.1)["estimate"].to_list() == [None]


@pytest.mark.parametrize("seed", range(3))
def test_averaging_by_limit_is_the_reduced_sample_if_no_loss_is_unforeseen(seed):
    lives, _, limit = followed(seed)
    average, reduced = (
        method(lives, observation_limit=limit).at(GRID).drop("cause")
        for method in (rs.average_survival, rs.reduced_sample)
    )
    assert_close(average.to_numpy(), reduced.to_numpy())


def test_the_average_over_an_auxiliary_variable():
    rng = np.random.default_rng(4)
    frail, group = rng.random(6000) < 0.4, np.arange(6000) % 2
    life, loss = rng.exponential(np.where(frail, 1, 5), (2, 6000))
    lives = rs.lifetimes(time=np.minimum(life, loss), event=life <= loss, by=group)
    check = rs.average_survival(lives, strata=frail)
    strata, average = check.strata.at(1.5), check.at(1.5)
    assert strata["group"][1] == "group=0, stratum=True"
    share = np.array([[np.mean(frail[group == g] == s) for s in (0, 1)] for g in (0, 1)])
    survival, error = (column(strata, name).reshape(2, 2) for name in ("estimate", "std_error"))
    mean = (share * survival).sum(axis=1)
    between = (share * (survival - mean[:, None]) ** 2).sum(axis=1) / 3000
    assert_close(average["estimate"], mean)
    assert_close(average["std_error"] ** 2, ((share * error) ** 2).sum(axis=1) + between)
    # The frail are also lost sooner, which flatters the pooled curve.
    truth, margin = 0.4 * np.exp(-1.5) + 0.6 * np.exp(-0.3), 3 * column(average, "std_error")
    assert (np.abs(mean - truth) < margin).all()
    assert (column(check.pooled.at(1.5), "estimate") > mean + 0.02).all()


def test_the_average_is_null_once_a_stratum_is_but_not_once_it_has_died_out():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 0, 1, 0])
    ends_lost = rs.average_survival(lives, strata=[0, 0, 1, 1]).at([2, 2.5])
    assert ends_lost["estimate"].to_list() == [0.75, None]
    ends_dead = rs.average_survival(lives, strata=[0, 1, 1, 1]).at([3.5])
    assert ends_dead["estimate"].to_list() == [0.375]


def test_limits_may_be_dates():
    def days(*numbers):
        return [datetime.date(2020, 1, number) for number in numbers]

    frame = {"began": days(1, 11), "ended": days(6, 21), "died": [1, 0], "closed": days(21, 21)}
    lives = rs.lifetimes(frame, time="ended", event="died", origin="began")
    table = rs.reduced_sample(lives, observation_limit="closed").at([10, 20])
    assert table["estimate"].to_list() == [0.5, 0]


@pytest.mark.parametrize(
    ("options", "limits", "message"),
    [
        ({}, [0.5, 2], "before the unit's own time in row 0"),
        ({}, [1, 3], "after the time of a loss in row 1.* average_survival"),
        ({}, [np.inf, 2], "infinite"),
        ({}, [None, 2], "missing"),
        ({"entry": [0, 1]}, [1, 2], "entry="),
        ({"weight": [1, 2]}, [1, 2], "weight="),
    ],
)
def test_bad_limits(options, limits, message):
    lives = rs.lifetimes(time=[1, 2], event=[1, 0], **options)
    with pytest.raises(rs.InputError, match=message):
        rs.reduced_sample(lives, observation_limit=limits)


def test_one_limit_for_all():
    lives = rs.lifetimes(time=[1, 2, 2, 2], event=[1, 0, 0, 0])
    assert rs.reduced_sample(lives, observation_limit=2).at(2)["estimate"].to_list() == [0.75]
