"""Which rows are independent of one another, for robust errors."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class IndependentUnits:
    """A unit is a cluster, a subject or, failing both, a row.

    Its term is Σ scale × influence over its rows, and the squares of the terms sum to a variance.
    """

    scale: Floats | None = None  # None for 1
    code: Ints | None = None  # each row's unit; None if no two rows share one

    def terms(self, influence: Floats) -> Floats:
        """(..., units), from (..., rows) derivatives of an estimate in each row's mass."""
        scaled = influence if self.scale is None else influence * self.scale
        if self.code is None:
            return scaled
        size = int(self.code.max()) + 1
        sums = [np.bincount(self.code, line, size) for line in scaled.reshape(-1, len(self.code))]
        return np.reshape(sums, (*scaled.shape[:-1], size))

    def subset(self, rows: Bools | Ints) -> "IndependentUnits":
        """Those rows, in that order. Units keep their codes."""
        scale = None if self.scale is None else self.scale[rows]
        return IndependentUnits(scale, None if self.code is None else self.code[rows])
