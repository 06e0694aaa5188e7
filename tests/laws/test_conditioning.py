import numpy as np
import pytest

import riskset as rs


def test_start_conditions_on_surviving_every_cause():
    law = rs.copula_law({"a": 1.0, "b": 0.8}, copula="clayton", tau=0.5)

    def joint(a, b):
        return (np.exp(2 * a) + np.exp(1.6 * b) - 1) ** -0.5

    given = joint(2, 1) / joint(1, 1)
    assert law.net_survival(2, "a", start=1)["estimate"][0] == pytest.approx(given)
    assert law.net_quantile(1 - given, "a", start=1)["estimate"][0] == pytest.approx(2)
    estimate = rs.net_survival(law.simulate(40_000), "a", "clayton", 0.5, start=1).at(2)
    assert estimate["lower"][0] < given < estimate["upper"][0]


def test_independent_lives_that_can_tie_are_estimable():
    law = rs.table_law({"a": [1, 1, 2, 2], "b": [1, 2, 1, 2], "probability": [0.25] * 4})
    assert law.net_conditions().select("holds", "largest_gap").rows() == [(True, 0)] * 2


def test_a_cause_never_seen_in_a_group_has_no_standard_error():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 2, 1, 0], by=list("xxyy"))
    with pytest.warns(rs.RisksetWarning):
        table = rs.parametric_model(lives, family="exponential").cumulative_incidence(2)
    assert table["std_error"].is_null().to_list() == [False, False, False, True]


def test_a_copula_without_tau_says_that_it_is_independence():
    lives = rs.lifetimes(time=[1, 2, 3], event=[1, 2, 0])
    assert "Give tau=" in " ".join(rs.net_survival(lives, 1, "clayton").notes)
