"""Every group's counts at every time of failure, side by side, as the papers write them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, changes, running_product, running_sum, spread
from riskset.data.risk_table import Spells
from riskset.hypotheses.groups.timeline import Timeline

_FEW_CELLS = 24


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
    def of(
        cls, timeline: Timeline, outcomes: Bools, events: Floats | None = None
    ) -> "FailureTimes":
        """`events` are the table's failures with these outcomes, if they are at hand."""
        table, order = timeline.table, timeline.order
        events = table.events(outcomes) if events is None else events
        first_rows = table.starts[timeline.strata[:-1]]
        fresh = changes(table.time.take(order))
        fresh[first_rows] = True
        failing = (events > 0).take(order)
        # A time is counted on the first of its rows, if any of them has a failure.
        if not fresh.all():
            tied = (failing & ~fresh).nonzero()[0]
            heads = fresh.nonzero()[0]
            failing[tied] = False
            failing[heads[heads.searchsorted(tied) - 1]] = True
        passed = failing.astype(np.int64)
        passed.cumsum(out=passed)
        end = np.empty(len(table), dtype=np.int64)
        end[order] = passed
        first = passed[first_rows] - failing[first_rows]
        starts = np.concatenate([first, passed[-1:]])
        return cls(timeline, outcomes, starts[changes(starts)], end, spread(first, timeline.strata))

    def __len__(self) -> int:
        return int(self.starts[-1])

    def counts(self, events: Floats, competing: Floats | None = None) -> Counts:
        """From the failures on each row of the table."""
        table, shape = self.timeline.table, (self.timeline.n_groups, len(self))
        offset, heads = self.timeline.group * len(self), table.starts[:-1]
        # A row's number at risk holds at every time since its cell's previous row.
        lengths = np.empty_like(self.end)
        np.subtract(self.end[1:], self.end[:-1], out=lengths[1:])
        lengths[heads] = self.end[heads] - self.first
        held, at_risk = table.at_risk.repeat(lengths), np.zeros(shape)
        sizes = self.end[table.starts[1:] - 1] - self.first
        sources, targets = sizes.cumsum() - sizes, offset + self.first
        if len(sizes) <= _FEW_CELLS:
            for source, target, size in zip(sources, targets, sizes, strict=True):
                at_risk.ravel()[target : target + size] = held[source : source + size]
        else:
            at_risk.ravel()[np.arange(len(held)) + (targets - sources).repeat(sizes)] = held

        def failures(amounts: Floats) -> Floats:
            rows, dense = (amounts > 0).nonzero()[0], np.zeros(shape)
            places = self.end.take(rows) + spread(offset - 1, rows.searchsorted(table.starts))
            dense.ravel()[places] = amounts.take(rows)
            return dense

        return Counts(at_risk, failures(events), None if competing is None else failures(competing))

    def stays(self, spells: Spells, outcomes: Bools) -> Stays:
        table = self.timeline.table
        first = self.first[table.group[spells.exit_row]]
        if table.entries is not None:
            first = np.where(spells.entry_row >= 0, self.end[spells.entry_row], first)
        others = spells.ends_in(table.any_failure & ~outcomes)
        return Stays(first, self.end[spells.exit_row], spells.ends_in(outcomes), others)

    def accumulate(self, operation: np.ufunc, values: Floats) -> Floats:
        """Running sums or products along the last axis, begun afresh in each stratum."""
        running = running_product if operation is np.multiply else running_sum
        return running(values, self.starts)

    def before(self, values: Floats, first: float) -> Floats:
        """The left limit f(t−) of a function that is `first` ahead of a stratum's first time."""
        shifted = np.empty_like(values)
        shifted[..., 1:] = values[..., :-1]
        shifted[..., self.starts[:-1]] = first
        return shifted

    def later_sum(self, values: Floats) -> Floats:
        """The sum over the stratum's times after each."""
        starts, shifted = len(self) - self.starts[::-1], np.empty_like(values)
        shifted[..., 1:] = values[..., :0:-1]
        shifted[..., starts[:-1]] = 0.0
        return running_sum(shifted, starts)[..., ::-1]


def integral_from_start(values: Floats) -> Floats:
    """Sums along the last axis with a 0 in front, so that `first:end` sums to a difference."""
    running: Any = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=running[..., 1:])
    return np.asarray(running)
