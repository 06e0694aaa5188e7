"""One group's estimate, and the curves that are read off it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.base.errors import warn
from riskset.base.text import show
from riskset.curves.inspected.information import Errors, find_errors
from riskset.curves.inspected.likelihood import Innermost, Likelihood
from riskset.curves.inspected.maximum import Maximum, maximise
from riskset.data.rows import Rows

_CERTIFIED = 1e-7  # the gap, for each unit


@dataclass(frozen=True, eq=False)
class Fit:
    """The intervals (left, right] that have mass, by cause and then time.

    The last cause, which may have no interval, is survival past every observation.
    """

    left: Floats
    right: Floats
    starts: Ints
    maximum: Maximum
    errors: Errors
    last_time: float
    exits: Floats  # the total of each outcome
    # If some cause has no failure: times, and how many units were seen to survive to each.
    survivors: tuple[Floats, Floats]

    @property
    def complete(self) -> bool:
        return bool(self.starts[-2] == self.starts[-1])

    def intervals(self, causes: Bools) -> Ints:
        """Those of the causes, in order of their right ends."""
        own = np.flatnonzero(np.repeat(np.append(causes, False), np.diff(self.starts)))
        return own[self.right[own].argsort(kind="stable")]

    def nodes(self, causes: Bools, times: Floats, placed: str) -> list[Ints]:
        """For each of the causes, the node of `Errors` that holds its incidence by the times.

        Mass is placed as "late" as it can be, or as "early"; or early and read just "after".
        """
        nodes = []
        for code in np.flatnonzero(causes):
            own = slice(self.starts[code], self.starts[code + 1])
            ends = self.left[own] if placed == "after" else self.right[own]
            passed = np.searchsorted(ends, times, "right")
            if placed == "early":
                passed = np.maximum(passed, np.searchsorted(self.left[own], times))
            nodes.append(own.start + code + passed)
        return nodes

    def incidence(self, causes: Bools, times: Floats, placed: str) -> tuple[Floats, Floats]:
        """The probability of failure from the causes by each time, and its variance."""
        estimate, mass = np.zeros(len(times)), self.maximum.mass
        if not (nodes := self.nodes(causes, times, placed)):
            return estimate, np.zeros(len(times))
        passed = np.zeros(len(times), dtype=np.int64)
        for code, node in zip(np.flatnonzero(causes), nodes, strict=True):
            own = node - self.starts[code] - code
            estimate += np.append(0.0, mass[self.starts[code] : self.starts[code + 1]].cumsum())[
                own
            ]
            passed += own
        certain = passed == len(mass)
        return np.where(certain, 1.0, estimate), self.errors.variance(nodes) * ~certain


def split_rows(code: Ints | None, size: int) -> Iterator[Ints | slice]:
    """The rows that have each code."""
    if code is None:
        yield slice(None)
        return
    order, starts = code.argsort(kind="stable"), starts_of_groups(np.bincount(code, minlength=size))
    for place in range(size):
        yield order[starts[place] : starts[place + 1]]


def certified(likelihood: Likelihood) -> Maximum:
    """The maximum, with a warning if it was not reached."""
    maximum = maximise(likelihood)
    if not maximum.gap <= _CERTIFIED * likelihood.total:
        warn(
            f"Turnbull's estimate may fall short of the greatest log-likelihood by "
            f"{show(maximum.gap)}. Weights that differ by many orders of magnitude can cause that."
        )
    return maximum


def fit_groups(
    rows: Rows, outcome: Ints, n_causes: int, n_groups: int, tolerance: float
) -> Iterator[Fit]:
    last_seen = rows.time if rows.last_seen is None else rows.last_seen
    mass = rows.mass
    mass = np.ones(len(rows)) if mass is None else mass
    for own in split_rows(rows.group, n_groups):
        time, weight = rows.time[own], mass[own]
        intervals = Innermost.of(last_seen[own], time, outcome[own], n_causes, tolerance)
        likelihood = intervals.likelihood(weight)
        maximum = certified(likelihood)
        support = maximum.support
        starts = np.searchsorted(support, intervals.starts)
        # Each node lies between two intervals with mass, or the ends of its cause's intervals.
        left, right = intervals.left[support], intervals.right[support]
        since, until = np.insert(right, starts[:-1], 0.0), np.insert(left, starts[1:], np.inf)
        seen = intervals.inspections
        pooled = np.maximum(seen.searchsorted(until, "right") - seen.searchsorted(since), 1)
        squared = None
        if rows.weight is not None:
            squared = intervals.likelihood(weight * rows.weight[own]).on(support)
        exits, survivors = np.bincount(outcome[own], weight, n_causes + 1), (time[:0], time[:0])
        if not n_causes or not exits[1:].all():
            survivors = _survivors(last_seen[own], None if rows.count is None else rows.count[own])
        yield Fit(
            left,
            right,
            starts,
            maximum,
            find_errors(likelihood.on(support), squared, maximum.mass, starts, pooled),
            intervals.last_time,
            exits.astype(float),
            survivors,
        )


def _survivors(last_seen: Floats, count: Floats | None) -> tuple[Floats, Floats]:
    times, place = np.unique(last_seen, return_inverse=True)
    remaining = np.bincount(place, count)[::-1].cumsum(dtype=float)[::-1]
    # Limits that rest on these need not follow every 1% fall.
    kept = np.diff(np.floor(100 * np.log(remaining)), append=-1) != 0
    return times[kept], remaining[kept]


@dataclass(frozen=True, eq=False)
class Covariance:
    """The error of one curve, as `CurveCovariance`, with each mass in the middle of its range."""

    fits: list[Fit]
    causes: Bools
    time: Floats
    starts: Ints

    def covariance(self, first: Floats, second: Floats, on_rows: bool = False) -> Floats:
        found = np.zeros(len(self.fits))
        for group, fit in enumerate(self.fits):
            rows, size = slice(self.starts[group], self.starts[group + 1]), len(fit.errors.own)
            sides = ("late",) if on_rows else ("late", "after")
            nodes = [n for side in sides for n in fit.nodes(self.causes, self.time[rows], side)]
            every = np.array(nodes, dtype=np.int64).ravel()
            a, b = (
                np.bincount(every, np.tile(weights[rows], len(nodes)), size).astype(float)
                for weights in (first, second)
            )
            found[group] = fit.errors.covariance(a, b) / len(sides) ** 2
        return found
