"""Fits to inspections, to counts per interval and to failures of unknown cause."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.scenarios import SCENARIOS, Columns
from calibration.study import Scores, Study, interval, rows
from calibration.truth import SHAPE, SHARE

_SCALE = truth.time_reaching(1 / SHARE)
_LIGHT = tuple(scenario for scenario in SCENARIOS if scenario.name == "light")


def _two_shapes(sampler: Sampler) -> tuple[Columns, Columns]:
    """The lives, and what a study sees of them. The second cause has a constant hazard."""
    first, second = truth.time_reaching(sampler.exponentials() / SHARE), 2 * sampler.exponentials()
    life, cause = np.minimum(first, second), 1 + (second < first)
    return {"life": life, "cause": cause}, sampler.observe(life, cause=cause)


def parametric_inspected(sampler: Sampler) -> Scores:
    """Two inspections at random times, so that most failures are left-censored."""
    lives = _two_shapes(sampler)[0]
    first, second = np.sort(sampler.rng.uniform(0.1, 2, (2, sampler.size)), axis=0)
    early, failed = lives["life"] <= first, lives["life"] <= second
    time = np.where(early, first, second)
    seen = np.where(failed, first * ~early, time)
    columns = {"time": time, "event": lives["cause"] * failed, "seen": seen}
    table = rs.parametric_model(sampler.lives(columns, last_seen="seen")).table
    for name, true in (("shape", SHAPE), ("scale", _SCALE)):
        yield interval(f"Weibull {name}, inspected", rows(table, cause=1, parameter=name), true)


def parametric_unknown(sampler: Sampler) -> Scores:
    columns = _two_shapes(sampler)[1]
    hidden = sampler.rng.random(sampler.size) < np.minimum(0.1 + 0.4 * columns["time"], 0.6)
    columns["event"] = np.where(hidden & (columns["event"] > 0), 9, columns["event"])
    table = rs.parametric_model(sampler.lives(columns, unknown=9)).table
    for name, true in (("shape", SHAPE), ("scale", _SCALE)):
        found = rows(table, cause=1, parameter=name)
        yield interval(f"Weibull {name}, unknown causes", found, true)


def parametric_grouped(sampler: Sampler) -> Scores:
    """Losses fall within the intervals, and the last is open."""
    counts = sampler.lives(sampler.plain()).grouped([0, 0.25, 0.5, 0.75, 1, 1.5, 2, np.inf])
    table = rs.parametric_model(counts, [1, 2]).table
    yield interval("Weibull shape, life table", rows(table, parameter="shape"), SHAPE)
    # Ten ages with the same person-time, and n deaths expected in all.
    age, replicate = np.tile(np.arange(10.0), sampler.replicates), np.arange(sampler.replicates)
    person_time = np.full(len(age), sampler.scenario.n / np.expm1(2.0) * 200)
    deaths = sampler.rng.poisson(person_time * 0.001 * np.exp(0.2 * age) * np.expm1(0.2) / 0.2)
    counts = rs.intervals(
        start=age, end=10, deaths=deaths, population=person_time, by=replicate.repeat(10)
    )
    table = rs.parametric_model(counts, family="gompertz").table
    yield interval("Gompertz growth, deaths and exposure", rows(table, parameter="growth"), 0.2)


STUDIES = (
    Study(parametric_inspected, 2_000, scenarios=_LIGHT[1:2]),
    Study(parametric_unknown, 2_000, scenarios=SCENARIOS[3:5]),
    Study(parametric_grouped, 2_000, scenarios=_LIGHT),
)
