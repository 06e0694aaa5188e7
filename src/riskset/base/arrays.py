"""Array types, and passes over arrays that hold one group after another.

`starts` has one more element than there are groups: group g is `starts[g]:starts[g + 1]`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskset.base.kernels import kernel

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def divide(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """The quotient, or `otherwise` where the denominator is zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    quotient = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    np.divide(top, bottom, out=quotient, where=bottom != 0)
    return quotient


def group_of_rows(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def starts_of_groups(sizes: ArrayLike) -> Ints:
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)


def spread(per_group: NDArray[Any], starts: Ints) -> NDArray[Any]:
    """Each group's value on each of its rows."""
    return np.repeat(per_group, np.diff(starts))


def group_sum(values: Floats, starts: Ints) -> Floats:
    """Totals per group along the last axis. No group may be empty."""
    totals: Floats = np.add.reduceat(values, starts[:-1], axis=-1)
    return totals


def previous(values: Floats, starts: Ints, first: float) -> Floats:
    """The value one row earlier, and `first` on each group's first row."""
    shifted = np.empty_like(values)
    shifted[1:] = values[:-1]
    shifted[starts[:-1]] = first
    return shifted


def running_sum(values: Floats, starts: Ints) -> Floats:
    """The sum over this and earlier rows of the group."""
    if len(starts) == 2:
        return np.cumsum(values)
    return _accumulate(np.ascontiguousarray(values, dtype=float), starts, False)


def running_product(values: Floats, starts: Ints) -> Floats:
    """The product over this and earlier rows of the group."""
    if len(starts) == 2:
        return np.cumprod(values, dtype=np.float64)
    return _accumulate(np.ascontiguousarray(values, dtype=float), starts, True)


def remaining_sum(values: Floats, starts: Ints) -> Floats:
    """The sum over this and later rows of the group."""
    return running_sum(values[::-1], len(values) - starts[::-1])[::-1]


def changes(ordered: Any) -> Bools:
    """Which values differ from the one before; the first does."""
    differs = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=differs[1:])
    return differs


def first_row(condition: Bools, starts: Ints) -> Ints:
    """Each group's first row that meets the condition, or -1."""
    hits = np.append(np.flatnonzero(condition), len(condition))
    first = hits[np.searchsorted(hits, starts[:-1])]
    return np.where(first < starts[1:], first, -1)


def pick(values: Floats, rows: Ints, otherwise: ArrayLike = np.nan) -> Floats:
    """`values[rows]`, with `otherwise` where the row is -1."""
    return np.where(rows >= 0, values[rows], otherwise)


@kernel
def _accumulate(values: Floats, starts: Ints, multiply: bool) -> Floats:
    running = np.empty(len(values))
    for group in range(len(starts) - 1):
        total = 1.0 if multiply else 0.0
        for row in range(starts[group], starts[group + 1]):
            total = total * values[row] if multiply else total + values[row]
            running[row] = total
    return running
