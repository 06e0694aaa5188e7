"""Attack and fatality rates that may vary with age, integrated over a life table's intervals."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from riskset.base.arrays import Bools, Floats
from riskset.base.errors import InputError, check_numbers
from riskset.data.intervals.counts import Counts

Rate: TypeAlias = ArrayLike | Callable[[float], float]
_NODES = 24


def attacks_and_deaths(
    counts: Counts, known: Bools, attack_rate: Rate, fatality: Rate
) -> tuple[Floats, Floats, bool]:
    """∫ r and ∫ f r exp(−∫ r) over each `known` interval, and whether r or f varies.

    The quadrature is Gauss's, and is exact for rates that are constant within intervals.
    """
    nodes, weights = legendre.leggauss(_NODES)
    half = counts.width[known, None] / 2
    ages = counts.start[known, None] + half * (1 + nodes)
    rate = _at_ages("attack_rate", attack_rate, counts, known, ages, np.inf)
    fatal = _at_ages("fatality", fatality, counts, known, ages, 1.0)
    if fatal.size and (fatal == 1).all():
        raise InputError("fatality must be below 1: the model is of a disease that immunises.")
    # From values at the nodes to the integrals, up to each node, of the polynomial through them.
    coefficients = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    so_far = half * rate @ legendre.legval(nodes, legendre.legint(coefficients, lbnd=-1))
    cases = weights * rate * np.exp(so_far.min(axis=1, keepdims=True) - so_far)
    total = cases.sum(axis=1)
    attacks, killed = np.zeros((2, len(counts)))
    attacks[known] = half * rate @ weights
    killed[known] = (fatal * cases).sum(axis=1) / np.where(total > 0, total, 1.0)
    varies = any(values.size and np.ptp(values) > 0 for values in (rate, fatal))
    return attacks, killed * -np.expm1(-attacks), varies


def _at_ages(
    name: str, given: Rate, counts: Counts, known: Bools, ages: Floats, most: float
) -> Floats:
    if callable(given):
        distinct, place = np.unique(ages, return_inverse=True)
        found = [given(age) for age in distinct.tolist()] or [0.0]
        return check_numbers(name, found, 0, most)[place].reshape(ages.shape)
    values = check_numbers(name, given, 0, most)
    sizes = np.diff(counts.starts)
    closed = sizes - counts.is_open[counts.last]
    if len(values) == 1:
        row = np.zeros(len(counts), dtype=int)
    elif len(values) == len(counts):
        row = np.arange(len(counts))
    elif ((sizes == len(values)) | (closed == len(values))).all() and _same_ages(counts):
        row = np.arange(len(counts)) - counts.starts[counts.group]
    else:
        raise InputError(
            f"{name} has {len(values):,} values for {len(counts):,} intervals. Give one number, "
            "one for each interval in order of group and age, or a function of age."
        )
    return np.broadcast_to(values[row[known], None], ages.shape)


def _same_ages(counts: Counts) -> bool:
    sizes = np.diff(counts.starts)
    return not np.ptp(sizes) and not np.ptp(counts.start.reshape(len(sizes), -1), axis=0).any()
