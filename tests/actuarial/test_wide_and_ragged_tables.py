"""Wide intervals, empty starts and missing rows, with values worked by hand."""

import numpy as np
import pytest

import riskset as rs


@pytest.mark.filterwarnings("ignore:The order of deaths")
def test_joint_risk_in_an_interval_that_starts_empty():
    counts = rs.intervals(start=[0], end=1, at_risk=[0], entries=[100], deaths=[1])
    table = rs.life_table(counts, "joint-risk")
    assert table.table["survival"][0] == pytest.approx(1 - 1 / 50)
    assert any("stands in" in note for note in table.notes)


def test_one_end_does_not_stretch_a_shorter_group():
    with pytest.raises(rs.InputError, match="stops earlier than another"):
        rs.intervals(start=[0, 1, 2, 0], by=list("AAAB"), end=3, at_risk=9, deaths=[1, 1, 1, 9])


@pytest.mark.parametrize("bands", [["0-4", "5-9", "15+"], ["0-4", "5-14", "10+"]])
def test_age_bands_must_join(bands):
    with pytest.raises(rs.InputError, match="written as ending at"):
        rs.intervals(start=bands, population=[1000] * 3, deaths=[10] * 3)


def test_expectation_follows_the_constant_hazards_of_a_population():
    counts = rs.intervals(start=[90, 100, 110], population=[200, 10, 1], deaths=[60, 6, 1])
    at_100 = -np.expm1(-6) / 0.6 + np.exp(-6) / 1
    at_90 = -np.expm1(-3) / 0.3 + np.exp(-3) * at_100
    expectation = rs.life_table(counts, "exposure").table["expectation"]
    assert expectation.to_list() == pytest.approx([at_90, at_100, 1])


def test_cases_in_wide_intervals_cannot_exceed_the_susceptible():
    # With no other deaths, everyone who stops being susceptible is a case.
    ages = np.array([0, 5, 10, 20])
    counts = rs.intervals(start=ages, survivors=1000 * (7 / 8 + np.exp(-ages / 2) / 8))
    table = rs.eliminate_disease(counts, attack_rate=1 / 2, fatality=1 / 8).table
    assert table["cases"][:3].to_list() == pytest.approx(-np.diff(1000 * np.exp(-ages / 2)))
    with pytest.warns(rs.RisksetWarning, match="needs short intervals"):
        rs.eliminate_disease(counts, attack_rate=1 / 2, fatality=1 / 8, method="stepwise")
    with pytest.raises(rs.InputError, match="without limit="):
        rs.eliminate_disease(rs.life_table(counts, limit=5), attack_rate=1, fatality=0.1)
