import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import riskset as rs

MARGINS = {"a": stats.weibull_min(0.4, scale=2), "b": stats.lognorm(0.7), "c": 0.3}
LAWS = {
    "independent": rs.independent_law(MARGINS),
    "shocks": rs.marshall_olkin_law({"a": 0.5, "b": stats.weibull_min(2), ("a", "b"): 0.4}),
    "exponential": rs.marshall_olkin_law({"a": 0.5, "b": 0.2, ("a", "b"): 0.4}),
    "gumbel exponential": rs.gumbel_exponential_law({"a": 1, "b": 0.5}, interaction=1),
    "clayton": rs.copula_law(MARGINS, copula="clayton", tau=0.5),
    "negative clayton": rs.copula_law({"a": 1, "b": 0.5}, copula="clayton", tau=-0.4),
    "gumbel": rs.copula_law(MARGINS, copula="gumbel", tau=0.9),
    "frank": rs.copula_law({"a": 1, "b": stats.uniform(0, 2)}, copula="frank", tau=-0.6),
    "custom": rs.custom_law(lambda x, y: (1 + x + 2 * y) ** -1.5, ["a", "b"]),
    "table": rs.table_law({"a": [0.3, 1, 1], "b": [2, 1, 0.5], "probability": [0.2, 0.3, 0.5]}),
}
each_law = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)


def values(frame):
    return frame["estimate"].to_numpy()


@each_law
def test_censored_samples_follow_the_incidence(law):
    lives = law.simulate(8_000, censoring=stats.expon(scale=3), limit=5, seed=1)
    times = [0.35, 0.6, 1.0]
    found = rs.cumulative_incidence(lives).at(times)
    assert lives.causes == law.causes
    misses = np.abs(values(found) - values(law.cumulative_incidence(times)))
    assert (misses <= 4 * found["std_error"].to_numpy() + 1e-4).all()


@each_law
def test_the_equivalent_lives_multiply_to_overall_survival(law):
    equivalent, times = law.independent_equivalent(), [0, 0.01, 0.4, 0.9]
    each = values(equivalent.net_survival(times)).reshape(-1, len(times))
    assert_allclose(each.prod(axis=0), values(law.survival(times)), rtol=1e-9)
    assert_allclose(values(equivalent.cause_probabilities()).sum(), 1, rtol=1e-9)
    assert "independent equivalent" in repr(equivalent)


@pytest.mark.parametrize("name", ["independent", "clayton", "negative clayton", "gumbel", "frank"])
def test_tsiatis_identity_against_plain_differences_and_quadrature(name):
    law = LAWS[name]

    def density(t):
        at = dict.fromkeys(law.causes, t)
        return (
            -np.diff(law.joint_survival(at | {"b": [t * (1 - 1e-5), t * (1 + 1e-5)]}))[0] / 2e-5 / t
        )

    found = values(law.hazard(0.7, "b")) * values(law.survival(0.7))
    assert_allclose(found, density(0.7), rtol=1e-6)
    risk = integrate.quad(density, 0, 0.9, epsabs=1e-8)[0]
    assert_allclose(values(law.cumulative_incidence(0.9, "b")), risk, atol=1e-7)
    later = integrate.quad(density, 0.3, 0.9, epsabs=1e-8)[0] / values(law.survival(0.3))
    assert_allclose(values(law.cumulative_incidence(0.9, "b", start=0.3)), later, atol=1e-7)


def test_clayton_against_lives_drawn_from_its_frailty():
    random = np.random.default_rng(2)
    frailty = random.gamma(0.5, size=200_000)
    lives = np.log1p(random.standard_exponential((2, 200_000)) / frailty) / 2 / [[1], [0.8]]
    law = rs.copula_law({"a": 1, "b": 0.8}, copula="clayton", tau=0.5)
    first = (lives[0] < lives[1]) & (lives[0] <= 1)
    assert_allclose(values(law.cumulative_incidence(1, "a")), first.mean(), atol=0.004)
    both = ((lives[0] > 0.5) & (lives[1] > 2)).mean()
    assert_allclose(law.joint_survival({"a": 0.5, "b": 2}), both, atol=0.004)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("shape", [0.1, 1, 60])
def test_proportional_hazards_in_any_unit(unit, shape):
    # Hazards in the ratio 1 to 3 share the risk in that ratio at every time.
    scales = {"a": unit, "b": unit / 3 ** (1 / shape)}
    law = rs.independent_law({c: stats.weibull_min(shape, scale=s) for c, s in scales.items()})
    p = np.array([1e-9, 0.1, 0.99])
    times = values(law.quantile(p))
    assert_allclose(times, unit * (-np.log1p(-p) / 4) ** (1 / shape), rtol=1e-10)
    assert_allclose(values(law.cumulative_incidence(times, "a")), p / 4, rtol=1e-8)


def test_conditioning_far_in_the_tail_keeps_its_precision():
    law = rs.independent_law({"a": 1, "b": 3})
    assert_allclose(values(law.cumulative_incidence(501, "a", start=500)), -np.expm1(-4) / 4)
    assert_allclose(values(law.quantile(0.5, start=500)), 500 + np.log(2) / 4)
    assert_allclose(values(law.net_survival(502, "a", start=500)), np.exp(-2))


def test_what_lies_past_the_last_possible_failure_is_null():
    law = rs.copula_law({"a": stats.uniform(0, 1), "b": 0.01}, copula="frank", tau=0.1)
    equivalent = law.independent_equivalent()
    assert equivalent.net_survival(2, "b")["estimate"][0] is None
    assert equivalent.net_quantile(0.5, "b")["estimate"][0] is None
    assert equivalent.survival(2)["estimate"][0] == 0
    assert law.hazard(2)["estimate"].null_count() == 2
    assert law.survival(3, start=2)["estimate"][0] is None
    assert law.quantile(0.5, start=2)["estimate"][0] is None


def test_lives_that_never_end():
    law = rs.table_law({"a": [1, np.inf], "b": [2, np.inf], "probability": [0.4, 0.6]})
    assert law.cause_probabilities()["estimate"].to_list() == [0.4, 0]
    assert law.quantile([0.4, 0.5])["estimate"].to_list() == [1, None]
    with pytest.raises(rs.InputError, match="never fail"):
        law.simulate(50)
    assert law.simulate(50, limit=1).causes == ("a", "b")
    cured = rs.custom_law(lambda x: 0.5 + 0.5 * np.exp(-x), ["a"])
    assert_allclose(values(cured.cause_probabilities()), 0.5)


cells = st.lists(
    st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=5
)


@given(cells)
def test_theorem_4_4_on_any_table(rows):
    first, second, mass = np.array(rows).T
    law = rs.table_law({"a": 2 * first, "b": 2 * second + 1, "probability": mass / mass.sum()})
    table = law.net_conditions()
    assert table["holds"].to_list() == (table["largest_gap"] < 1e-12).to_list()


def test_patterns_that_share_a_time_have_no_equivalent():
    law = rs.table_law({"a": [1, 2, 3], "b": [2, 1, 4], "probability": [0.25, 0.25, 0.5]})
    with pytest.raises(rs.InputError, match="same time"):
        law.independent_equivalent()


def test_three_way_shocks_are_read_from_a_formula():
    def joint(x, y, z):
        return np.exp(-x - y - z - 0.5 * np.maximum(x, z) - 0.25 * np.maximum.reduce([x, y, z]))

    equivalent = rs.custom_law(joint, ["x", "y", "z"]).independent_equivalent()
    assert equivalent.causes == ("x", "y", "z", "x+z", "x+y+z")
    assert_allclose(values(equivalent.hazard(0.3)), [1, 1, 1, 0.5, 0.25], rtol=1e-7)


def test_samples_are_seeded_and_read_back():
    law = LAWS["shocks"]
    options = {"censoring": stats.Uniform(a=0, b=2), "seed": 3}
    frame = law.sample(200, **options)
    assert frame.equals(law.sample(200, **options))
    assert not frame.equals(law.sample(200, **options | {"seed": 4}))
    read = rs.lifetimes(frame, time="time", event="event", cause_sep="+")
    direct = law.simulate(200, **options)
    assert rs.cumulative_incidence(read).table.equals(rs.cumulative_incidence(direct).table)
    assert set(rs.independent_law({1: 1, 2: 1}).sample(99, limit=0.5)["event"]) == {0, 1, 2}


def test_a_pandas_table_gives_pandas_results():
    law = rs.table_law(pd.DataFrame({"a": [1], "b": [2], "p": [1]}), probability="p")
    for frame in (
        law.table,
        law.survival(1),
        law.sample(2),
        rs.kaplan_meier(law.simulate(2)).table,
    ):
        assert isinstance(frame, pd.DataFrame)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.independent_law([1, 2]), "must be a dict"),
        (lambda: rs.independent_law({"a": -1}), "rate of cause 'a'"),
        (lambda: rs.independent_law({"a": stats.norm()}), "negative times"),
        (lambda: rs.independent_law({"a": stats.expon}), "parameters set"),
        (lambda: rs.independent_law({"a": stats.expon(scale=-1)}), "valid value"),
        (lambda: rs.independent_law({"a": stats.poisson(2)}), "table_law"),
        (lambda: rs.independent_law({"a": 1, 2: 1}), "all by text"),
        (lambda: rs.marshall_olkin_law({("a", "b"): 1, ("b", "a"): 1}), "same causes"),
        (lambda: rs.gumbel_exponential_law({"a": 1}, interaction=0), "two causes"),
        (lambda: rs.gumbel_exponential_law({"a": 1, "b": 1}, interaction=2), "from 0 to 1"),
        (lambda: rs.copula_law({"a": 1, "b": 1}, copula="gumbel", tau=-0.1), "negative"),
        (lambda: rs.table_law({"a": [1], "probability": [0.9]}), "adds up to 0.9"),
        (lambda: rs.table_law({"a": [0], "probability": [1]}), "positive time"),
        (lambda: rs.custom_law(lambda x: np.exp(-x), ["a", "b"]), "2 arrays"),
        (lambda: rs.custom_law(lambda x: 1 - np.exp(-x), ["a"]), "must be 1"),
        (lambda: rs.custom_law(lambda x: (1 - x / 3) ** 2, ["a"]), "limit="),
        (lambda: rs.custom_law(lambda x: 0.5 ** np.floor(x), ["a"]), "jumps at 1"),
        (lambda: rs.custom_law(lambda x, y: np.exp(y - 2 * x), ["a", "b"]), "negative hazard"),
        (lambda: LAWS["clayton"].simulate(5, censoring=2), "limit=2"),
        (lambda: LAWS["clayton"].hazard(1, "d"), "no cause 'd'"),
        (lambda: LAWS["clayton"].quantile(1), "strictly between"),
        (lambda: LAWS["clayton"].survival(1, start=2), "2 or more"),
        (lambda: LAWS["clayton"].joint_survival([1, 2]), "must be a dict"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rs.InputError, match=message):
        call()
