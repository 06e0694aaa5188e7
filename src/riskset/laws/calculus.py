"""Inverting a cumulative hazard, and splitting it or the risk among causes by quadrature."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, divide

OfTime: TypeAlias = Callable[[Floats], Floats]
# The same for several laws: it takes each time with the number of its law.
OfLaws: TypeAlias = Callable[[Floats, Ints], Floats]

# Laws come in any unit of time, so every search starts from this ladder. Its top stands for never.
LADDER: Floats = np.append(0.0, np.exp2(np.arange(-500.0, 501.0, 2.0)))
# Past this cumulative hazard the survival underflows.
_EXHAUSTED = 700.0
_NEGLIGIBLE = 1e-16
_MOST_HALVINGS = 45
_MOST_PIECES = 4_000
_COARSE, _FINE = (np.polynomial.legendre.leggauss(points) for points in (7, 12))


def time_reaching(cumulative_hazard: OfTime, targets: Floats) -> Floats:
    """When the cumulative hazard reaches each positive target; infinite if it never does."""
    return times_reaching(lambda time, _: cumulative_hazard(time), 1, targets)[:, 0]


def times_reaching(cumulative_hazard: OfLaws, n_laws: int, targets: Floats) -> Floats:
    """(targets, laws): `time_reaching` for several laws."""
    from scipy.optimize.elementwise import find_root

    levels = _on_ladder(cumulative_hazard, n_laws)
    if n_laws == 1:
        rung = np.searchsorted(levels[0], targets)[:, None]
    else:
        rung = (levels < targets[:, None, None]).sum(axis=-1)
    sought, laws = np.nonzero(rung < len(LADDER))
    times, rung = np.full(rung.shape, np.inf), np.maximum(rung[sought, laws], 1)

    def excess(time: Floats, target: Floats, law: Floats) -> Floats:
        level = cumulative_hazard(time.ravel(), law.ravel().astype(np.intp))
        ratio = np.fmin(level.reshape(time.shape) / target, 1e3)
        # Never exactly 0, so that a flat stretch at the target yields its first time.
        return np.where(ratio == 1, 1e-300, ratio - 1)

    if len(rung):
        bracket, tolerances = (LADDER[rung - 1], LADDER[rung]), {"xrtol": 1e-13, "fatol": 0.0}
        found = find_root(excess, bracket, args=(targets[sought], laws), tolerances=tolerances)
        times[sought, laws] = found.x
    return times


def apportion(
    cumulative_hazard: OfTime, hazards: OfTime, times: Floats, accuracy: float, *, risk: bool
) -> Floats:
    """(patterns, times): ∫ hⱼ S up to each time if `risk`, else ∫ hⱼ.

    Their total is known exactly from the cumulative hazard, so quadrature only finds each
    pattern's share of each piece, and the parts add up. ∫ hⱼ is NaN once no life is left.
    """
    functions = (lambda time, _: cumulative_hazard(time)), (lambda time, _: hazards(time))
    return apportion_each(*functions, 1, times, accuracy, risk=risk)[..., 0]


def apportion_each(
    cumulative_hazard: OfLaws,
    hazards: OfLaws,
    n_laws: int,
    times: Floats,
    accuracy: float,
    *,
    risk: bool,
) -> Floats:
    """(patterns, times, laws): `apportion` for several laws."""
    knots, places, defined = _knots(cumulative_hazard, n_laws, times, risk)

    def integrand(time: Floats, law: Ints) -> Floats:
        values = hazards(time, law)
        values = values * np.exp(-cumulative_hazard(time, law)) if risk else values
        return np.where(np.isfinite(values), values, 0.0)

    def total(left: Floats, right: Floats, law: Ints) -> Floats:
        levels = cumulative_hazard(np.concatenate([left, right]), np.tile(law, 2))
        before, after = np.split(levels, 2)
        rise = after - np.where(left > 0, before, 0.0)
        return np.nan_to_num(-np.exp(-before) * np.expm1(-rise) if risk else rise)

    law, slot = np.nonzero(knots[:, :-1] < knots[:, 1:])
    left, right = knots[law, slot], knots[law, slot + 1]
    most_pieces = _MOST_PIECES + 1 + np.bincount(law, minlength=n_laws)
    parts = np.zeros((*knots.shape, len(hazards(knots[0, -1:], np.zeros(1, dtype=np.intp)))))
    for halvings in range(_MOST_HALVINGS + 1):
        if not len(left):
            break
        whole = total(left, right, law)
        coarse, fine = (_gauss(integrand, left, right, law, *rule) for rule in (_COARSE, _FINE))
        found = fine.sum(axis=0)
        error = np.abs(fine - coarse).sum(axis=0) + np.abs(found - whole)
        done = (error <= accuracy * (whole + 1e-4)) | (halvings == _MOST_HALVINGS)
        done |= (np.bincount(law[~done], minlength=n_laws) > most_pieces)[law]
        np.add.at(parts, (law[done], slot[done] + 1), (divide(fine, found) * whole).T[done])
        left, right = left[~done], right[~done]
        law, slot = np.tile(law[~done], 2), np.tile(slot[~done], 2)
        middle = np.where(left > 0, np.sqrt(left) * np.sqrt(right), right / 1024)
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    integrals = np.take_along_axis(np.cumsum(parts, axis=1), places[..., None], axis=1)
    return np.where(defined.T, integrals.T, np.nan)


def _on_ladder(cumulative_hazard: OfLaws, n_laws: int) -> Floats:
    """(laws, rungs): the cumulative hazard, infinite from where it is first undefined."""
    levels = cumulative_hazard(np.tile(LADDER, n_laws), np.arange(n_laws).repeat(len(LADDER)))
    levels = np.where(np.isnan(levels), np.inf, levels).reshape(n_laws, -1)
    levels[:, 0] = 0.0
    return np.maximum.accumulate(levels, axis=1)


def _knots(
    cumulative_hazard: OfLaws, n_laws: int, times: Floats, risk: bool
) -> tuple[Floats, Ints, Bools]:
    """Each law's knots, some repeated; each time's place among them; and if it has an integral."""
    levels = _on_ladder(cumulative_hazard, n_laws)
    first = np.maximum((levels < _NEGLIGIBLE).sum(axis=1, keepdims=True) - 1, 1)
    last = np.minimum((levels < _EXHAUSTED).sum(axis=1, keepdims=True), len(LADDER) - 1)
    ends = np.minimum(times, LADDER[last] if risk else np.full(last.shape, LADDER[-1]))
    defined = np.ones(ends.shape, dtype=bool)
    if not risk:
        laws = np.arange(n_laws).repeat(len(times))
        defined = np.isfinite(cumulative_hazard(ends.ravel(), laws)).reshape(ends.shape)
    ends = np.where(defined, ends, 0.0)
    rung = np.minimum(first + np.arange((last - first).max() + 1), last)
    rungs = np.where((rung >= first) & (LADDER[rung] < ends.max(axis=1)[:, None]), LADDER[rung], 0)
    knots = np.hstack([ends, np.zeros((n_laws, 1)), rungs])
    order = knots.argsort(axis=1)
    return np.take_along_axis(knots, order, 1), order.argsort(axis=1)[:, : len(times)], defined


def _gauss(
    integrand: OfLaws, left: Floats, right: Floats, law: Ints, nodes: Floats, weights: Floats
) -> Floats:
    time = left[:, None] + (right - left)[:, None] * (nodes + 1) / 2
    values = integrand(time.ravel(), law.repeat(len(nodes))).reshape(-1, *time.shape)
    return values @ weights * (right - left) / 2
