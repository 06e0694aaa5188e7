"""Every group's counts at every time of failure, side by side, as the papers write them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, changes, previous, spread
from riskset.data.risk_table import Spells
from riskset.hypotheses.groups.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Counts:
    """Arrays of (..., groups, times). Leading axes, if any, are permutations."""

    at_risk: Floats  # Y
    events: Floats  # dN₁, failures from the cause
    competing: Floats | None = None  # dN₂, failures from other causes


@dataclass(frozen=True, eq=False)
class Stays:
    """Spells on the times of failure: each is at risk at the times `first:end`."""

    first: Ints
    end: Ints
    event: Bools
    competing: Bools

    def subset(self, keep: Ints) -> "Stays":
        return Stays(self.first[keep], self.end[keep], self.event[keep], self.competing[keep])


@dataclass(frozen=True, eq=False)
class FailureTimes:
    """The distinct times, within each stratum, at which some group has a failure of some kinds."""

    timeline: Timeline
    outcomes: Bools
    starts: Ints  # of each stratum that has any
    end: Ints  # per row of the table: the place just past the last of these times up to its own
    first: Ints  # per cell: the place of its stratum's first time

    @classmethod
    def of(cls, timeline: Timeline, outcomes: Bools) -> "FailureTimes":
        table, order = timeline.table, timeline.order
        first_rows = table.starts[timeline.strata[:-1]]
        fresh = changes(table.time[order])
        fresh[first_rows] = True
        moment = np.cumsum(fresh) - 1
        failing = np.bincount(moment, table.events(outcomes)[order]) > 0
        passed = np.append(0, np.cumsum(failing))
        end = np.empty(len(table), dtype=np.int64)
        end[order] = passed[moment + 1]
        first = passed[moment[first_rows]]
        starts = np.unique(np.append(first, passed[-1]))
        return cls(timeline, outcomes, starts, end, spread(first, timeline.strata))

    def __len__(self) -> int:
        return int(self.starts[-1])

    def counts(self, outcomes: Bools, competing: bool = False) -> Counts:
        table, shape = self.timeline.table, (self.timeline.n_groups, len(self))
        offset = spread(self.timeline.group * len(self), table.starts)
        # A row's number at risk holds at every time since its cell's previous row.
        since = previous(self.end, table.starts, self.first)  # type: ignore[arg-type]
        lengths = (self.end - since).astype(np.int64)
        shift = offset + self.end - np.cumsum(lengths)
        at_risk = np.zeros(shape)
        places = np.repeat(shift, lengths) + np.arange(lengths.sum())
        at_risk.ravel()[places] = np.repeat(table.at_risk, lengths)

        def failures(chosen: Bools) -> Floats:
            amounts, dense = table.events(chosen), np.zeros(shape)
            rows = np.flatnonzero(amounts)
            dense.ravel()[offset[rows] + self.end[rows] - 1] = amounts[rows]
            return dense

        others = failures(table.any_failure & ~outcomes) if competing else None
        return Counts(at_risk, failures(outcomes), others)

    def stays(self, spells: Spells, outcomes: Bools) -> Stays:
        table = self.timeline.table
        first = self.first[table.group[spells.exit_row]]
        if table.entries is not None:
            first = np.where(spells.entry_row >= 0, self.end[spells.entry_row], first)
        others = spells.ends_in(table.any_failure & ~outcomes)
        return Stays(first, self.end[spells.exit_row], spells.ends_in(outcomes), others)

    def accumulate(self, operation: np.ufunc, values: Floats, backwards: bool = False) -> Floats:
        """Running sums or products along the last axis, begun afresh in each stratum."""
        way = slice(None, None, -1 if backwards else 1)
        if len(self.starts) <= 2:
            return np.asarray(operation.accumulate(values[..., way], axis=-1)[..., way])
        stratum = spread(np.arange(len(self.starts) - 1), self.starts)[way]
        running, reach = values[..., way].copy(), 1
        while (alike := stratum[reach:] == stratum[:-reach]).any():
            later = running[..., reach:]
            operation(later, running[..., :-reach], out=later, where=alike)
            reach *= 2
        return running[..., way]

    def before(self, values: Floats, first: float) -> Floats:
        """The left limit f(t−) of a function that is `first` ahead of a stratum's first time."""
        shifted = np.roll(values, 1, axis=-1)
        shifted[..., self.starts[:-1]] = first
        return shifted

    def later_sum(self, values: Floats) -> Floats:
        """The sum over the stratum's times after each."""
        shifted = np.roll(values, -1, axis=-1)
        shifted[..., self.starts[1:] - 1] = 0.0
        return self.accumulate(np.add, shifted, backwards=True)


def integral_from_start(values: Floats) -> Floats:
    """Sums along the last axis with a 0 in front, so that `first:end` sums to a difference."""
    running: Any = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=running[..., 1:])
    return np.asarray(running)
