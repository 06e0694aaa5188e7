"""Small inputs that trip survival software, with answers worked by hand."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import riskset as rs

COLUMNS = ["group", "cause", "time", "at_risk", "events", "censored"]
COLUMNS += ["estimate", "std_error", "lower", "upper"]


def column(table, name="estimate"):
    return table[name].to_list()


def failures(*times):
    return rs.lifetimes(time=times, event=[1] * len(times))


def test_tied_causes():
    lives = rs.lifetimes(time=[2, 2, 2, 5, 5, 7], event=list("aabbab"), censored=None)
    assert column(rs.cumulative_incidence(lives).at(7)) == pytest.approx([0.5, 0.5])


def test_grid_between_the_times():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 0, 2, 1])
    table = rs.cumulative_incidence(lives).at([0, 1.5, 3.5])
    assert table.columns == COLUMNS
    assert column(table, "cause") == [1, 1, 1, 2, 2, 2]
    assert column(table) == pytest.approx([0, 1 / 4, 1 / 4, 0, 0, 3 / 8])
    assert column(table, "at_risk") == [4, 3, 1] * 2
    assert column(table, "events") == [0, 1, 0, 0, 0, 1]
    assert column(table, "censored") == [0, 0, 1] * 2


@pytest.mark.parametrize("n", [40, 10**6])
def test_without_losses_incidence_is_binomial(n):
    rng = np.random.default_rng(0)
    event = rng.permutation(np.arange(n) % 4 == 0) + 1
    lives = rs.lifetimes(time=rng.exponential(size=n), event=event, censored=None)
    table = rs.cumulative_incidence(lives).at([0.5, 100])
    assert column(table)[1::2] == pytest.approx([3 / 4, 1 / 4], rel=1e-9)
    share = table["estimate"].to_numpy()
    assert column(table, "std_error") == pytest.approx(np.sqrt(share * (1 - share) / n), rel=1e-8)


def test_only_losses():
    lives = rs.lifetimes(time=[1, 2], event=[0, 0])
    assert column(rs.kaplan_meier(lives).table) == [1, 1]
    assert column(rs.cumulative_incidence(lives).table) == [0, 0]
    assert column(rs.nelson_aalen(lives).table, "upper") == [0, 0]
    assert column(rs.kaplan_meier(lives).quantile()) == [None]


def test_quantile_never_reached():
    lives = rs.lifetimes(time=range(1, 11), event=[1] * 3 + [2] * 7, censored=None)
    assert column(rs.cumulative_incidence(lives, 1).quantile([0.3, 0.5])) == [3, None]


def test_curve_exactly_one_half():
    for estimator in (rs.kaplan_meier, rs.cumulative_incidence):
        curves = estimator(failures(1, 2, 6, 9))
        assert column(curves.quantile(0.5)) == [2]
        assert column(curves.quantile(0.5, rule="midpoint")) == [4]
        assert column(curves.quantile(1, rule="midpoint")) == [9]


def test_entry_at_anothers_failure():
    lives = rs.lifetimes(entry=[0, 0, 3], time=[3, 5, 6], event=[1, 1, 0])
    curves = rs.kaplan_meier(lives)
    assert column(curves.at([3, 5])) == [1 / 2, 1 / 4]
    assert column(curves.table, "time") == [3, 5, 6]
    assert column(curves.at([0, 3, 3.5]), "at_risk") == [2, 2, 2]


@pytest.mark.parametrize("estimator", [rs.kaplan_meier, rs.cumulative_incidence])
def test_risk_set_empties_before_later_entries(estimator):
    lives = rs.lifetimes(entry=[0, 4], time=[2, 6], event=[1, 1])
    with pytest.warns(rs.RisksetWarning, match="cannot recover after 2.*later start"):
        estimator(lives)
    assert sorted(column(estimator(lives, start=4).at([5, 6]))) == [0, 1]


def test_gap_in_observation_is_reported():
    lives = rs.lifetimes(entry=[0, 4], time=[2, 6], event=[0, 1])
    with pytest.warns(rs.RisksetWarning, match="no unit is at risk just after 2"):
        rs.kaplan_meier(lives)


@pytest.mark.parametrize("option", ["count", "weight"])
def test_zero_amount_on_the_longest_row(option):
    with_row = rs.lifetimes(time=[1, 2, 9], event=[0, 1, 0], **{option: [1, 2, 0]})
    without = rs.lifetimes(time=[1, 2], event=[0, 1], **{option: [1, 2]})
    assert rs.kaplan_meier(with_row).at([1, 5]).equals(rs.kaplan_meier(without).at([1, 5]))


def test_variance_of_a_restricted_mean():
    table = rs.kaplan_meier(failures(2, 4, 6, 8)).restricted_mean(8)
    assert (table["estimate"][0], table["std_error"][0] ** 2) == pytest.approx((5, 1.25))
    lost = rs.cumulative_incidence(failures(2, 4, 6, 8)).restricted_mean(8)
    assert (lost["estimate"][0], lost["std_error"][0] ** 2) == pytest.approx((3, 1.25))


def test_failure_leaves_before_a_tied_loss():
    lives = rs.lifetimes(time=[4, 4, 9], event=[1, 0, 0])
    assert column(rs.censoring_curve(lives).at([3, 4])) == [1, 1 / 2]
    assert column(rs.median_follow_up(lives)) == [4]


def test_differences_of_ages_tie_like_whole_days():
    rng = np.random.default_rng(1)
    days, event = rng.integers(1, 30, 200), rng.integers(0, 3, 200)
    born = rng.integers(10_000, 30_000, 200)
    years = (born + days) / 365.25 - born / 365.25
    assert len(set(years)) > len(set(days))
    in_days = rs.cumulative_incidence(rs.lifetimes(time=days, event=event))
    in_years = rs.cumulative_incidence(rs.lifetimes(time=years, event=event))
    grid = np.arange(32)
    assert in_years.table.drop("time").equals(in_days.table.drop("time"))
    assert in_years.at(grid / 365.25).drop("time").equals(in_days.at(grid).drop("time"))


def test_failure_at_time_zero():
    table = rs.kaplan_meier(failures(0, 1, 2)).at(0)
    assert (table["estimate"][0], table["at_risk"][0]) == pytest.approx((2 / 3, 3))


def test_past_the_end():
    lives = rs.lifetimes(time=[1, 2, 3], event=[0, 1, 2])
    assert column(rs.kaplan_meier(lives).at(9)) == [0]
    assert column(rs.cumulative_incidence(lives).at(9)) == [0.5, 0.5]
    assert column(rs.nelson_aalen(lives).at(9)) == [1.5]
    assert column(rs.kaplan_meier(lives, 1).at(9)) == [None]
    assert column(rs.nelson_aalen(lives, 1).at(9)) == [None]


def test_a_simultaneous_failure_counts_for_each_cause():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=["a", "a+b", "b", "alive"], cause_sep="+")
    assert column(rs.cumulative_incidence(lives).at(4)) == pytest.approx([1 / 2, 1 / 2])
    either = rs.cumulative_incidence(lives, ["a", "b"]).at(4)
    assert (either["cause"][0], either["estimate"][0]) == ("a or b", pytest.approx(3 / 4))


def test_conditioned_curve_starts_at_its_start():
    curves = rs.kaplan_meier(failures(1, 2, 4, 6), start=2)
    assert column(curves.at([1, 2, 4])) == [None, 1, 1 / 2]
    assert column(curves.restricted_mean(6)) == [3]
    with pytest.raises(rs.InputError, match="No unit is followed past start=6"):
        rs.kaplan_meier(failures(1, 2, 4, 6), start=6)


def test_tables_follow_the_kind_of_input_and_the_order_of_categories():
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "e": ["x", "alive", "y", "x"]})
    frame["g"] = pd.Categorical(["low", "high", "low", "high"], ["low", "high"])
    table = rs.cumulative_incidence(rs.lifetimes(frame, time="t", event="e", by="g")).table
    assert isinstance(table, pd.DataFrame) and list(table.columns) == COLUMNS
    assert column(table, "group") == ["low"] * 4 + ["high"] * 4
    assert column(table, "cause") == ["x", "x", "y", "y"] * 2
    assert column(table, "time") == [1, 3, 1, 3, 2, 4, 2, 4]
    assert isinstance(rs.kaplan_meier(failures(1)).table, pl.DataFrame)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lives: rs.kaplan_meier(lives, "relapes"), "Did you mean 'relapse'"),
        (lambda lives: rs.kaplan_meier(lives, conf_level=95), "between 0 and 1"),
        (lambda lives: rs.kaplan_meier(lives, conf_type="loglog"), "Did you mean 'log-log'"),
        (lambda lives: rs.kaplan_meier(lives).at([-1]), "times must be finite, 0 or more"),
        (lambda lives: rs.kaplan_meier(lives).at("1"), "must be a number"),
        (lambda lives: rs.kaplan_meier(lives).quantile(50), "from 0 to 1"),
        (lambda lives: rs.nelson_aalen(lives).restricted_mean(1), "not a mean life"),
        (lambda lives: rs.kaplan_meier({"t": [1]}), "Build them first"),
    ],
)
def test_bad_options_are_explained(call, message):
    with pytest.raises(rs.InputError, match=message):
        call(rs.lifetimes(time=[1, 2], event=["relapse", "alive"]))


def test_labels_stay_text_in_summaries():
    lives = rs.lifetimes(time=[1, 2], event=["<b>\x1b[31m", "alive"])
    curves = rs.cumulative_incidence(lives)
    assert "\x1b" not in repr(curves) and "<b>\\x1b[31m" in repr(curves)
    assert "<b>" not in curves._repr_html_()


def test_groups_that_are_first_seen_at_different_times():
    lives = rs.lifetimes(entry=[0, 0, 3, 3], time=[2, 6, 5, 6], event=[1, 0, 1, 0], by=list("aabb"))
    with pytest.warns(rs.RisksetWarning, match="no unit enters until 3.*start=3"):
        assert "first entry, at 0 to 3" in rs.kaplan_meier(lives).notes[0]
    assert column(rs.kaplan_meier(lives, start=3).at(5)) == [1, 1 / 2]


def test_any_word_labels_numbers_but_dates_need_a_unit_of_time():
    lives = rs.lifetimes({"run": [1, 2], "e": [1, 0]}, time="run", event="e", unit="km")
    assert rs.kaplan_meier(lives).plot().axes[0].get_xlabel() == "run (km)"
    with pytest.raises(rs.InputError, match="Did you mean 'years'"):
        rs.lifetimes(time=np.array([1, 2], "m8[D]"), event=[1, 0], unit="year")


def test_an_expression_is_not_a_column():
    with pytest.raises(rs.InputError, match="add them to the frame"):
        rs.lifetimes({"t": [1], "e": [1]}, time=pl.col("t") / 2, event="e")
