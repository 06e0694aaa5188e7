"""Agreement with R's survival and etm; reference/curves.R writes the values."""

import json
from pathlib import Path

import numpy as np
import pytest

import riskset as rs

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/curves.json").read_text())
TIMES, LIMIT = REFERENCE["times"], REFERENCE["limit"][0]
CAUSES = {"any": None, "1": 1}


@pytest.fixture(params=list(REFERENCE["cases"]))
def case(request):
    case = REFERENCE["cases"][request.param]
    options = {name: name for name in ("entry", "count", "weight") if name in case["data"]}
    lives = rs.lifetimes(case["data"], time="time", event="event", by="group", **options)
    return lives, list(case["groups"].values())


def check(column, expected):
    expected = np.array(expected, dtype=float).ravel()
    np.testing.assert_allclose(column.to_numpy(), expected, rtol=1e-8, atol=1e-12)


def check_limits(table, groups, edge):
    """Before the first failure R leaves some limits undefined; here they equal the curve."""
    flat = (table["estimate"] == edge).to_numpy()
    for side in ("lower", "upper"):
        expected = np.array([group[side] for group in groups], dtype=float).ravel()
        check(table[side], np.where(flat, edge, expected))


@pytest.mark.parametrize("cause", CAUSES)
def test_survival_and_hazard(case, cause, kernel_mode):
    lives, groups = case
    expected = [group["survival"][cause] for group in groups]
    survival = rs.kaplan_meier(lives, CAUSES[cause]).at(TIMES)
    check(survival["estimate"], [e["estimate"] for e in expected])
    check(survival["std_error"], [e["std_error"] for e in expected])
    hazard = rs.nelson_aalen(lives, CAUSES[cause]).at(TIMES)
    check(hazard["estimate"], [e["hazard"] for e in expected])
    check(hazard["std_error"], [e["hazard_error"] for e in expected])
    at_risk = np.array([e["at_risk"] for e in expected], dtype=float).ravel()
    check(survival["at_risk"].filter(~np.isnan(at_risk)), at_risk[~np.isnan(at_risk)])


@pytest.mark.parametrize("cause", CAUSES)
def test_conditioning(case, cause):
    lives, groups = case
    table = rs.kaplan_meier(lives, CAUSES[cause], start=4.5).at(TIMES[1:])
    check(table["estimate"], [g["survival"][cause]["given"]["surv"] for g in groups])
    check(table["std_error"], [g["survival"][cause]["given"]["std.err"] for g in groups])


@pytest.mark.parametrize("cause", CAUSES)
def test_restricted_mean(case, cause):
    lives, groups = case
    table = rs.kaplan_meier(lives, CAUSES[cause]).restricted_mean(LIMIT)
    check(table["estimate"], [g["survival"][cause]["mean"][0] for g in groups])
    if not lives.uses("weight"):  # R's error for the mean treats weights as counts
        check(table["std_error"], [g["survival"][cause]["mean"][1] for g in groups])


@pytest.mark.parametrize("conf_type", ["log-log", "log", "plain", "logit", "arcsine"])
def test_limits_and_quantiles(case, conf_type):
    lives, groups = case
    name = conf_type.replace("arcsine", "arcsin")
    for key, cause in CAUSES.items():
        curves = rs.kaplan_meier(lives, cause, conf_type=conf_type)
        expected = [group["survival"][key]["limits"][name] for group in groups]
        check_limits(curves.at(TIMES), expected, 1.0)
        quantiles = curves.quantile([0.25, 0.5], rule="midpoint")
        for row, column in enumerate(("estimate", "lower", "upper")):
            check(quantiles[column], [e["quantiles"][row] for e in expected])
    if "limits" in groups[0]["incidence"]:
        table = rs.cumulative_incidence(lives, conf_type=conf_type).at(TIMES)
        check_limits(table, [group["incidence"]["limits"][name] for group in groups], 0.0)


def test_incidence(case, kernel_mode):
    lives, groups = case
    table = rs.cumulative_incidence(lives).at(TIMES)
    check(table["estimate"], [group["incidence"]["estimate"] for group in groups])
    check(table["std_error"], [group["incidence"]["std_error"] for group in groups])


def test_melanoma_death_at_ten_years():
    lives = rs.lifetimes(rs.datasets.melanoma(), time="time", event="event")
    row = rs.cumulative_incidence(lives, "melanoma").at(3652).row(0, named=True)
    assert (row["estimate"], row["std_error"]) == pytest.approx((0.338718, 0.040836), abs=5e-7)
