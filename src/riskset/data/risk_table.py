"""The risk table: entries, losses and failures for each group and distinct time."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, group_of_rows, starts_of_groups


@dataclass(frozen=True, eq=False)
class Spells:
    """Where each weighted unit enters and leaves the table, as robust variances need."""

    entry_row: Ints  # -1 if at risk from the group's first row
    exit_row: Ints
    outcome: Ints
    squared_weight: Floats


@dataclass(frozen=True, eq=False)
class RiskTable:
    """Rows in order of group, then time; group g is rows `starts[g]:starts[g + 1]`.

    No group is empty. Tied times have exactly one value, in every group. With delayed entry,
    entry times have rows too, where `at_risk` may be zero. Amounts are sums of count × weight.
    """

    starts: Ints
    time: Floats
    at_risk: Floats  # entry < time <= exit
    exits: Floats  # (outcomes, rows): losses, then the failures of each pattern
    entries: Floats | None = None
    spells: Spells | None = None  # only with sampling weights
    tie_tolerance: float = 1e-9
    origin: float = 0.0  # the time at which curves start

    def __len__(self) -> int:
        return len(self.time)

    @property
    def n_groups(self) -> int:
        return len(self.starts) - 1

    @property
    def last(self) -> Ints:
        """Each group's last row."""
        return self.starts[1:] - 1

    @functools.cached_property
    def group(self) -> Ints:
        return group_of_rows(self.starts)

    @property
    def losses(self) -> Floats:
        return self.exits[0]  # type: ignore[no-any-return]

    @functools.cached_property
    def failures(self) -> Floats:
        return self._total(np.arange(1, len(self.exits)))

    def events(self, outcomes: Bools) -> Floats:
        """Exits on each row from the chosen outcomes (see `Outcomes.select`). Read only."""
        if not outcomes[0] and outcomes[1:].all():
            return self.failures
        return self._total(np.flatnonzero(outcomes))

    def _total(self, outcomes: Ints) -> Floats:
        # Always summed in this order, so that when everyone fails the total equals `at_risk`.
        if not len(outcomes):
            return np.zeros(len(self))
        total: Floats = functools.reduce(np.add, (self.exits[outcome] for outcome in outcomes))
        return total

    def rows_at(self, times: Floats) -> Ints:
        """(groups, times): the last row at or before each time, or -1."""
        after = _search(self.time, self.starts, times * (1 + self.tie_tolerance), True)
        return np.where(after > self.starts[:-1, None], after - 1, -1)

    def at_risk_at(self, times: Floats) -> Floats:
        """(groups, times): the number at risk."""
        earliest = times * (1 - self.tie_tolerance)
        if self.entries is not None:
            # Units that enter at time 0 are shown as at risk there.
            earliest = np.maximum(earliest, np.finfo(float).tiny)
        rows = _search(self.time, self.starts, earliest, False)
        return np.where(rows < self.starts[1:, None], self.at_risk[rows % len(self)], 0.0)

    def beyond(self, times: Floats) -> Bools:
        """(groups, times): whether the time is past the group's last observation."""
        past: Bools = times * (1 - self.tie_tolerance) > self.time[self.last][:, None]
        return past

    def after(self, start: float) -> "RiskTable":
        """The rows later than `start`. Every group must have one."""
        keep = self.time > start * (1 + self.tie_tolerance)
        spells = self.spells
        if spells is not None:
            renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
            stay = keep[spells.exit_row]
            spells = Spells(
                renumbered[spells.entry_row[stay]],
                renumbered[spells.exit_row[stay]],
                spells.outcome[stay],
                spells.squared_weight[stay],
            )
        return replace(
            self,
            starts=starts_of_groups(np.bincount(self.group[keep], minlength=self.n_groups)),
            time=self.time[keep],
            at_risk=self.at_risk[keep],
            exits=np.ascontiguousarray(self.exits[:, keep]),
            entries=None if self.entries is None else self.entries[keep],
            spells=spells,
            origin=start,
        )


def _search(time: Floats, starts: Ints, targets: Floats, right: bool) -> Ints:
    """`searchsorted` within every group at once."""
    if len(starts) == 2:
        return np.searchsorted(time, targets, side="right" if right else "left")[None, :]
    low = np.repeat(starts[:-1, None], len(targets), axis=1)
    high = np.repeat(starts[1:, None], len(targets), axis=1)
    while (open_ := low < high).any():
        middle = (low + high) // 2
        found = time[np.minimum(middle, len(time) - 1)]
        earlier = found <= targets if right else found < targets
        low = np.where(open_ & earlier, middle + 1, low)
        high = np.where(earlier, high, middle)
    return low
