import numpy as np
import pytest

import riskset as rs
from actuarial.samples import R, assert_close, column

DEATHS = np.array([[30, 50, 20], [10, 60, 90], [40, 0, 35]])  # cause by interval
AGES = {"start": [0, 2, 3], "end": 7}


def cohort(deaths=DEATHS, size=500):
    return rs.intervals(**AGES, at_risk=size, deaths=dict(zip("abc", deaths, strict=True)))


def test_times_on_the_breaks_give_r_aalen_johansen(kernel_mode):
    case = R["discrete"]
    lives = rs.lifetimes(time=case["time"], event=case["event"])
    table = rs.decrement_table(lives.grouped(range(8))).table
    assert_close(table["estimate"], case["incidence"])
    assert_close(table["std_error"], case["incidence_error"])


def test_crude_probabilities_are_multinomial():
    decrements, at_risk = rs.decrement_table(cohort()), np.array([500, 420, 310])
    crude = DEATHS / at_risk
    assert_close(decrements.table["probability"], crude.ravel())
    covariance = (np.eye(3)[:, :, None] * crude - crude[:, None] * crude) / at_risk
    table = decrements.covariance()
    assert_close(table["covariance"], covariance.ravel())
    assert table.select("cause", "other_cause", "start").row(5) == ("a", "b", 3)


def test_net_probabilities_are_birnbaums_80():
    at_risk, total = np.array([500, 420, 310]), DEATHS.sum(axis=0)
    net = 1 - (1 - total / at_risk) ** (DEATHS / total)
    table = rs.decrement_table(cohort()).net()
    assert_close(table["probability"], net.ravel())
    assert_close(table["estimate"], (1 - np.cumprod(1 - net, axis=1)).ravel())


def test_chiang_recovers_constant_hazards():
    rates, ages = np.array([0.05, 0.1, 0.2]), np.array([0, 2, 3, 7])

    def incidence(rates):
        return np.outer(rates / rates.sum(), 1 - np.exp(-rates.sum() * ages))

    counts = cohort(np.diff(incidence(rates) * 1e12).round(), 10**12)
    decrements = rs.decrement_table(counts)
    assert_close(decrements.net()["estimate"], (1 - np.exp(-np.outer(rates, ages[1:]))).ravel())
    for fraction in (1, 0.3):
        reduced = rates * [1, 1 - fraction, 1]
        partial = decrements.partial_crude("b", fraction=fraction)
        assert_close(partial["estimate"], incidence(reduced)[:, 1:].ravel())
        without = rs.eliminate_cause(counts, "b", fraction=fraction).table
        assert_close(without["survival"], np.exp(-reduced.sum() * ages[1:]))


@pytest.mark.parametrize(
    ("tabulate", "name", "error"),
    [
        (lambda c: rs.decrement_table(c).net(), "probability", "probability_std_error"),
        (lambda c: rs.decrement_table(c).net(), "estimate", "std_error"),
        (
            lambda c: rs.decrement_table(c).partial_crude("b"),
            "probability",
            "probability_std_error",
        ),
        (lambda c: rs.decrement_table(c).partial_crude("b", fraction=0.4), "estimate", "std_error"),
        (lambda c: rs.eliminate_cause(c, ["a", "c"]).table, "survival", "std_error"),
        (lambda c: rs.eliminate_cause(c, "b").table, "expectation", "expectation_std_error"),
        (lambda c: rs.eliminate_cause(c, "b", fraction=0.4, limit=5).gain, "estimate", "std_error"),
    ],
)
def test_standard_errors_are_those_of_the_numerical_delta_method(tabulate, name, error):
    # The cohort is one multinomial draw. In one this large, a unit more is a derivative.
    scale = 10**5
    deaths, size = DEATHS * scale, 500 * scale
    table = tabulate(cohort(deaths, size))
    variance = 0.0
    for cell in (*np.eye(9, dtype=int).reshape(9, 3, 3), np.zeros((3, 3), dtype=int)):
        units = (deaths * cell).sum() if cell.any() else size - deaths.sum()
        if units:
            more, fewer = (tabulate(cohort(deaths + s * cell, size + s)) for s in (1, -1))
            variance += units * ((column(more, name) - column(fewer, name)) / 2) ** 2
    np.testing.assert_allclose(column(table, error), np.sqrt(variance), rtol=1e-5, atol=1e-12)


def test_removing_a_cause_from_an_open_interval():
    counts = rs.intervals(start=[80], population=[1000], deaths={"a": [50], "b": [150]})
    gain = rs.eliminate_cause(counts, "a").gain.row(0, named=True)
    assert_close([gain["expectation"], gain["expectation_without"]], [5, 1000 / 150])
    # The deaths are Poisson, and the gain is 1000/b − 1000/(a + b).
    variance = 50 * (1000 / 200**2) ** 2 + 150 * (1000 / 200**2 - 1000 / 150**2) ** 2
    assert_close(gain["std_error"], np.sqrt(variance))
    assert (gain["lower_bound"], gain["upper_bound"]) == (0, np.inf)
    limited = rs.eliminate_cause(counts, "a", limit=100).gain
    # The quarter who die of a may all do so at 80.
    assert_close(limited["upper_bound"], [20 / 4])
    assert rs.eliminate_cause(counts, ["a", "b"]).gain["estimate"].to_list() == [None]


@pytest.mark.filterwarnings("ignore:Deaths are not centred")
@pytest.mark.parametrize("fraction", [0, 0.5, 1])
@pytest.mark.parametrize("limit", [2.5, 7])
def test_the_bounds_are_the_two_extreme_fates_of_those_saved(fraction, limit):
    without = rs.eliminate_cause(cohort(), "b", fraction=fraction, limit=limit)
    spared = cohort((DEATHS * [[1], [1 - fraction], [1]]).round())
    actual, best = rs.life_table(cohort()), rs.life_table(spared)
    table, gain = without.table, without.gain
    assert_close(table["lower_bound"], actual.table["survival"])
    assert_close(table["upper_bound"], best.table["survival"])
    # Without ages, those saved may have died at the very start of their intervals.
    years = np.maximum(limit - np.array(AGES["start"]), 0)
    assert_close(gain["upper_bound"][0], fraction * DEATHS[1] @ years / 500)
    for frame, name in ((table, "survival"), (gain.drop_nulls(), "estimate")):
        assert (frame["lower_bound"] <= frame[name] + 1e-12).all()
        assert (frame[name] <= frame["upper_bound"] + 1e-12).all()


def test_the_gain_reaches_as_far_as_the_table_unless_told_otherwise():
    assert rs.eliminate_cause(cohort(), "a").gain["limit"].to_list() == [7] * 3
    beyond = rs.eliminate_cause(cohort(), "a", limit=9)
    assert beyond.gain["estimate"].null_count() == 3
    assert any("data end before the limit" in note for note in beyond.notes)


def test_a_death_from_two_causes_is_averted_only_if_both_are_removed():
    events = {"a": 10, "b": 10, "a+b": 16, "alive": 64}
    lives = rs.lifetimes(time=[1] * 4, event=[*events], count=[*events.values()], cause_sep="+")
    counts = lives.grouped([0, 1])
    assert_close(rs.decrement_table(counts).table["probability"], [0.26, 0.26])
    assert_close(rs.eliminate_cause(counts, "a").table["survival"], [0.64 ** (26 / 36)])
    assert_close(rs.eliminate_cause(counts, "a").table["upper_bound"], [0.74])
    assert_close(rs.eliminate_cause(counts, ["a", "b"]).table["survival"], [1])


def test_an_interval_that_no_one_survives():
    counts = rs.intervals(start=[0, 1], end=2, at_risk=10, deaths={"a": [2, 0], "b": [2, 6]})
    assert_close(
        rs.decrement_table(counts).net()["probability"], [1 - 0.6**0.5, 0, 1 - 0.6**0.5, 1]
    )
    assert_close(rs.eliminate_cause(counts, "b").table["survival"], [0.6**0.5] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cause": "d"}, "no cause 'd'"),
        ({"cause": None}, "Name the cause"),
        ({"cause": "a", "fraction": 30}, "fraction"),
        ({"cause": "a", "limit": 0}, "limit"),
        ({"cause": "a", "method": "chiang"}, "method"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.eliminate_cause(cohort(), **options)
