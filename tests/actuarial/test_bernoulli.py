"""Bernoulli's two tables, as reproduced by Birnbaum (1979), figure 2."""

import numpy as np
import pytest
from scipy import integrate

import riskset as rs
from actuarial.samples import assert_close, column

# fmt: off
# His copy of Halley's table has 572 and 565 for the last two.
SURVIVORS = [
    1300, 1000, 855, 798, 760, 732, 710, 692, 680, 670, 661, 653, 646,
    640, 634, 628, 622, 616, 610, 604, 598, 592, 586, 579, 572, 565,
]
TABLE_I = {
    "susceptible": [
        896, 685, 571, 485, 416, 359, 311, 272, 237, 208, 182, 160,
        140, 123, 108, 94, 83, 72, 63, 56, 48.5, 42.5, 37, 32.4,
    ],
    "immune": [
        104, 170, 227, 275, 316, 351, 381, 408, 433, 453, 471, 486,
        500, 511, 520, 528, 533, 538, 541, 542, 543, 543, 542, 540,
    ],
    "cases": [
        137, 99, 78, 66, 56, 48, 42, 36, 32, 28, 24.4, 21.4,
        18.7, 16.6, 14.4, 12.6, 11.0, 9.7, 8.4, 7.4, 6.5, 5.6, 5.0, 4.4,
    ],
    "disease_deaths": [
        17.1, 12.4, 9.7, 8.3, 7.0, 6.0, 5.2, 4.5, 4.0, 3.5, 3.0, 2.7,
        2.3, 2.1, 1.8, 1.6, 1.4, 1.2, 1.0, 0.9, 0.8, 0.7, 0.6, 0.5,
    ],
    "other_deaths": [
        283, 133, 47, 30, 21, 16, 12.8, 7.5, 6, 5.5, 5, 4.3,
        3.7, 3.9, 4.2, 4.4, 4.6, 4.8, 5, 5.1, 5.2, 5.3, 6.4, 6.5,
    ],
}
# At age 13, 714.1 is misprinted as 741.1.
TABLE_II = [
    1017.1, 881.8, 833.3, 802.0, 779.8, 762.8, 749.1, 740.9, 734.4, 728.4, 722.9, 718.2, 714.1,
    709.7, 705.0, 700.1, 695.0, 689.6, 684.0, 678.2, 672.3, 666.3, 659.0, 651.7, 644.3,
]
# fmt: on
ROUNDING = 0.7
# He took an eighth of the rounded cases, and rounded again.
DEATHS_ROUNDING = ROUNDING / 8 + 0.05


def smallpox(**options):
    counts = rs.intervals(start=range(26), survivors=SURVIVORS)
    return rs.eliminate_disease(counts, **{"attack_rate": 1 / 8, "fatality": 1 / 8} | options)


@pytest.mark.parametrize("name", TABLE_I)
def test_table_i(name):
    tolerance = DEATHS_ROUNDING if name == "disease_deaths" else ROUNDING
    assert_close(smallpox().table[name][:24], TABLE_I[name], tolerance)


def test_table_ii_was_made_year_by_year():
    without = smallpox(method="stepwise").table["survivors_without"]
    assert_close(without[0], 1017.1, DEATHS_ROUNDING)
    assert_close(without[:25], TABLE_II, ROUNDING)
    assert_close(smallpox().table["survivors_without"].gather([0, 24]), [1014.9, 641.7], 0.05)


def test_the_formula_solves_the_model_and_small_steps_approach_it():
    def change(age, state):
        susceptible, immune = state
        other = 0.01 + 0.002 * age
        return [-(0.3 + other) * susceptible, 0.3 * 0.75 * susceptible - other * immune]

    ages = np.linspace(10, 20, 1001)
    solved = integrate.solve_ivp(change, (10, 20), [1, 0], t_eval=ages, rtol=1e-11, atol=1e-13).y
    life = rs.life_table(rs.intervals(start=ages, survivors=solved.sum(axis=0)))
    truth = np.exp(-0.01 * (ages - 10) - 0.001 * (ages**2 - 100))
    for method, tolerance in (("formula", 1e-9), ("stepwise", 1e-4)):
        model = rs.eliminate_disease(life, attack_rate=0.3, fatality=0.25, method=method)
        assert_close(column(model.table, "susceptible")[:-1], solved[0, 1:], 1e-9)
        assert_close(column(model.table, "survivors_without")[:-1], truth[1:], tolerance)
        gain = np.trapezoid(truth - solved.sum(axis=0), ages)
        assert_close(model.gain["estimate"], [gain], 10 * tolerance)


def test_a_disease_too_deadly_for_the_table_is_pointed_out():
    with pytest.warns(rs.RisksetWarning, match="more deaths than the life table has"):
        smallpox(fatality=0.9)


def test_halleys_table_has_his_total():
    halley = rs.datasets.halley()
    assert halley["age"].to_list() == list(range(1, 85))
    assert halley["survivors"].sum() + 107 == 34_000
    assert halley["survivors"][:23].to_list() == SURVIVORS[1:24]


def solve_model(attack, fatality, ages):
    """The susceptible, the immune and the disease's deaths, under a rising hazard of others."""

    def change(age, state):
        cases, other = attack(age) * state[0], 0.01 + 0.002 * age
        killed = fatality(age) * cases
        return [-cases - other * state[0], cases - killed - other * state[1], killed]

    options = {"t_eval": ages, "rtol": 1e-11, "atol": 1e-13}
    return integrate.solve_ivp(change, ages[[0, -1]], [1, 0, 0], **options).y


@pytest.mark.parametrize("smooth", [True, False], ids=["functions", "lists"])
@pytest.mark.parametrize(
    ("method", "size", "tolerance"), [("formula", 4, 1e-8), ("stepwise", 400, 1e-4)]
)
def test_rates_that_vary_with_age_solve_the_model(smooth, method, size, tolerance):
    def attack(age):
        return 0.4 * np.exp(-age / 6) if smooth else 0.3 - 0.25 * (age > 5)

    def fatality(age):
        return 0.1 + 0.03 * age if smooth else 0.1 + 0.4 * (age > 2.5)

    ages = np.linspace(0, 10, size + 1)
    susceptible, immune, killed = solve_model(attack, fatality, ages)
    middles = (ages[1:] + ages[:-1]) / 2
    rates = {"attack_rate": attack, "fatality": fatality}
    rates = rates if smooth else {name: rate(middles) for name, rate in rates.items()}
    counts = rs.intervals(start=ages, survivors=susceptible + immune)
    table = rs.eliminate_disease(counts, method=method, **rates).table[:-1]
    assert_close(table["susceptible"], susceptible[1:], 1e-8)
    assert_close(table["survivors_without"], np.exp(-0.01 * ages - 0.001 * ages**2)[1:], tolerance)
    if size > 4:
        assert_close(table["disease_deaths"].cum_sum(), killed[1:], tolerance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attack_rate": [0.1, 0.2]}, "2 values for 26 intervals"),
        ({"attack_rate": lambda age: 0.1 - age}, "attack_rate"),
        ({"fatality": [0.1] * 24 + [1.2]}, "fatality"),
    ],
)
def test_bad_rates(options, message):
    with pytest.raises(rs.InputError, match=message):
        smallpox(**options)
