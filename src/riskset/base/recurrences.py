"""Linear recurrences along each group's rows. NaN spreads, until a factor of zero stops it."""

from collections.abc import Callable

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.base.kernels import loop, vectorised


def forwards(term: Floats, factor: Floats, starts: Ints, first: float = 0.0) -> Floats:
    """x = term + factor × the x before, which is `first` ahead of a group's first row."""
    return _recur(
        np.require(term, float, ["C", "W"]),
        np.require(factor, float, ["C", "W"]),
        starts,
        float(first),
    )


def backwards(term: Floats, factor: Floats, starts: Ints, last: float = 0.0) -> Floats:
    """x = term + factor × the x after, which is `last` beyond a group's last row."""
    return forwards(term[::-1], factor[::-1], len(term) - starts[::-1], last)[::-1]


def scaled(weight: Floats, values: Floats) -> Floats:
    """The product, which is zero where the weight is, even if the value is unknown."""
    return weight * np.where(weight == 0, 0.0, values)


@vectorised
def _recur(term: Floats, factor: Floats, starts: Ints, first: float) -> Floats:
    heads = starts[:-1][starts[:-1] < starts[1:]]
    term, factor = term.copy(), factor.copy()
    term[heads] += scaled(factor[heads], np.full(len(heads), first))
    factor[heads] = 0.0
    result = _by_halves(term.copy(), factor, np.multiply)
    if np.isfinite(result).all():
        return result
    term[np.isnan(factor)] = np.nan
    return _by_halves(term, factor, _carried)


def _by_halves(x: Floats, factor: Floats, times: Callable[[Floats, Floats], Floats]) -> Floats:
    """In place. Two steps make one, so the odd rows are a recurrence of their own."""
    if len(x) > 1:
        odd, even = factor[1::2], factor[:-1:2]
        x[1::2] = _by_halves(x[1::2] + times(odd, x[:-1:2]), times(odd, even), times)
        x[2::2] += times(factor[2::2], x[1:-1:2])
    return x


def _carried(factor: Floats, values: Floats) -> Floats:
    """A product that is zero just where either side is: underflow must not stop a NaN."""
    product, tiny = factor * values, np.finfo(float).smallest_subnormal
    return np.where((factor == 0) | (values == 0), 0.0, np.where(product == 0, tiny, product))


@_recur.twin(saves=8)
@loop
def _recur_in_turn(term: Floats, factor: Floats, starts: Ints, first: float) -> Floats:
    result = np.empty(len(term))
    for group in range(len(starts) - 1):
        value = first
        for row in range(starts[group], starts[group + 1]):
            value = term[row] + (0.0 if factor[row] == 0 else factor[row] * value)
            result[row] = value
    return result
