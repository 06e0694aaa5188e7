"""Who fails at each slot, and who is at risk there."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, changes, starts_of_groups
from riskset.regression.sample import Sample
from riskset.regression.sweeps import Sweep, lay_out


@dataclass(frozen=True, eq=False)
class Slots:
    """The distinct times of failure in each stratum, in order."""

    starts: Ints  # of the strata, some of which may have none
    rank: Ints
    time: Floats
    mass: Floats  # of the failures
    failures: Floats  # their number
    failed: Ints  # the rows that fail
    of_failed: Ints  # and their slots
    # For every row, the first slot after its exit.
    after: Ints

    def __len__(self) -> int:
        return len(self.rank)


def find_slots(sample: Sample, outcomes: Bools) -> Slots:
    """The slots of the failures with these outcomes. There must be at least one."""
    failed = np.flatnonzero(outcomes.take(sample.outcome))
    key = sample.key(sample.stratum, sample.rank)
    opens = changes(key[failed])
    first, of_failed = failed[opens], np.cumsum(opens) - 1
    run = np.cumsum(changes(key)) - 1
    has_slot = np.zeros(run[-1] + 1, dtype=np.int64)
    has_slot[run[first]] = 1
    count = None if sample.count is None else sample.count[failed]
    rank = sample.rank[first]
    return Slots(
        starts=np.searchsorted(first, sample.starts),
        rank=rank,
        time=sample.distinct_times[rank],
        mass=np.bincount(of_failed, sample.mass[failed]).astype(float, copy=False),
        failures=np.bincount(of_failed, count).astype(float, copy=False),
        failed=failed,
        of_failed=of_failed,
        after=np.cumsum(has_slot)[run],
    )


def sweep_at_risk(sample: Sample, slots: Slots) -> Sweep:
    """Backwards in time: a row joins at its last slot and leaves before its first."""
    size, end = len(slots), slots.after
    begin = slots.starts[sample.stratum]
    if sample.entry_rank is None:
        row = np.flatnonzero(end > begin)[::-1]
        restarts = np.zeros(size + 1, dtype=bool)
        restarts[size - slots.starts] = True
        return lay_out(np.arange(size)[::-1], restarts[:size], row, size - end[row])

    slot_key = sample.key(
        np.repeat(np.arange(len(sample.strata)), np.diff(slots.starts)), slots.rank
    )
    begin = np.searchsorted(slot_key, sample.key(sample.stratum, sample.entry_rank), "right")
    row = np.flatnonzero(end > begin)[::-1]
    joins, leaves = size - end[row], size - begin[row]
    joined = starts_of_groups(np.bincount(joins, minlength=size))
    # Restarting whenever nobody is carried over keeps rounding errors from being carried instead.
    restarts = joined == np.cumsum(np.bincount(leaves, minlength=size + 1))
    subtracted = ~restarts[leaves]
    return lay_out(
        np.arange(size)[::-1],
        restarts[:size],
        np.concatenate([row, row[subtracted]]),
        np.concatenate([joins, leaves[subtracted]]),
        np.repeat([1.0, -1.0], [len(row), subtracted.sum()]),
    )


def sweep_exits(slots: Slots, rows: Ints) -> Sweep:
    """Sums over just these rows, each at the slot of its exit."""
    restarts = np.ones(len(slots), dtype=bool)
    return lay_out(np.arange(len(slots)), restarts, rows, slots.after[rows] - 1)


def failing_at_slots(sample: Sample, slots: Slots) -> Ints:
    """The rows that fail, from any cause, at the time of a slot."""
    rows = np.flatnonzero((sample.outcome > 0) & (slots.after > slots.starts[sample.stratum]))
    at_slot: Bools = slots.rank[slots.after[rows] - 1] == sample.rank[rows]
    return rows[at_slot]
