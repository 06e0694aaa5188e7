"""The rows of all groups in one order of time, within each stratum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Floats, Ints, group_of_rows, spread, starts_of_groups
from riskset.base.kernels import compiles, loop, vectorised
from riskset.data.lifetimes import Lifetimes
from riskset.data.risk_table import RiskTable

_MOST_HELD, _MOST_WORKED = 12_000_000, 60_000_000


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
        order = _order_rows(table.time, table.starts, first_cells)
        return cls(table, first_cells, group.astype(np.int64), len(lives.group_labels), order)

    def needs_sweep(self, lines: int = 1) -> bool:
        """Whether arrays of groups by times, worked through so many times, would be too much."""
        cells = self.n_groups * len(self.table)
        too_much = cells > _MOST_HELD or lines * cells > _MOST_WORKED
        return too_much and compiles(lines * cells)

    def for_kernel(self) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats, Floats]:
        """`order, strata, group`, then the table's `starts`, cell of each row, time and at risk."""
        # Unsigned indices spare compiled code a check for negative ones, a third of its time.
        table = self.table
        small: list[Any] = [a.astype(np.uint32) for a in (self.strata, self.group, table.starts)]
        cell_of = spread(np.arange(table.n_groups, dtype=np.uint32), table.starts)
        order: Any = self.order.astype(np.int32, copy=False).view(np.uint32)
        return order, small[0], small[1], small[2], cell_of, table.time, table.at_risk

    def by_group(self, per_cell: Floats) -> Floats:
        """Totals over the strata."""
        return np.asarray(np.bincount(self.group, per_cell, self.n_groups), dtype=float)


@vectorised
def _order_rows(time: Floats, starts: Ints, strata: Ints) -> Ints:
    """A stable sort merges the cells, which are in order. Complex numbers sort by two keys."""
    if len(strata) == 2:
        return time.argsort(kind="stable")
    keys = np.empty(len(time), dtype=complex)
    keys.real, keys.imag = group_of_rows(starts[strata]), time
    return keys.argsort(kind="stable")


@_order_rows.twin(saves=6, least=2_000)
def _order_rows_by_merging(time: Floats, starts: Ints, strata: Ints) -> Ints:
    order = np.arange(len(time), dtype=np.int32)  # a table has under 2³¹ cells
    _merge(time, starts, strata, order, np.empty_like(order))
    return order


@loop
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
