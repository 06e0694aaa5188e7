"""Likelihood fits of the right family, and Crowley's ratio."""

import numpy as np
from scipy import integrate, stats

import riskset as rs
from calibration import truth
from calibration.copulas import net_lives
from calibration.samples import RARE, Sampler
from calibration.scenarios import SCENARIOS, Columns, Floats, Scenario
from calibration.study import Scores, Study, column, interval, rejection, rows
from calibration.truth import SHAPE, SHARE, TIME

_SCALE = truth.time_reaching(1 / SHARE)
_TAU = 0.5
_EXACT = tuple(scenario for scenario in SCENARIOS if not scenario.step)
# Steps of a quarter of the mean life.
_COARSE = tuple(Scenario(n, "ties", 4.5, 0.25) for n in (30, 200, 2000))


def _lives(sampler: Sampler, columns: Columns, **options: str) -> rs.Lifetimes:
    """Tied times are declared to be in steps."""
    return sampler.lives(columns, time_resolution=sampler.scenario.step or None, **options)


def weibull(sampler: Sampler) -> Scores:
    fit = rs.parametric_model(_lives(sampler, sampler.plain()), 1)
    yield interval("Weibull shape", rows(fit.table, parameter="shape"), SHAPE)
    yield interval("Weibull scale", rows(fit.table, parameter="scale"), _SCALE)
    yield interval("Weibull net survival", fit.net_survival(TIME), truth.net_survival(TIME))


def profile(sampler: Sampler) -> Scores:
    table = rs.parametric_model(_lives(sampler, sampler.plain()), 1).profile()
    yield interval("Weibull shape, profile", rows(table, parameter="shape"), SHAPE)


def parametric_robust(sampler: Sampler) -> Scores:
    for design, columns in (("weights", sampler.weighted()), ("clusters", sampler.clustered())):
        table = rs.parametric_model(_lives(sampler, columns), 1).table
        for name, true in (("shape", SHAPE), ("scale", _SCALE)):
            yield interval(f"Weibull {name}, {design}", rows(table, parameter=name), true)


def parametric_case_cohort(sampler: Sampler) -> Scores:
    lives = _lives(sampler, sampler.case_cohort(ratio=2.0))
    table = rs.parametric_model(lives, [1, 2], formula="exposed").table
    yield interval("Weibull shape, case-cohort", rows(table, parameter="shape"), SHAPE)
    yield interval("Weibull ratio, case-cohort", rows(table, term="exposed"), 2 ** (-1 / SHAPE))
    fit = rs.parametric_model(_lives(sampler, sampler.case_cohort()), [1, 2])
    yield interval("Weibull survival, case-cohort", fit.survival(TIME), truth.survival(TIME, RARE))


def parametric_terms(sampler: Sampler) -> Scores:
    x, noise = sampler.rng.normal(size=(2, sampler.size))
    columns = sampler.observe(0.7 * np.exp(0.3 * x + 0.8 * noise), cause=1) | {"x": x}
    fit = rs.parametric_model(_lives(sampler, columns), family="log-normal", formula="x")
    yield interval("Log-normal ratio", rows(fit.table, term="x"), np.exp(0.3))


def parametric_integrals(sampler: Sampler) -> Scores:
    fit = rs.parametric_model(sampler.lives(sampler.plain()))
    yield interval("Weibull incidence", fit.cumulative_incidence(TIME, 1), truth.incidence(TIME))
    yield interval("Weibull net quantile 0.1", fit.net_quantile(0.1, 1), truth.quantile(0.1, SHARE))


def parametric_extrapolated(sampler: Sampler) -> Scores:
    """Wear of shape 3 and shocks of constant hazard, at twice and five times the follow-up."""
    end = sampler.scenario.longest
    wear, shock = end * sampler.exponentials() ** (1 / 3), 2 * end * sampler.exponentials()
    columns = sampler.observe(np.minimum(wear, shock), cause=1 + (shock < wear))
    fit = rs.parametric_model(sampler.lives(columns))
    table = fit.cumulative_incidence([2 * end, 5 * end], 1)
    for multiple in (2, 5):
        true = integrate.quad(lambda t: 3 * t * t * np.exp(-(t**3) - t / 2), 0, multiple)[0]
        label = f"Weibull incidence at {multiple} times the follow-up"
        yield interval(label, rows(table, time=multiple * end), true)


def parametric_rare_failures(sampler: Sampler) -> Scores:
    """About an eighth of the units fail, and the limits are for three times the follow-up."""
    end = sampler.scenario.longest
    alone = sampler.observe(end * truth.time_reaching(3 * sampler.exponentials()), cause=1)
    table = rs.parametric_model(sampler.lives(alone)).survival(3 * end)
    yield interval("Weibull survival at 3 times the follow-up", table, truth.survival(3, 1 / 3))


def parametric_rounded(sampler: Sampler) -> Scores:
    """Causes of different shapes, in steps, of which only the first to strike is recorded."""
    first, second = truth.time_reaching(sampler.exponentials() / SHARE), 2 * sampler.exponentials()
    lives = _lives(sampler, sampler.observe(np.minimum(first, second), cause=1 + (second < first)))
    for label, fit in (
        ("", rs.parametric_model(lives)),
        (", alone", rs.parametric_model(lives, 1)),
    ):
        for name, true in (("shape", SHAPE), ("scale", _SCALE)):
            table = rows(fit.table, cause=1, parameter=name)
            yield interval(f"Weibull {name}, coarse steps{label}", table, true)


def constant_hazards(sampler: Sampler) -> Scores:
    arm = np.arange(sampler.size) % 2
    columns = sampler.observe(sampler.exponentials() / 1.5**arm, cause=1) | {"arm": arm}
    yield interval(
        "Crowley's ratio", rs.crowley_hazard_ratio(_lives(sampler, columns, by="arm")).table, 1.5
    )


def parametric_shapes(sampler: Sampler) -> Scores:
    """The test of `likelihood_ratio_test` in each replicate, from the groups' log-likelihoods."""
    arms = sampler.halved()
    rate = 1.5 ** (np.arange(arms.size) // arms.scenario.n % 2)
    lives = _lives(arms, arms.observe(arms.exponentials() / rate, cause=1))

    def heights(family: str) -> Floats:
        statistics = rs.parametric_model(lives, family=family).statistics
        return np.asarray(column(statistics, "log_likelihood").reshape(-1, 2).sum(axis=1))

    statistic = 2 * (heights("weibull") - heights("exponential"))
    yield rejection("Likelihood ratio, Weibull shapes", stats.chi2.sf(statistic, 2))


def estimated_tau(sampler: Sampler) -> Scores:
    a, b = map(truth.cumulative_hazard, net_lives(sampler, "clayton", _TAU))
    lives = sampler.lives(sampler.observe(np.minimum(a, b), cause=1 + (b < a)))
    fit = rs.parametric_model(lives, family="exponential", copula="clayton")
    table = rows(fit.table, parameter="tau")
    yield interval("Estimated tau", table, _TAU, warning="barely identify")


STUDIES = (
    Study(weibull, 2_000),
    Study(profile, 2_000, scenarios=SCENARIOS[:6]),
    Study(parametric_robust, 2_000),
    Study(parametric_case_cohort, 2_000, scenarios=_EXACT),
    Study(parametric_terms, 2_000),
    Study(parametric_integrals, 2_000, scenarios=SCENARIOS[3:5]),
    Study(parametric_extrapolated, 2_000, scenarios=SCENARIOS[3:4]),
    Study(parametric_rare_failures, 2_000, scenarios=SCENARIOS[3::3]),
    Study(parametric_rounded, 2_000, scenarios=_COARSE[:2]),
    Study(constant_hazards, 2_000, grouped=False),
    Study(parametric_shapes, 2_000),
    Study(estimated_tau, 2_000, scenarios=SCENARIOS[3:4]),
)
