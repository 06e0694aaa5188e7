import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import riskset as rs
from hypotheses.groups.by_hand import lives_of, sample


def two_arms():
    return rs.lifetimes(time=[2, 4, 6, 8, 1, 2, 3, 4], event=[1] * 8, by=list("bbbbaaaa"))


def test_means_by_hand():
    # The means are 5 and 2.5, with variances 5/4 and 5/16.
    difference, ratio = rs.compare_means(rs.kaplan_meier(two_arms()), 8).table.rows(named=True)
    assert (difference["group"], difference["reference"], difference["limit"]) == ("b", "a", 8)
    assert (difference["estimate"], difference["std_error"]) == approx((2.5, 1.25))
    assert difference["p_value"] == approx(0.0455003, abs=1e-7)
    assert (ratio["estimate"], ratio["std_error"]) == approx((2, 2 * 0.1**0.5))
    assert ratio["upper"] == approx(2 * np.exp(1.959964 * 0.1**0.5))


def test_each_row_compares_what_its_labels_say():
    curves = rs.cumulative_incidence(lives_of(sample(0, n=90)))
    values = {
        (r["group"], r["cause"], r["time"]): r["estimate"] for r in curves.at([3, 6]).to_dicts()
    }
    table = rs.compare_at(curves, [6, 3], reference=1).table
    assert table.columns[:5] == ["group", "cause", "reference", "time", "measure"]
    assert len(table) == 2 * 2 * 2 * 2
    for group, cause, reference, time, measure, estimate, *_ in table.rows():
        own, base = values[group, cause, time], values[reference, cause, time]
        assert estimate == approx(own - base if measure == "difference" else own / base)


def test_time_lost_to_all_causes_is_life_not_lived():
    lives = lives_of(sample(1, n=90))
    lived, lost = (
        rs.compare_means(curves, 6).table.filter(measure="difference")
        for curves in (rs.kaplan_meier(lives), rs.cumulative_incidence(lives, [1, 2]))
    )
    assert_allclose(lost["estimate"], -lived["estimate"])
    assert_allclose(lost["p_value"], lived["p_value"])


def test_no_information_gives_nulls_and_says_why():
    lives = rs.lifetimes(time=[2, 4, 3, 9], event=[1, 0, 1, 0], by=list("aabb"))
    curves = rs.cumulative_incidence(lives)
    contrasts = rs.compare_at(curves, [1, 2, 6])
    assert contrasts.table["estimate"].to_list() == [0, None, -0.5, 0, None, None]
    assert contrasts.table["p_value"].is_null().to_list() == [True, True, False, True, True, True]
    assert contrasts.table["lower"][2] == -1
    assert "follow-up" in contrasts.notes[0]
    assert "standard error of zero" in contrasts.notes[1]
    assert rs.compare_at(curves, 6, extend=True).table["estimate"].to_list() == [0, 1]
    assert rs.compare_means(curves, 6).table["estimate"].to_list() == [None, None]
    assert rs.compare_means(curves, 6, extend=True).table["estimate"].to_list() == [-0.5, 0.75]


def test_pandas_and_hazards():
    lives = rs.lifetimes(pd.DataFrame(sample(0)), time="time", event="event", by="by")
    hazard = rs.nelson_aalen(lives)
    contrasts, values = rs.compare_at(hazard, 5), hazard.at(5)["estimate"]
    assert contrasts.table["estimate"].iloc[0] == approx(values[1] - values[0])
    assert repr(contrasts).startswith("Groups compared in cumulative hazard, with 95% limits")
    with pytest.raises(rs.InputError, match="not a mean life"):
        rs.compare_means(hazard, 5)


@pytest.mark.parametrize("measure", ["difference", "ratio"])
def test_the_plot_draws_the_table(measure):
    contrasts = rs.compare_at(rs.kaplan_meier(two_arms()), [2, 3])
    (ax,) = contrasts.plot(measure=measure).axes
    table = contrasts.table.filter(measure=measure)
    intervals, points = ax.collections
    assert_allclose(points.get_offsets()[:, 0], table["estimate"])
    assert_allclose(np.array(intervals.get_segments())[:, :, 0], table.select("lower", "upper"))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["at 2", "at 3"]
    assert ax.get_xscale() == ("log" if measure == "ratio" else "linear")


@pytest.mark.parametrize("compare", [rs.compare_at, rs.compare_means])
def test_refusals(compare):
    curves = rs.kaplan_meier(two_arms())
    with pytest.raises(rs.InputError, match="Expected curves"):
        compare(two_arms(), 3)
    with pytest.raises(rs.InputError, match="only one group"):
        compare(rs.kaplan_meier(rs.lifetimes(time=[1], event=[1])), 3)
    with pytest.raises(rs.InputError, match="no reference group 'c'"):
        compare(curves, 3, reference="c")
    with pytest.raises(rs.InputError, match="limit is 60"):
        compare(curves, np.linspace(1, 4, 61)).plot()
