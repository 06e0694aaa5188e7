"""Fit awkward small samples, and check each fit against an independent search.

    python -m tools.check_parametric_search [SAMPLES of each family and kind]

The search is differential evolution on likelihoods that are written out here. Whether a sample
has a finite maximum is known from how it was made.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

import riskset as rs

Floats = NDArray[np.float64]

FAMILIES = ("weibull", "log-normal", "log-logistic", "gompertz")
KINDS = ("plain", "long follow-up", "tight", "late entry", "wild covariate", "separation")
_ROWS, _POPULATION, _GENERATIONS = 12, 16, 150


@dataclass(frozen=True)
class Samples:
    """(samples, rows), in units in which the search's parameters are moderate."""

    entry: Floats
    time: Floats
    failed: NDArray[np.bool_]
    x: Floats


def draw(kind: str, size: int, random: np.random.Generator) -> Samples:
    """The first four rows fail at distinct times, which bounds the shape."""
    shape, first = (size, _ROWS), np.arange(_ROWS) < 4
    x = random.normal(size=shape)
    time = (random.exponential(size=shape) * np.exp(0.5 * x)) ** random.uniform(0.3, 2, (size, 1))
    failed = first | (random.random(shape) < random.random((size, 1)))
    entry = np.zeros(shape)
    if kind == "long follow-up":
        failed[:, -1] = False
        time = np.where(failed, time, time.max() * 10 ** random.uniform(0, 4, (size, 1)))
    elif kind == "tight":
        time = time ** (1 / random.uniform(10, 100, (size, 1)))
    elif kind == "late entry":
        entry = time * random.uniform(0, 1, shape)
    elif kind == "wild covariate":
        failed[:, -1] = False
        x[:, -1] *= 10 ** random.uniform(2, 5, size)
    elif kind == "separation":
        x = ((random.random(shape) < 0.15) & ~first).astype(float)
        x[:, -1] = 1
    return Samples(entry, time, failed, x)


def log_likelihood(family: str, data: Samples, point: Floats) -> Floats:
    """At (3, population, samples) values of a level, an effect, and a log shape or a growth."""
    level, effect, shape = point[..., None]
    linear = level + effect * data.x

    def parts(time: Floats) -> tuple[Floats, Floats]:
        """The cumulative hazard and the log hazard."""
        if family == "gompertz":
            return np.exp(linear) * np.expm1(shape * time) / shape, linear + shape * time
        z = np.exp(shape) * np.log(time) + linear
        if family == "weibull":
            spent, log_hazard = np.exp(z), z
        elif family == "log-logistic":
            log_hazard = z - (spent := np.logaddexp(0, z))
        else:
            log_hazard = (spent := -special.log_ndtr(-z)) - (z * z + np.log(2 * np.pi)) / 2
        return spent, log_hazard + shape - np.log(time)

    spent, log_hazard = parts(data.time)
    before = parts(data.entry)[0] if data.entry.any() else 0.0
    total = (np.where(data.failed, log_hazard, 0) - spent + before).sum(axis=-1)
    # Where the terms are this large, their difference is rounding.
    return np.where(np.isfinite(total) & (spent.max(axis=-1) < 1e6), total, -np.inf)


def evolve(family: str, data: Samples, random: np.random.Generator) -> Floats:
    """The greatest log-likelihood that differential evolution finds in each sample."""
    size = len(data.time)
    point = random.normal(size=(3, _POPULATION, size)) * np.geomspace(1e-6, 3, _POPULATION)[:, None]
    height = log_likelihood(family, data, point)
    for _ in range(_GENERATIONS):
        best = point[:, height.argmax(axis=0), np.arange(size)][:, None]
        one, other = (point[:, random.permutation(_POPULATION)] for _ in range(2))
        pull, push = random.uniform(0.3, 1.2, (2, _POPULATION, size))
        trial = point + pull * (best - point) + push * (one - other)
        found = log_likelihood(family, data, trial)
        point, height = np.where(found > height, trial, point), np.maximum(found, height)
    return np.asarray(height.max(axis=0))


def compare(family: str, kind: str, samples: int) -> tuple[dict[str, list[int]], int]:
    """The samples with each fault, and in how many the two searches reached the same height."""
    random = np.random.default_rng([FAMILIES.index(family), KINDS.index(kind)])
    data = draw(kind, samples, random)
    # The fit sees each sample in a unit of time, and from an origin of x, of its own.
    unit, origin = 10 ** random.uniform(-4, 6, (samples, 1)), random.uniform(0, 1e4, (samples, 1))
    columns = {
        "e": data.entry * unit,
        "t": data.time * unit,
        "d": data.failed,
        "x": data.x + origin,
    }
    flat = {name: values.ravel() for name, values in columns.items()}
    group = np.repeat(np.arange(samples), _ROWS)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", rs.RisksetWarning)
        lives = rs.lifetimes(flat, time="t", event="d", entry="e", by=group)
        fit = rs.parametric_model(lives, family=family, formula="x")
        rival = evolve(family, data, random) - data.failed.sum(axis=1) * np.log(unit[:, 0])
    maximum = fit._solution.estimates[0].maximum
    errors = np.asarray(fit.table["std_error"], dtype=float).reshape(samples, 3)
    no_effect, no_shape = np.isnan(errors[:, 1:].T)
    separated = ~(data.failed & (data.x == 1)).any(axis=1) & (kind == "separation")
    # With late entry the best of these families can lie at a shape of 0.
    bounded = kind != "late entry" or family == "gompertz"
    found = {
        "missed the maximum": rival > maximum.log_likelihood + np.where(no_shape, 1e-2, 1e-6),
        "stalled": bounded & (~maximum.converged | no_shape),
        "false separation": bounded & no_effect & ~separated,
        "unseen separation": separated & ~no_effect,
    }
    named = {name: np.flatnonzero(own).tolist() for name, own in found.items() if own.any()}
    return named, int((np.abs(rival - maximum.log_likelihood) < 1e-4).sum())


def faults(family: str, kind: str, samples: int) -> dict[str, list[int]]:
    return compare(family, kind, samples)[0]


def main() -> int:
    samples, failing = int(sys.argv[1]) if sys.argv[1:] else 150, False
    for family in FAMILIES:
        for kind in KINDS:
            found, level = compare(family, kind, samples)
            print(f"{family}, {kind}: {level} of {samples} level; faults: {found or 'none'}")
            failing |= bool(found)
    return int(failing)


if __name__ == "__main__":
    sys.exit(main())
