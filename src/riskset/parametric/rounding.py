"""Whether times that are taken as exact are rounded so coarsely that a fit depends on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskset.base.arrays import Bools
from riskset.parametric.estimates import Estimate
from riskset.parametric.newton import differentiate
from riskset.parametric.records import Records, often_tied

# In standard errors. A bias of a half takes the coverage of a 95% interval down to 92%.
_HARMFUL_SHIFT = 0.5
_FEWEST_FAILURES = 30


def recording_step(records: Records) -> float | None:
    """The usual gap between times of failure, if most failures are tied; otherwise None."""
    index = np.flatnonzero(records.outcome > 0)
    time = records.time[index]
    count = records.mass[index] if records.weight is None else np.ones(len(index))
    if records.weight is not None:
        np.divide(records.mass[index], records.weight[index], out=count)
    if count.sum() < 2 * len(time) and not often_tied(time):
        return None
    distinct, place = np.unique(time, return_inverse=True)
    if not 1 < len(distinct) <= count.sum() / 2:
        return None
    gaps, tied = np.diff(distinct), np.bincount(place, count)[:-1]
    order = np.argsort(gaps)
    return float(gaps[order[np.searchsorted(np.cumsum(tied[order]), tied.sum() / 2)]])


def moved_by_rounding(estimates: Sequence[Estimate], records: Records, step: float) -> Bools:
    """Per group, whether failures at the middles of their steps would give another fit.

    The shift is that of one Newton step, √(UᵀI⁻¹U): the most that any estimate would move, in
    its own standard errors.
    """
    earliest = np.maximum(records.time - step, 0.0 if records.entry is None else records.entry)
    time = np.where(records.outcome > 0, (earliest + records.time) / 2, records.time)
    moved = np.zeros(len(records.groups), dtype=bool)
    for one in estimates:
        score = differentiate(
            one.block, replace(records, time=time), one.maximum.coefficients
        ).score
        along = np.einsum("gi,gik->gk", score, one.root) * ~one.flat
        enough = np.max([p.failures for p in one.block.parameters], axis=0) >= _FEWEST_FAILURES
        moved |= one.maximum.converged & enough & ((along**2).sum(axis=1) > _HARMFUL_SHIFT**2)
    return moved
