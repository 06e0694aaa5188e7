import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from scipy import stats

import riskset as rs


def curve(table, name):
    return table.filter(pl.col("curve") == name)


def draw(seed, n=40):
    random = np.random.default_rng(seed)
    return random.integers(1, 12, n), random.integers(3, size=n)


def test_without_losses_they_are_proportions_with_binomial_errors():
    time, event = draw(0, 200)
    own = event == 1
    table = rs.time_cause_curves(rs.lifetimes(time=time, event=own + 1, censored=None), 2).table
    for row in table.iter_rows(named=True):
        later = row["curve"] == "cause_from"
        among = own[time >= row["time"]] if later else ~own[time < row["time"]]
        if not among.size:
            assert row["estimate"] is None
            continue
        share = among.mean()
        assert row["lower_bound"] == row["estimate"] == row["upper_bound"] == pytest.approx(share)
        assert row["std_error"] == pytest.approx(np.sqrt(share * (1 - share) / among.size))
    assert len(table) == 22


def test_a_censored_case_by_hand():
    # Masses: 1/6 (other, at 1), then 5/24 each at 3 (cause), 4 (other), 5 (cause) and beyond.
    lives = rs.lifetimes(time=[1, 2, 3, 4, 5, 6], event=[2, 0, 1, 2, 1, 0])
    table = rs.time_cause_curves(lives, 1).at([0, 1, 3, 3.5, 6, 7])
    later, before = curve(table, "cause_from"), curve(table, "other_before")
    assert_allclose(later["estimate"], [10 / 19, 10 / 19, 2 / 3, 1 / 2, np.nan, np.nan])
    assert_allclose(later["lower_bound"], [10 / 24, 10 / 24, 1 / 2, 1 / 3, 0, 0])
    assert_allclose(later["upper_bound"], [15 / 24, 15 / 24, 3 / 4, 2 / 3, 1, 1])
    assert_allclose(before["estimate"], [np.nan, np.nan, 1, 4 / 9, 9 / 19, np.nan])
    assert_allclose([before["lower_bound"][5], before["upper_bound"][5]], [9 / 24, 14 / 24])
    assert before["lower"][2] is None
    assert "up to time 6. An estimated 20.8% of units live longer" in repr(
        rs.time_cause_curves(lives, 1)
    )


def test_variance_is_the_infinitesimal_jackknife(kernel_mode):
    (time, event), big = draw(1), 10**7

    def at(count):
        lives = rs.lifetimes(time=time, event=event, count=count)
        return rs.time_cause_curves(lives, 1, limit=9.5).at([4, 6.5])

    base = at(np.full(40, big))["estimate"].to_numpy()
    slopes = [(at(big + unit)["estimate"].to_numpy() - base) * big for unit in np.eye(40)]
    assert_allclose(at(np.ones(40))["std_error"], np.linalg.norm(slopes, axis=0), rtol=1e-4)


def test_a_limit_is_censoring_there_and_start_is_conditioning():
    time, event = draw(2)
    lives, times = rs.lifetimes(time=time, event=event), [4, 5.5, 7.2, 7.5, 9]
    cut = rs.lifetimes(time=np.minimum(time, 7.5), event=event * (time < 7.5))
    limited = rs.time_cause_curves(lives, 1, limit=7.5)
    assert_frame_equal(limited.at(times), rs.time_cause_curves(cut, 1, limit=99).at(times))
    assert_frame_equal(limited.table, rs.time_cause_curves(cut, 1, limit=99).table)
    left, started = time > 3, rs.time_cause_curves(lives, 1, start=3)
    survivors = rs.lifetimes(time=time[left], event=event[left])
    assert_frame_equal(started.at(times), rs.time_cause_curves(survivors, 1).at(times))
    assert started.at(2)["upper_bound"].is_null().all()


def test_groups_are_estimated_apart():
    parts = [draw(3), ([2], [0]), ([1, 2], [1, 1]), draw(4)]
    time, event = (np.concatenate(column) for column in zip(*parts, strict=True))
    by = np.repeat(range(4), [40, 1, 2, 40])
    together = rs.time_cause_curves(rs.lifetimes(time=time, event=event, by=by), 1)
    for group in (0, 2, 3):
        apart = rs.time_cause_curves(
            rs.lifetimes(time=time[by == group], event=event[by == group]), 1
        )
        for read in (lambda c: c.table, lambda c: c.at([0, 5, 20]), lambda c: c.hazards([2, 5])):
            chosen = read(together).filter(pl.col("group") == group)
            assert_frame_equal(chosen.drop("group"), read(apart).drop("group"))
    assert len(together.plot().axes) == 8


def test_limits_cover_with_censoring_and_delayed_entry():
    studies, n = 1000, 300
    units = rs.deshpande_family(0.4, 2).sample(studies * n, censoring=stats.expon(scale=3))
    entry = np.maximum(np.random.default_rng(1).uniform(-0.5, 0.5, studies * n), 0)
    units = units.with_columns(entry=entry, study=np.repeat(np.arange(studies), n))
    units = units.filter(pl.col("time") > pl.col("entry"))
    lives = rs.lifetimes(units, time="time", event="event", entry="entry", by="study")
    table = rs.time_cause_curves(lives, 1, limit=2).at(0.7)
    now, end = stats.expon.cdf([0.7, 2])
    for name, truth in {"cause_from": 0.4 * (now + end), "other_before": 1 - 0.4 * now}.items():
        rows = curve(table, name)
        assert (
            0.93 < ((rows["lower"] < float(truth)) & (rows["upper"] > float(truth))).mean() < 0.97
        )


def test_the_default_keeps_out_a_thin_tail_and_covers_under_heavy_censoring():
    lives = rs.lifetimes(time=range(1, 51), event=[1, 2] * 20 + [0, 1, 0, 2, 0, 1, 2, 1, 2, 1])
    assert rs.time_cause_curves(lives, 1).table["time"].max() == 42
    assert rs.time_cause_curves(lives, 1, limit=99).table["time"].max() == 50
    studies, n = 1000, 200
    units = rs.deshpande_family(0.35, 1).sample(studies * n, censoring=stats.expon(scale=2 / 3))
    lives = rs.lifetimes(units, time="time", event="event", by=np.repeat(np.arange(studies), n))
    rows = curve(rs.time_cause_curves(lives, 1).at(0.1), "cause_from")
    assert 0.925 < ((rows["lower"] < 0.35) & (rows["upper"] > 0.35)).mean() < 0.97


def test_hazards_recover_deshpandes_family():
    units = rs.deshpande_family(0.4, 2).sample(200_000)
    lives = rs.lifetimes(units, time="time", event="event", censored=None)
    table = rs.time_cause_curves(lives, 1).hazards(0.8, bandwidth=0.2)
    failed = stats.expon.cdf(0.8)
    alive, own, density = 1 - failed, 0.4 * failed**2, 0.8 * failed * (1 - failed)
    truth = [
        rate / among
        for rate, so_far, ever in [
            (density, own, 0.4),
            (alive - density, failed - own, 0.6),
            (alive, failed, 1),
        ]
        for among in (alive, ever - so_far, failed, so_far)
    ]
    assert_allclose(table["estimate"], truth, rtol=0.025)
    assert table["cause"].to_list() == ["1"] * 4 + ["not 1"] * 4 + ["any"] * 4
    assert_allclose(table["lower_bound"], table["upper_bound"])


def test_only_crude_hazards_are_left_undetermined():
    units = rs.deshpande_family(0.4, 1).sample(50_000)
    curves = rs.time_cause_curves(
        rs.lifetimes(units, time="time", event="event", censored=None), 1, limit=1.5
    )
    table = curves.hazards([0.5, 2], bandwidth=0.4)
    open_ended = table.filter(pl.col("lower_bound") < pl.col("upper_bound"))
    assert open_ended.select("cause", "hazard").rows() == [("1", "crude"), ("not 1", "crude")]
    left = np.exp(-1)
    truth = [1, 0.4 / (0.4 * (1 - left) + left), 1 / (1 - left)]
    assert_allclose(
        open_ended.select("estimate", "lower_bound", "upper_bound").row(0), truth, rtol=0.03
    )
    assert table.filter(time=2)["estimate"].is_null().all()
    assert curves.hazards()["time"].max() == 1.5


def test_the_plot_holds_each_value_up_to_its_time():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[2, 1, 2, 1], censored=None)
    ax = Figure().add_subplot()
    rs.time_cause_curves(lives, 1).plot(ax)
    level, later, _, before = ax.lines
    assert level.get_ydata()[0] == 0.5
    assert_allclose(later.get_xydata().T, [[0, 1, 2, 3, 4], [1 / 2, 2 / 3, 1 / 2, 1, 1]])
    assert_allclose(before.get_ydata(), [np.nan, 1, 1 / 2, 2 / 3, 2 / 3])


def test_bad_input_is_named():
    lives = rs.lifetimes(time=[1, 2, 3], event=[0, 1, 2], by=[1, 2, 2])
    weighted = rs.lifetimes(time=[1, 2], event=[0, 1], weight=[1, 2])
    for message, call in {
        "later than start": lambda: rs.time_cause_curves(lives, 1, start=0.5, limit=0.2),
        "sampling weights": lambda: rs.time_cause_curves(weighted, 1),
        "one group": lambda: rs.time_cause_curves(lives, 1).plot(Figure().add_subplot()),
    }.items():
        with pytest.raises(rs.InputError, match=message):
            call()


def test_errors_of_reverse_hazards_match_their_spread():
    units = rs.deshpande_family(0.6, 1).sample(1500 * 200)
    lives = rs.lifetimes(
        units, time="time", event="event", censored=None, by=np.arange(300_000) // 200
    )
    table = rs.time_cause_curves(lives, 1).hazards(0.3, bandwidth=0.3)
    for (hazard,), part in table.filter(cause="1").group_by("hazard"):
        typical = np.sqrt((part["std_error"] ** 2).mean())
        assert typical == pytest.approx(part["estimate"].std(), rel=0.06), hazard
