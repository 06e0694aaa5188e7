"""The curves of many groups are worked out together, and equal those of each group alone."""

import warnings

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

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


@pytest.mark.parametrize("copula", ["clayton", "gumbel", "frank"])
def test_each_group_has_the_curves_of_its_own_estimated_tau(copula):
    margins = {1: stats.weibull_min(2), 2: stats.weibull_min(0.8, scale=2)}
    laws = [rs.copula_law(margins, copula="frank", tau=tau) for tau in (-0.8, 0.1, 0.7)]
    samples = [law.simulate(300, seed=seed).rows for seed, law in enumerate(laws)]
    lives = rs.lifetimes(
        time=np.concatenate([rows.time for rows in samples]),
        event=np.concatenate([rows.outcome for rows in samples]),
        by=np.repeat([0, 1, 2], 300),
        censored=None,
    )
    warnings.simplefilter("ignore", rs.RisksetWarning)
    fit = rs.parametric_model(lives, family="weibull", copula=copula)
    # The likelihood's range of tau ends at independence, except for Frank's copula.
    assert min(fit.law(group)._copula.tau for group in range(3)) < 1e-6
    for ask in QUESTIONS:
        exact = np.concatenate([ask(fit.law(group))["estimate"] for group in range(3)])
        assert_allclose(ask(fit)["estimate"], exact, rtol=1e-9, atol=1e-12)
