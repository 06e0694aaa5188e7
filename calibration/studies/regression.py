"""Cox and Fine-Gray regression on a normal covariate, an arm, and a factor with no effect."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.scenarios import Columns, Floats
from calibration.study import Scores, Study, interval, rejection, rows
from calibration.truth import SHARE, TIME

EFFECT = 0.5  # of each of x and arm on cause 1, on the log scale
NEW_ROW = {"x": [0.0], "arm": [1], "site": [0]}


def covariates(sampler: Sampler) -> Columns:
    unit = np.arange(sampler.size)
    return {"x": sampler.rng.normal(size=sampler.size), "arm": unit % 2, "site": unit % 3}


def _relative_risk(columns: Columns) -> Floats:
    return np.asarray(np.exp(EFFECT * (columns["x"] + columns["arm"])))


def cause_specific(
    sampler: Sampler, draws: Floats, columns: Columns, share: float = SHARE
) -> Columns:
    """Lives from standard exponential draws. At x = 0, cause 1 has a share of the hazard."""
    own = share * _relative_risk(columns)
    total = own + 1 - share
    cause = 1 + (sampler.rng.random(sampler.size) * total >= own)
    return sampler.observe(truth.time_reaching(draws / total), cause=cause) | columns


def cause_specific_incidence(share: float = SHARE) -> float:
    own = share * np.exp(EFFECT)
    return float(own / (own + 1 - share) * (1 - truth.survival(TIME, own + 1 - share)))


def subdistribution(
    sampler: Sampler, draws: Floats, columns: Columns, share: float = SHARE
) -> Columns:
    """A unit's incidence is 1 − (1 − F(t))^risk, as in Fine and Gray's (1999) simulation."""
    baseline = -np.expm1(-draws / _relative_risk(columns))
    own = baseline < share
    draws = np.where(own, -np.log1p(-own.astype(float) * baseline / share), sampler.exponentials())
    return sampler.observe(truth.time_reaching(draws), cause=2 - own) | columns


def subdistribution_incidence(share: float = SHARE) -> float:
    return float(1 - (1 - share * (1 - truth.survival(TIME))) ** np.exp(EFFECT))


def cox(sampler: Sampler) -> Scores:
    columns = cause_specific(sampler, sampler.exponentials(), covariates(sampler))
    fit = rs.cox(sampler.lives(columns), "x + arm + C(site)", 1)
    yield interval("Cox ratio", rows(fit.table, term="x"), np.exp(EFFECT))
    yield rejection("Cox, Wald test of a factor", fit.wald_test().table["p_value"][-1])
    yield rejection("Cox, proportional hazards", fit.proportional_hazards_test().p_value)
    yield interval("Cox prediction", fit.predict(NEW_ROW, TIME), cause_specific_incidence())


def fine_gray(sampler: Sampler) -> Scores:
    columns = subdistribution(sampler, sampler.exponentials(), covariates(sampler))
    fit = rs.fine_gray(sampler.lives(columns), "x + arm", 1)
    yield interval("Fine-Gray ratio", rows(fit.table, term="x"), np.exp(EFFECT))
    yield rejection("Fine-Gray, proportional hazards", fit.proportional_hazards_test().p_value)
    true = subdistribution_incidence()
    yield interval("Fine-Gray prediction", fit.predict(NEW_ROW, TIME), true)


STUDIES = tuple(Study(score, 2_000, grouped=False) for score in (cox, fine_gray))
