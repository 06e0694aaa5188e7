"""Maximising a block's likelihood by Newton's method, in all groups at once.

Each record's term is differentiated numerically with respect to the few parameters, and the
chain rule carries that to any number of coefficients.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats
from riskset.base.linalg import principal_axes
from riskset.parametric.parameters import Block
from riskset.parametric.records import Records

_MOST_ITERATIONS = 200
_MOST_HALVINGS = 40
_LONGEST_STEP = 3.0
# Squared distances from the maximum, in standard errors: to stop at, and to settle for.
_ARRIVED, _NEAR = 1e-9, 1e-5
# Relative curvature that numerical derivatives cannot tell from none.
FLAT = 1e-6


@dataclass(frozen=True, eq=False)
class Maximum:
    coefficients: Floats
    log_likelihood: Floats
    converged: Bools


@dataclass(frozen=True, eq=False)
class Derivatives:
    log_likelihood: Floats
    score: Floats
    information: Floats
    slopes: list[Floats]  # of each record's term, by parameter
    # (groups, parameters): how fast the terms change, which shortens the next differences.
    sharpness: Floats


def differentiate(
    block: Block, records: Records, coefficients: Floats, sharpness: Floats, free: Floats
) -> Derivatives:
    """The derivatives, left at 0 for parameters that no column of `free` moves."""
    working = block.working(records, coefficients)
    steps = [
        block.step / records.each(sharp) * (u if parameter.link == "positive" else 1.0)
        for parameter, u, sharp in zip(block.parameters, working, sharpness.T, strict=True)
    ]

    def moved(sign: int, *which: int) -> Floats:
        shifted = [u + sign * steps[a] if a in which else u for a, u in enumerate(working)]
        return block.terms(records, shifted)

    centre = block.terms(records, working)
    spans, widths = block.spans, [parameter.width for parameter in block.parameters]
    failures = np.array([parameter.failures[records.groups] for parameter in block.parameters])
    # A parameter with no failures to tell of it stays where it is.
    told: Any = failures > 0
    score, information = np.zeros_like(coefficients), np.zeros((*coefficients.shape, block.width))
    varied = [a for a, span in enumerate(spans) if np.abs(free[span]).max() > 1e-12]
    slopes, bends = {}, {}
    for a in varied:
        above, below = moved(1, a) - centre, moved(-1, a) - centre
        slopes[a] = (above - below) * (records.each(told[a]) / (2 * steps[a]))
        bends[a] = above + below
        score[:, spans[a]] = records.products(records.mass * slopes[a], widths[a], 1)[..., 0]
    for a, b in itertools.combinations_with_replacement(varied, 2):
        bend = bends[a]
        if a != b:
            bend = (moved(1, a, b) + moved(-1, a, b) - 2 * centre - bend - bends[b]) / 2
        curvature = records.mass * bend * (records.each(told[a] & told[b]) / -(steps[a] * steps[b]))
        part = records.products(curvature, widths[a], widths[b])
        information[:, spans[a], spans[b]] = part
        information[:, spans[b], spans[a]] = part.transpose(0, 2, 1)
    baselines = [span.start for span in spans]
    per_failure = np.abs(information[:, baselines, baselines]) / np.where(told, failures, 1.0).T
    sharpness = np.sqrt(np.clip(np.nan_to_num(per_failure), 1.0, 1e12))
    total = records.total(records.mass * centre)
    return Derivatives(total, score, information, list(slopes.values()), sharpness)


def maximise(block: Block, records: Records, start: Floats, free: Floats | None = None) -> Maximum:
    """Climb from `start`, moving only along the columns of `free` if it is given."""
    size = len(records.groups)
    if size > 1 and not block.batched:
        each = [
            maximise(block, records.only(np.arange(size) == group), start[[group]], free)
            for group in range(size)
        ]
        return Maximum(
            *map(np.concatenate, zip(*(vars(one).values() for one in each), strict=True))
        )
    free = np.eye(block.width) if free is None else free
    best = Maximum(start.copy(), block.total(records, start), np.full(size, not free.shape[1]))
    moving = np.isfinite(best.log_likelihood) & ~best.converged
    active, sharpness = np.arange(size), np.ones((size, len(block.parameters)))
    for _ in range(_MOST_ITERATIONS):
        if not moving.any():
            break
        records, active, sharpness = records.only(moving), active[moving], sharpness[moving]
        found = differentiate(block, records, best.coefficients[active], sharpness, free)
        sharpness = found.sharpness
        step, distance, concave = _direction(found, free)
        best.coefficients[active], height = _climb(
            block, records, best.coefficients[active], found.log_likelihood, step
        )
        best.log_likelihood[active] = height
        gain = height - found.log_likelihood
        arrived = (distance < _ARRIVED) | ((distance < _NEAR) & (gain < distance / 4))
        best.converged[active] = arrived & concave
        moving = ~arrived & (gain > 0)
    return best


def _direction(found: Derivatives, free: Floats) -> tuple[Floats, Floats, Bools]:
    """Newton's step, turned uphill where the surface is not concave, and its squared length."""
    usable: Any = np.isfinite(found.information).all(axis=(1, 2)) & np.isfinite(found.score).all(
        axis=1
    )
    information = free.T @ np.where(usable[:, None, None], found.information, 0.0) @ free
    score = np.where(usable[:, None], found.score, 0.0) @ free
    curvatures, axes = principal_axes(information)
    along = np.einsum("gij,gi->gj", axes, score)
    reach = along / np.maximum(np.abs(curvatures), 1e-12)
    step = np.einsum("gij,gj->gi", axes, reach) @ free.T
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
    return step, (along * reach).sum(axis=1), usable & (curvatures[:, 0] > -100 * FLAT)


def _climb(
    block: Block, records: Records, start: Floats, height: Floats, step: Floats
) -> tuple[Floats, Floats]:
    """Halve each group's step until it loses no more than rounding."""
    reached, height, pending = start.copy(), height.copy(), np.arange(len(start))
    for halvings in range(_MOST_HALVINGS):
        trial = start[pending] + step[pending] / 2**halvings
        found = block.total(records, trial)
        better = found >= height[pending] - 1e-13 * np.abs(height[pending])
        reached[pending[better]], height[pending[better]] = trial[better], found[better]
        if better.all():
            break
        records, pending = records.only(~better), pending[~better]
    return reached, height
