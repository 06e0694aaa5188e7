"""Keeping exp(x'β) in range when some rows are far from the rest.

A row whose linear predictor is 80 above another's outweighs it beyond rounding, so a wider gap
between the sorted predictors can be narrowed to 80 without changing any risk set's shares.
"""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats

_WIDEST = 80.0
_SAFE_SPREAD = 200.0
_MOST_GAPS = 16  # more could not be brought into range


@dataclass(frozen=True, eq=False)
class WideGaps:
    """The stretches that are cut out of the scale of the linear predictor. None holds 0."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, linear: Floats, spread: float) -> "WideGaps":
        if not spread > _SAFE_SPREAD:
            return cls(np.zeros(0), np.zeros(0))
        ordered = np.sort(linear)
        wide = np.flatnonzero(np.diff(ordered) > _WIDEST)
        wide = wide[np.argsort(np.abs(ordered[wide]))[:_MOST_GAPS]]
        return cls(ordered[wide] + _WIDEST / 2, ordered[wide + 1] - _WIDEST / 2)

    def narrow(self, linear: Floats) -> Floats:
        if not len(self.low):
            return linear
        narrowed = linear
        for low, high in zip(self.low, self.high, strict=True):
            narrowed = narrowed - (np.clip(linear, low, high) - (low if low > 0 else high))
        return narrowed

    def between(self, first: Floats, second: Floats) -> Floats:
        """What `first - second` has lost, for values on the narrowed scale."""
        lost = np.zeros(len(first))
        for cut, width in zip(self.narrow(self.low), self.high - self.low, strict=True):
            lost += width * np.subtract(first > cut, second > cut, dtype=float)
        return lost
