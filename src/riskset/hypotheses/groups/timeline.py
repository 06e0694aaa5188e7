"""The rows of all groups in one order of time, within each stratum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Floats, Ints, spread, starts_of_groups
from riskset.base.kernels import compiles, kernel
from riskset.data.lifetimes import Lifetimes
from riskset.data.risk_table import RiskTable

_MOST_ARRAY_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Timeline:
    """A risk table with a *cell* for each stratum and group that occur together."""

    table: RiskTable
    strata: Ints  # stratum s is cells strata[s]:strata[s + 1]
    group: Ints  # of each cell
    n_groups: int
    order: Ints  # the rows by stratum, then time

    @classmethod
    def of(cls, lives: Lifetimes, strata: Any = None) -> "Timeline":
        table, stratum, group = lives.stratified(strata)
        first_cells = starts_of_groups(np.bincount(stratum))
        order: Ints = np.arange(len(table), dtype=np.int32)  # a table has under 2³¹ cells
        if compiles(len(table)):
            _merge(table.time, table.starts, first_cells, order, np.empty_like(order))
        else:
            order[:] = np.lexsort((table.time, spread(stratum, table.starts)))
        return cls(table, first_cells, group.astype(np.int64), len(lives.group_labels), order)

    def fits_arrays(self, lines: int) -> bool:
        """Whether arrays with so many lines of all the times are quicker than a compiled sweep."""
        return not compiles(len(self.table)) and lines * len(self.table) <= _MOST_ARRAY_CELLS

    def for_kernel(self) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats, Floats]:
        """`order, strata, group`, then the table's `starts`, cell of each row, time and at risk."""
        # Unsigned indices spare compiled code a check for negative ones, a third of its time.
        table = self.table
        small: list[Any] = [a.astype(np.uint32) for a in (self.strata, self.group, table.starts)]
        cell_of = spread(np.arange(table.n_groups, dtype=np.uint32), table.starts)
        order: Any = self.order.view(np.uint32)
        return order, small[0], small[1], small[2], cell_of, table.time, table.at_risk

    def by_group(self, per_cell: Floats) -> Floats:
        """Totals over the strata."""
        return np.asarray(np.bincount(self.group, per_cell, self.n_groups), dtype=float)


@kernel
def _merge(time: Floats, starts: Ints, strata: Ints, order: Ints, spare: Ints) -> None:
    """In place. Each cell is already in order, so neighbours are merged until one run is left."""
    for stratum in range(len(strata) - 1):
        first, after = strata[stratum], strata[stratum + 1]
        width = 1
        while width < after - first:
            for cell in range(first, after - width, 2 * width):
                left, middle = starts[cell], starts[cell + width]
                place, right, end = left, middle, starts[min(cell + 2 * width, after)]
                for row in range(left, middle):
                    spare[row] = order[row]
                while left < middle and right < end:
                    one, other = (left, right) if width == 1 else (spare[left], order[right])
                    # Arithmetic in place of a branch, which would be mispredicted half the time.
                    takes_right = np.int64(time[other] < time[one])
                    order[place] = one + takes_right * (other - one)
                    left, right, place = left + 1 - takes_right, right + takes_right, place + 1
                for row in range(left, middle):
                    order[place + row - left] = spare[row]
            width *= 2
