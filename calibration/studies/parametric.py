"""Likelihood fits of the right family, and Crowley's ratio."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.copulas import net_lives
from calibration.samples import Sampler
from calibration.scenarios import SCENARIOS
from calibration.study import Scores, Study, interval, rejection, rows
from calibration.truth import SHAPE, SHARE, TIME

_SCALE = truth.time_reaching(1 / SHARE)
_TAU = 0.5


def weibull(sampler: Sampler) -> Scores:
    fit = rs.parametric_model(sampler.lives(sampler.plain()), 1)
    yield interval("Weibull shape", rows(fit.table, parameter="shape"), SHAPE)
    yield interval("Weibull scale", rows(fit.table, parameter="scale"), _SCALE)
    yield interval("Weibull net survival", fit.net_survival(TIME), truth.net_survival(TIME))
    fit = rs.parametric_model(sampler.lives(sampler.weighted()), 1)
    for name, true in (("shape", SHAPE), ("scale", _SCALE)):
        table = rows(fit.table, parameter=name)
        yield interval(f"Weibull {name}, weights", table, true, warning="weights are uneven")


def profile(sampler: Sampler) -> Scores:
    table = rs.parametric_model(sampler.lives(sampler.plain()), 1).profile()
    yield interval("Weibull shape, profile", rows(table, parameter="shape"), SHAPE)


def parametric_terms(sampler: Sampler) -> Scores:
    x, noise = sampler.rng.normal(size=(2, sampler.size))
    columns = sampler.observe(0.7 * np.exp(0.3 * x + 0.8 * noise), cause=1) | {"x": x}
    fit = rs.parametric_model(sampler.lives(columns), family="log-normal", formula="x")
    yield interval("Log-normal ratio", rows(fit.table, term="x"), np.exp(0.3))


def parametric_integrals(sampler: Sampler) -> Scores:
    fit = rs.parametric_model(sampler.lives(sampler.plain()))
    yield interval("Weibull incidence", fit.cumulative_incidence(TIME, 1), truth.incidence(TIME))
    yield interval("Weibull net quantile 0.1", fit.net_quantile(0.1, 1), truth.quantile(0.1, SHARE))


def constant_hazards(sampler: Sampler) -> Scores:
    arm = np.arange(sampler.size) % 2
    columns = sampler.observe(sampler.exponentials() / 1.5**arm, cause=1) | {"arm": arm}
    lives = sampler.lives(columns, by="arm")
    yield interval("Crowley's ratio", rs.crowley_hazard_ratio(lives).table, 1.5)
    test = rs.likelihood_ratio_test(
        rs.parametric_model(lives, family="exponential"), rs.parametric_model(lives)
    )
    yield rejection("Likelihood ratio, Weibull shapes", test.p_value, warning="earliest time")


def estimated_tau(sampler: Sampler) -> Scores:
    a, b = map(truth.cumulative_hazard, net_lives(sampler, "clayton", _TAU))
    lives = sampler.lives(sampler.observe(np.minimum(a, b), cause=1 + (b < a)))
    fit = rs.parametric_model(lives, family="exponential", copula="clayton")
    table = rows(fit.table, parameter="tau")
    yield interval("Estimated tau", table, _TAU, warning="barely identify")


STUDIES = (
    Study(weibull, 2_000),
    Study(profile, 2_000),
    Study(parametric_terms, 2_000),
    Study(parametric_integrals, 2_000, scenarios=SCENARIOS[3:5]),
    Study(constant_hazards, 2_000, grouped=False),
    # Each fit takes as long as fifty others.
    Study(estimated_tau, 2_000, grouped=False, scenarios=SCENARIOS[3:4]),
)
