"""Cox and Fine-Gray regression on a normal covariate, an arm, and a factor with no effect."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.scenarios import Columns, Floats
from calibration.study import Scores, Study, interval, rejection, rows
from calibration.truth import SHARE, TIME

_EFFECT = 0.5  # of each of x and arm, on the log scale
_UNEVEN = "weights are uneven"
_NEW_ROW = {"x": [0.0], "arm": [1], "site": [0]}


def _covariates(sampler: Sampler) -> tuple[Columns, Floats]:
    """The columns, and each unit's relative hazard of cause 1."""
    unit, x = np.arange(sampler.size), sampler.rng.normal(size=sampler.size)
    return {"x": x, "arm": unit % 2, "site": unit % 3}, np.exp(_EFFECT * (x + unit % 2))


def _cause_specific(sampler: Sampler, draws: Floats) -> Columns:
    covariates, risk = _covariates(sampler)
    total = SHARE * risk + 1 - SHARE
    cause = 1 + (sampler.rng.random(sampler.size) * total >= SHARE * risk)
    return sampler.observe(truth.time_reaching(draws / total), cause=cause) | covariates


def cox(sampler: Sampler) -> Scores:
    fit = rs.cox(
        sampler.lives(_cause_specific(sampler, sampler.exponentials())), "x + arm + C(site)", 1
    )
    yield interval("Cox ratio", rows(fit.table, term="x"), np.exp(_EFFECT))
    yield rejection("Cox, Wald test of a factor", fit.wald_test().table["p_value"][-1])
    yield rejection("Cox, proportional hazards", fit.proportional_hazards_test().p_value)
    own = SHARE * np.exp(_EFFECT)
    true = own / (own + 1 - SHARE) * (1 - truth.survival(TIME, own + 1 - SHARE))
    yield interval("Cox prediction", fit.predict(_NEW_ROW, TIME), true)


def robust_cox(sampler: Sampler) -> Scores:
    draws, weight = sampler.weighted_exponentials()
    fit = rs.cox(sampler.lives(_cause_specific(sampler, draws) | {"weight": weight}), "x + arm", 1)
    yield interval(
        "Cox ratio, weights", rows(fit.table, term="x"), np.exp(_EFFECT), warning=_UNEVEN
    )
    test = fit.proportional_hazards_test()
    yield rejection("Cox, proportional hazards, weights", test.p_value, warning=_UNEVEN)


def fine_gray(sampler: Sampler) -> Scores:
    """A unit's incidence is 1 − (1 − F(t))^risk, as in Fine and Gray's (1999) simulation."""
    covariates, risk = _covariates(sampler)
    baseline = 1 - sampler.rng.random(sampler.size) ** (1 / risk)
    own = baseline < SHARE
    draws = np.where(own, -np.log1p(-own.astype(float) * baseline / SHARE), sampler.exponentials())
    columns = sampler.observe(truth.time_reaching(draws), cause=2 - own) | covariates
    fit = rs.fine_gray(sampler.lives(columns), "x + arm", 1)
    yield interval("Fine-Gray ratio", rows(fit.table, term="x"), np.exp(_EFFECT))
    yield rejection("Fine-Gray, proportional hazards", fit.proportional_hazards_test().p_value)
    true = 1 - (1 - truth.incidence(TIME)) ** np.exp(_EFFECT)
    yield interval(
        "Fine-Gray prediction", fit.predict(_NEW_ROW, TIME), true, warning="Tied times bias"
    )


STUDIES = tuple(Study(score, 2_000, grouped=False) for score in (cox, robust_cox, fine_gray))
