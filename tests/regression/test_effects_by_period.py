"""An effect for each period or stratum: its reference level, and predictions from it."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import riskset as rs

ROLES = {"time": "time", "event": "event"}
MELANOMA = rs.datasets.melanoma().with_columns(
    size=(pl.col("thickness") // 2).clip(0, 2).replace_strict({0: "a", 1: "b", 2: "c"})
)
ROWS = rs.split_follow_up(MELANOMA, [1500], **ROLES)


def spells(rows=ROWS):
    return rs.lifetimes(rows, entry="entry", id="id", **ROLES)


@pytest.mark.parametrize("formula", ["size:C(period)", "C(period):size"])
def test_every_period_has_the_same_reference(formula):
    fit = rs.cox(spells(), formula, "melanoma")
    assert not any("size[a]" in term for term in fit.table["term"])
    for period in (1, 2):
        alone = rs.cox(spells(ROWS.filter(period=period)), "size", "melanoma").table
        own = fit.table.filter(pl.col("term").str.contains(f"[{period}]", literal=True))
        assert_allclose(own["estimate"], alone["estimate"], rtol=1e-6)


def test_every_stratum_has_the_same_reference():
    fit = rs.cox(rs.lifetimes(MELANOMA, **ROLES), "ulcer:sex", "melanoma", strata="sex")
    for sex in ("female", "male"):
        alone = rs.cox(rs.lifetimes(MELANOMA.filter(sex=sex), **ROLES), "ulcer", "melanoma")
        own = fit.table.filter(term=f"ulcer[present]:sex[{sex}]")
        assert_allclose(own["estimate"], alone.table["estimate"], rtol=1e-6)


def test_a_prediction_outside_its_period_warns():
    fit = rs.cox(spells(), "thickness:C(period)")
    early, late = ({"thickness": 2, "period": period} for period in (1, 2))
    fit.predict(early, 1500)
    fit.predict(late, 3000, start=1500)
    with pytest.warns(rs.RisksetWarning, match="from time 0 to 1,?500"):
        fit.predict(early, 3000)
    with pytest.warns(rs.RisksetWarning, match="start=1,?500"):
        fit.predict(late, 3000)
    rs.cox(spells(), "thickness:sex").predict({"thickness": 2, "sex": "male"}, 4000)


def test_a_stray_tie_is_not_blamed_for_a_strong_effect():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    time = np.argsort(np.argsort(rng.exponential(np.exp(-3 * x)))) + 1
    time[time == 50] = 49
    fit = rs.cox(rs.lifetimes({"t": time, "e": [1] * 60, "x": x}, time="t", event="e"), "x")
    usual, grouped = (fit.predict({"x": 0}, range(10, 45), method=m) for m in (None, "grouped"))
    assert (abs(usual["estimate"] - grouped["estimate"]) > 0.15 * usual["std_error"]).any()


def test_a_value_not_yet_measured_is_not_to_be_carried_forward():
    rows = ROWS.with_columns(x=pl.when(period=2).then("thickness"))
    with pytest.raises(rs.InputError, match=r"before their subject's first value.*drop"):
        rs.cox(spells(rows), "x")
