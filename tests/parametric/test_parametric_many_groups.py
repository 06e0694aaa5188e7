"""The curves of many groups are worked out together, and equal those of each group alone."""

import warnings

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import riskset as rs

NUMBERS = ["estimate", "std_error", "lower", "upper"]
QUESTIONS = [
    lambda laws: laws.survival([0.5, 2, 9], start=0.2),
    lambda laws: laws.net_quantile([0.1, 0.5], start=0.1),
    lambda laws: laws.cumulative_incidence([0.3, 0.3, 4], start=0.3),
    lambda laws: laws.crude_survival([0, 1]),
    lambda laws: laws.cause_probabilities(),
    lambda laws: laws.hazard([0.5, 2]),
]


@pytest.mark.parametrize(
    ("options", "weight"),
    [
        ({"family": "gompertz"}, None),
        ({"family": "weibull", "formula": "x"}, "w"),
        ({"family": "log-logistic", "copula": "clayton", "tau": 0.4}, None),
    ],
)
def test_a_group_has_the_curves_that_it_has_alone(options, weight):
    rng, group = np.random.default_rng(1), np.repeat([0, 1, 2], [60, 250, 90])
    time = rng.weibull(1 + group / 2) * (1 + group)
    columns = {"time": time, "event": rng.integers(0, 3, 400), "g": group}
    data = pl.DataFrame(columns | {"x": rng.normal(size=400), "w": rng.lognormal(0, 0.5, 400)})
    warnings.simplefilter("ignore", rs.RisksetWarning)

    def fitted(rows):
        lives = rs.lifetimes(rows, time="time", event="event", by="g", weight=weight)
        fit = rs.parametric_model(lives, **options)
        return fit.given({"x": [-1.0, 0.5]}) if "formula" in options else fit

    together, alone = fitted(data), fitted(data.filter(g=2))
    for ask in QUESTIONS:
        found = ask(together).filter(group=2)
        assert_allclose(found[NUMBERS], ask(alone)[NUMBERS], rtol=1e-4, atol=1e-9)
        law = together.law(2, row=1 if "formula" in options else None)
        exact = ask(law)["estimate"]
        found = found.filter(row=1) if "formula" in options else found
        assert_allclose(found["estimate"], exact, rtol=1e-9, atol=1e-12)
