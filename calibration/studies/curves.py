"""Survival, hazard and incidence: their limits, quantiles, means and bands."""

from functools import partial

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.study import Check, Scores, Study, band, interval, misses, quantile_interval
from calibration.truth import EARLY, LATE, TIME

_OTHER_LIMITS = ("log", "plain", "logit", "arcsine")


def curves(sampler: Sampler) -> Scores:
    lives = sampler.lives(sampler.plain())
    for name, estimate, cause, true in (
        ("Kaplan-Meier", rs.kaplan_meier, None, truth.survival),
        ("Incidence", rs.cumulative_incidence, 1, truth.incidence),
    ):
        found = estimate(lives, cause)
        for when, time in (("", TIME), (", early", EARLY), (", late", LATE)):
            yield interval(name + when, found.at(time), true(time))
        for scale in _OTHER_LIMITS:
            table = estimate(lives, cause, conf_type=scale).at(TIME)
            yield interval(f"{name}, {scale} limits", table, true(TIME), default=False)
        yield interval(f"{name}, restricted mean", found.restricted_mean(TIME), truth.area(true))
    summed = truth.recorded_hazard(TIME, sampler.scenario.step)
    yield interval("Nelson-Aalen", rs.nelson_aalen(lives).at(TIME), summed)
    uncensored = 1 - TIME / sampler.scenario.longest
    yield interval("Censoring curve", rs.censoring_curve(lives).at(TIME), uncensored)


def weights_and_entry(sampler: Sampler) -> Scores:
    for design, columns in (("weights", sampler.weighted()), ("entry", sampler.delayed())):
        lives = sampler.lives(columns)
        survival, incidence = rs.kaplan_meier(lives), rs.cumulative_incidence(lives, 1)
        yield interval(f"Kaplan-Meier, {design}", survival.at(TIME), truth.survival(TIME))
        yield interval(f"Incidence, {design}", incidence.at(TIME), truth.incidence(TIME))
        mean = survival.restricted_mean(TIME)
        yield interval(f"Restricted mean, {design}", mean, truth.area(truth.survival))


def quantiles(sampler: Sampler) -> Scores:
    scenario, lives = sampler.scenario, sampler.lives(sampler.plain())
    survival, median = rs.kaplan_meier(lives), truth.quantile(0.5)
    yield quantile_interval("Median", survival.quantile(0.5), median, scenario)
    yield quantile_interval("Quantile 0.1", survival.quantile(0.1), truth.quantile(0.1), scenario)
    table = rs.cumulative_incidence(lives, 1).quantile(0.25)
    true = truth.quantile(0.25 / truth.SHARE)
    yield quantile_interval("Quantile 0.25 of incidence", table, true, scenario)
    for name, p in (("Median", 0.5), ("Quantile 0.1", 0.1)):
        yield interval(
            f"{name}, asymptotic",
            survival.quantile(p, method="asymptotic"),
            scenario.record(truth.quantile(p)),
            default=False,
            warning="may cover too rarely",
        )


def joint_quantiles(sampler: Sampler) -> Scores:
    table = rs.cause_quantiles(sampler.lives(sampler.plain()), p=0.2).table
    rates = np.where(table["cause"].to_numpy() == 1, truth.SHARE, 1 - truth.SHARE)
    true = sampler.scenario.record(np.array([truth.quantile(0.2, rate) for rate in rates]))
    missed = np.fmax.reduce(misses(table, true, open_ended=True), keepdims=True)
    yield Check("Quantiles 0.2 of both causes", conservative=sampler.scenario.step > 0), missed


def bands(sampler: Sampler) -> Scores:
    survival = rs.kaplan_meier(sampler.lives(sampler.plain()))
    yield band("Band, Kaplan-Meier", survival.band(), truth.survival, sampler)
    found = survival.band(method="hall-wellner")
    yield band("Band, Hall-Wellner", found, truth.survival, sampler, default=False)


def multiplier_bands(sampler: Sampler) -> Scores:
    lives, seed = sampler.lives(sampler.plain()), int(sampler.rng.integers(2**31))
    weighted = sampler.lives(sampler.weighted())
    summed = partial(truth.recorded_hazard, step=sampler.scenario.step)
    for name, found, true in (
        ("incidence", rs.cumulative_incidence(lives, 1), truth.incidence),
        ("Nelson-Aalen", rs.nelson_aalen(lives), summed),
        ("Kaplan-Meier, weights", rs.kaplan_meier(weighted), truth.survival),
    ):
        yield band(f"Band, {name}", found.band(seed=seed), true, sampler)


def kernel_hazard(sampler: Sampler) -> Scores:
    rising = rs.kernel_hazard(sampler.lives(sampler.plain()))
    yield interval("Kernel hazard, rising", rising.at(0.6), truth.hazard(0.6))
    # A log-logistic life of shape 3, whose hazard peaks at scale × ∛2.
    scale, share = 0.6, sampler.rng.random(sampler.size)
    lives = sampler.lives(sampler.observe(scale * np.cbrt(share / (1 - share))))
    peak = scale * np.cbrt(2)
    yield interval("Kernel hazard, at a peak", rs.kernel_hazard(lives).at(peak), 2 / peak)


STUDIES = (
    Study(curves, 10_000),
    Study(weights_and_entry, 6_000),
    Study(quantiles, 6_000),
    Study(joint_quantiles, 2_000, grouped=False),
    Study(bands, 6_000),
    Study(multiplier_bands, 2_000),
    Study(kernel_hazard, 6_000),
)
