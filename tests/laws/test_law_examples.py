"""The worked examples of Birnbaum (1979) and of Langberg, Proschan and Quinzi (1981)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs


def values(frame):
    return frame["estimate"].to_numpy()


@pytest.fixture
def example_4_3():
    cells = [1 / 24, 1 / 8, 1 / 12, 1 / 12, 1 / 6, 0, 1 / 6, 1 / 6, 1 / 6]
    return rs.table_law({1: np.repeat([1, 3, 5], 3), 2: [2, 4, 6] * 3, "probability": cells})


def test_example_4_3_has_one_true_margin_and_one_false(example_4_3):
    equivalent = example_4_3.independent_equivalent()
    for law in (example_4_3, equivalent):
        assert_allclose(values(law.net_survival([1, 3, 5], 1)), [3 / 4, 1 / 2, 0])
    assert_allclose(values(equivalent.net_survival(2, 2)), 2 / 3)
    assert_allclose(values(example_4_3.net_survival(2, 2)), 17 / 24)


def test_example_4_3_meets_the_conditions_for_its_first_cause_only(example_4_3):
    table = example_4_3.net_conditions()
    for column in ("jumps_agree", "hazards_agree", "holds"):
        assert table[column].to_list() == [True, False]
    # The second equivalent life survives 4 with probability 1/3, against a true 1/4.
    assert_allclose(table["largest_gap"], [0, 1 / 12], atol=1e-15)


def test_example_4_3_meets_neither_of_petersons_conditions(example_4_3):
    table = example_4_3.peterson_condition()
    assert not table["holds"].any()
    # After 3 the first has 1/6 against 1/2 × 1/4; after 2 the second, 1/6 against 11/24 × 1/2.
    assert_allclose(table["largest_gap"], [1 / 24, 1 / 16])
    assert example_4_3.peterson_condition([1, 2])["holds"].all()
    assert example_4_3.independent_equivalent().peterson_condition()["holds"].all()


def test_petersons_condition_for_continuous_laws():
    def independent_on_the_diagonal(x, y):
        return np.exp(-x - y) * (1 + 0.01 * x * y * (x - y) ** 2 * np.exp(-x - y))

    assert rs.custom_law(independent_on_the_diagonal, [1, 2]).peterson_condition()["holds"].all()
    three = rs.independent_law({"a": stats.weibull_min(0.5), "b": stats.uniform(0, 3), "c": 2})
    assert three.peterson_condition(["a", "c"])["holds"].all()
    # Gumbel's copula gives a the share 1/(1 + 2²) of the failures, and independence 1/3.
    gumbel = rs.copula_law({"a": 1, "b": 2}, copula="gumbel", tau=0.5).peterson_condition("a")
    assert_allclose(gumbel["largest_gap"], 1 / 3 - 1 / 5, rtol=1e-6)
    shocks = rs.marshall_olkin_law({"a": 1, "b": 1, ("a", "b"): 1}).peterson_condition()
    assert_allclose(shocks["largest_gap"], 1 / 2 - 1 / 3, rtol=1e-6)


def shocks_by_formula(x, y):
    return np.exp(-0.5 * x - 0.8 * y - 0.3 * np.maximum(x, y))


@pytest.mark.parametrize(
    "law",
    [
        rs.marshall_olkin_law({"a": 0.5, "b": 0.8, ("a", "b"): 0.3}),
        rs.custom_law(shocks_by_formula, ["a", "b"]),
    ],
    ids=["closed form", "numerical"],
)
def test_example_4_6(law):
    t = np.array([0.2, 1.0, 3.0])
    assert_allclose(law.joint_survival({"a": t, "b": 1}), shocks_by_formula(t, 1))
    assert law.net_conditions()["holds"].all()
    equivalent = law.independent_equivalent()
    assert equivalent.causes == ("a", "b", "a+b")
    assert_allclose(values(equivalent.hazard(1)), [0.5, 0.8, 0.3], rtol=1e-7)
    # Theorem 4.4: the product over the patterns that touch a cause is its margin.
    assert_allclose(values(equivalent.net_survival(t, ["a", "a+b"])), np.exp(-0.8 * t), rtol=1e-7)
    assert_allclose(values(law.cause_probabilities()), [0.8 / 1.6, 1.1 / 1.6], rtol=1e-7)


@pytest.mark.parametrize(
    "law",
    [
        rs.independent_law({1: stats.powerlaw(2, scale=7), 2: stats.uniform(0, 7)}),
        rs.custom_law(lambda x, y: (1 - (x / 7) ** 2) * (1 - y / 7), [1, 2], limit=7),
    ],
    ids=["closed form", "numerical"],
)
def test_example_b(law):
    w = np.array([0, 0.1, 0.5, 0.9, 0.999, 1])
    for found, expected in [
        (law.survival(7 * w), (1 - w) * (1 - w**2)),
        (law.cause_probabilities(), [1 / 3, 2 / 3]),
        (law.sub_survival(7 * w, 1), 1 / 3 - w**2 + 2 / 3 * w**3),
        (law.sub_survival(7 * w, 2), 2 / 3 - w + w**3 / 3),
        (law.crude_survival(7 * w, 1), 1 - 3 * w**2 + 2 * w**3),
        (law.crude_survival(7 * w, 2), 1 - 1.5 * w + 0.5 * w**3),
        (law.sub_survival(8), [0, 0]),
    ]:
        assert_allclose(values(found), expected, atol=1e-8)


@pytest.mark.parametrize(
    "law",
    [
        rs.gumbel_exponential_law({1: 1.0, 2: 2.0}, interaction=0.75),
        rs.custom_law(lambda x, y: np.exp(-x - 2 * y - 1.5 * x * y), [1, 2]),
    ],
    ids=["closed form", "numerical"],
)
def test_example_c(law):
    t = np.array([0, 0.3, 1, 2])
    assert_allclose(values(law.net_survival(t, 1)), np.exp(-t))
    assert_allclose(values(law.hazard(t, 1)), 1 + 1.5 * t, rtol=1e-6)
    assert_allclose(values(law.hazard(t, 2)), 2 + 1.5 * t, rtol=1e-6)
    # Berman's (21) gives hazards that depend on γ, so not the true margins.
    berman = law.independent_equivalent().net_survival(t, 1)
    assert_allclose(values(berman), np.exp(-t - 0.75 * t**2), rtol=1e-7)
    assert not law.net_conditions()["holds"].any()
    # ∫ (1 + γs) exp(−3s − γs²) from t is S(t)/2 − ½∫S, and ∫S is a normal tail.
    area = np.sqrt(np.pi / 1.5) * np.exp(1.5) * stats.norm.sf(np.sqrt(3) * (t + 1))
    expected = (np.exp(-3 * t - 1.5 * t**2) - area) / 2
    assert_allclose(values(law.sub_survival(t, 1)), expected, atol=1e-9)


def rose(a):
    """Example D: the unit square with mass moved among four cells of one corner."""

    def checkered(x, low):
        first, second = (np.clip(low + k * a / 2 - x, 0, a / 2) for k in (1, 2))
        return first - second

    return rs.custom_law(
        lambda x, y: (1 - x) * (1 - y) + checkered(x, 0) * checkered(y, 1 - a), [1, 2], limit=1
    )


def test_example_d_two_laws_give_the_same_data():
    plain, moved = rose(0), rose(0.4)
    corner = {1: 0.2, 2: 0.8}
    assert_allclose([plain.joint_survival(corner), moved.joint_survival(corner)], [[0.16], [0.2]])
    t = np.linspace(0, 1, 11)
    for law in (plain, moved):
        for cause in (1, 2):
            assert_allclose(values(law.net_survival(t, cause)), 1 - t, atol=1e-12)
            assert_allclose(values(law.crude_survival(t, cause)), 1 - 2 * t + t**2, atol=1e-8)
        assert_allclose(values(law.cause_probabilities()), 0.5)
        assert law.net_conditions()["holds"].all()
    first, second = plain.sample(500), moved.sample(500)
    assert_allclose(first["time"], second["time"])
    assert first["event"].equals(second["event"])


def test_laws_with_different_margins_give_the_same_data():
    dependent = rs.gumbel_exponential_law({"a": 1.0, "b": 2.0}, interaction=0.75)
    independent = rs.custom_law(
        lambda x, y: np.exp(-x - 0.75 * x**2) * np.exp(-2 * y - 0.75 * y**2), ["a", "b"]
    )
    t = [0.1, 0.5, 1.5]
    assert_allclose(*(values(law.cumulative_incidence(t)) for law in (dependent, independent)))
    gap = values(dependent.net_survival(1, "a")) - values(independent.net_survival(1, "a"))
    assert_allclose(gap, np.exp(-1) - np.exp(-1.75))
