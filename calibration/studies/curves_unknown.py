"""Incidence when causes are missing more often later, while the causes' shares change too."""

import numpy as np

import riskset as rs
from calibration.samples import Sampler
from calibration.scenarios import SCENARIOS, Columns, Floats
from calibration.study import Check, Scores, Study, band, interval, misses

_TIME = 0.8
_EXACT = tuple(scenario for scenario in SCENARIOS if not scenario.step)


def _incidence(time: Floats | float) -> Floats:
    """Lives are exponential, and a share 0.2 + 0.6 F of the failures at F = 1 − e⁻ᵗ are cause 1."""
    failed = -np.expm1(-np.asarray(time))
    return np.asarray(0.2 * failed + 0.3 * failed**2)


def _masked(sampler: Sampler, life: Floats) -> Columns:
    """From 10% to 50% of the causes are unknown, and a fifth of the rest of 1 and 2 are masked."""
    failed, (draw, hide, mask) = -np.expm1(-life), sampler.rng.random((3, sampler.size))
    cause = np.where(draw < 0.2 + 0.6 * failed, 1, 2 + (draw > 0.9))
    cause = np.where(hide < 0.1 + 0.4 * failed, 9, np.where((mask < 0.2) & (cause < 3), 8, cause))
    return sampler.observe(life, cause=cause)


def _lives(sampler: Sampler, columns: Columns) -> rs.Lifetimes:
    return sampler.lives(columns, unknown={9: None, 8: [1, 2]})


def unknown_causes(sampler: Sampler) -> Scores:
    lives, true = (
        _lives(sampler, _masked(sampler, sampler.exponentials())),
        float(_incidence(_TIME)),
    )
    curves = rs.cumulative_incidence(lives, 1)
    yield interval("Incidence, unknown causes", curves.at(_TIME), true)
    area = 0.5 * _TIME + 0.8 * np.expm1(-_TIME) - 0.15 * np.expm1(-2 * _TIME)
    yield interval("Time lost, unknown causes", curves.restricted_mean(_TIME), area)
    # The lower bound is that of the failures known to be cause 1; the upper adds labels 8 and 9.
    u = np.polynomial.Polynomial([0, 1])
    known = (0.9 - 0.4 * u) * 0.8 * (0.2 + 0.6 * u)
    possible = known + (0.1 + 0.4 * u) + (0.9 - 0.4 * u) * 0.2 * 0.9
    table = rs.incidence_bounds(lives, 1).at(_TIME)
    ends = (misses(table, own.integ()(-np.expm1(-_TIME))) for own in (known, possible))
    yield Check("Bounds on incidence, both"), np.maximum(*ends)


def unknown_causes_designs(sampler: Sampler) -> Scores:
    clustered, cluster = sampler.clustered_exponentials()
    weighted, weight = sampler.weighted_exponentials()
    for design, columns in (
        ("clusters", _masked(sampler, clustered) | {"cluster": cluster}),
        ("weights", _masked(sampler, weighted) | {"weight": weight}),
    ):
        table = rs.cumulative_incidence(_lives(sampler, columns), 1).at(_TIME)
        yield interval(f"Incidence, unknown causes, {design}", table, float(_incidence(_TIME)))


def unknown_causes_band(sampler: Sampler) -> Scores:
    lives = _lives(sampler, _masked(sampler, sampler.exponentials()))
    found = rs.cumulative_incidence(lives, 1).band(replicates=1_000)
    yield band("Incidence band, unknown causes", found, _incidence, sampler)


STUDIES = (
    Study(unknown_causes, 4_000, scenarios=_EXACT),
    Study(unknown_causes_designs, 4_000, scenarios=_EXACT[2:4]),
    Study(unknown_causes_band, 2_000, scenarios=_EXACT[2:4]),
)
