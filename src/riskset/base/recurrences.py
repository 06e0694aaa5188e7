"""Linear recurrences along each group's rows. NaN spreads, until a factor of zero stops it."""

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.base.kernels import kernel


def forwards(term: Floats, factor: Floats, starts: Ints, first: float = 0.0) -> Floats:
    """x = term + factor × the x before, which is `first` ahead of a group's first row."""
    return _recur(
        np.require(term, float, ["C", "W"]), np.require(factor, float, ["C", "W"]), starts, first
    )


def backwards(term: Floats, factor: Floats, starts: Ints, last: float = 0.0) -> Floats:
    """x = term + factor × the x after, which is `last` beyond a group's last row."""
    return forwards(term[::-1], factor[::-1], len(term) - starts[::-1], last)[::-1]


def scaled(weight: Floats, values: Floats) -> Floats:
    """The product, which is zero where the weight is, even if the value is unknown."""
    return weight * np.where(weight == 0, 0.0, values)


@kernel
def _recur(term: Floats, factor: Floats, starts: Ints, first: float) -> Floats:
    result = np.empty(len(term))
    for group in range(len(starts) - 1):
        value = first
        for row in range(starts[group], starts[group + 1]):
            value = term[row] + (0.0 if factor[row] == 0 else factor[row] * value)
            result[row] = value
    return result
