"""Inverting a cumulative hazard, and splitting it or the risk among causes by quadrature."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from riskset.base.arrays import Floats, divide

OfTime: TypeAlias = Callable[[Floats], Floats]

# Laws come in any unit of time, so every search starts from this ladder. Its top stands for never.
LADDER: Floats = np.append(0.0, np.exp2(np.arange(-500.0, 501.0, 2.0)))
# Past this cumulative hazard the survival underflows.
_EXHAUSTED = 700.0
_NEGLIGIBLE = 1e-16
_MOST_HALVINGS = 45
_MOST_PIECES = 4_000
_COARSE, _FINE = (np.polynomial.legendre.leggauss(points) for points in (7, 12))


def on_ladder(cumulative_hazard: OfTime) -> Floats:
    """The cumulative hazard at each rung, infinite from where it is first undefined."""
    levels = cumulative_hazard(LADDER)
    levels[0] = 0.0
    return np.maximum.accumulate(np.where(np.isnan(levels), np.inf, levels))


def time_reaching(cumulative_hazard: OfTime, targets: Floats) -> Floats:
    """When the cumulative hazard reaches each positive target; infinite if it never does."""
    from scipy.optimize.elementwise import find_root

    rung = np.searchsorted(on_ladder(cumulative_hazard), targets)
    reached = rung < len(LADDER)
    rung = np.maximum(rung[reached], 1)

    def excess(time: Floats, target: Floats) -> Floats:
        ratio = np.fmin(cumulative_hazard(time.ravel()).reshape(time.shape) / target, 1e3)
        # Never exactly 0, so that a flat stretch at the target yields its first time.
        return np.where(ratio == 1, 1e-300, ratio - 1)

    times = np.full(len(targets), np.inf)
    if len(rung):
        bracket, tolerances = (LADDER[rung - 1], LADDER[rung]), {"xrtol": 1e-13, "fatol": 0.0}
        times[reached] = find_root(
            excess, bracket, args=(targets[reached],), tolerances=tolerances
        ).x
    return times


def apportion(
    cumulative_hazard: OfTime, hazards: OfTime, times: Floats, accuracy: float, *, risk: bool
) -> Floats:
    """(patterns, times): ∫ hⱼ S up to each time if `risk`, else ∫ hⱼ.

    Their total is known exactly from the cumulative hazard, so quadrature only finds each
    pattern's share of each piece, and the parts add up. ∫ hⱼ is NaN once no life is left.
    """
    levels = on_ladder(cumulative_hazard)
    first = max(int(np.searchsorted(levels, _NEGLIGIBLE)) - 1, 1)
    last = min(int(np.searchsorted(levels, _EXHAUSTED)), len(LADDER) - 1)
    ends = np.minimum(times, LADDER[last] if risk else LADDER[-1])
    defined = np.ones(len(times), dtype=bool) if risk else np.isfinite(cumulative_hazard(ends))
    ends = np.where(defined, ends, 0.0)
    rungs = LADDER[first : last + 1]
    knots = np.union1d(np.append(0.0, rungs[rungs < ends.max()]), ends)

    def integrand(time: Floats) -> Floats:
        values = hazards(time) * np.exp(-cumulative_hazard(time)) if risk else hazards(time)
        return np.where(np.isfinite(values), values, 0.0)

    def total(left: Floats, right: Floats) -> Floats:
        before, after = np.split(cumulative_hazard(np.concatenate([left, right])), 2)
        rise = after - np.where(left > 0, before, 0.0)
        return np.nan_to_num(-np.exp(-before) * np.expm1(-rise) if risk else rise)

    left, right, slot = knots[:-1], knots[1:], np.arange(1, len(knots))
    parts = np.zeros((len(knots), len(hazards(knots[-1:]))))
    for halvings in range(_MOST_HALVINGS + 1):
        if not len(left):
            break
        whole = total(left, right)
        coarse, fine = (_gauss(integrand, left, right, *rule) for rule in (_COARSE, _FINE))
        found = fine.sum(axis=0)
        error = np.abs(fine - coarse).sum(axis=0) + np.abs(found - whole)
        done = (error <= accuracy * (whole + 1e-4)) | (halvings == _MOST_HALVINGS)
        if (~done).sum() > _MOST_PIECES + len(knots):
            done[:] = True
        np.add.at(parts, slot[done], (divide(fine, found) * whole).T[done])
        left, right, slot = left[~done], right[~done], np.tile(slot[~done], 2)
        middle = np.where(left > 0, np.sqrt(left) * np.sqrt(right), right / 1024)
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    return np.where(defined, np.cumsum(parts, axis=0).T[:, np.searchsorted(knots, ends)], np.nan)


def _gauss(
    integrand: OfTime, left: Floats, right: Floats, nodes: Floats, weights: Floats
) -> Floats:
    time = left[:, None] + (right - left)[:, None] * (nodes + 1) / 2
    values = integrand(time.ravel()).reshape(-1, *time.shape)
    return values @ weights * (right - left) / 2
