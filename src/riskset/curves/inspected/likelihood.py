"""Turnbull's (1976) likelihood, on the innermost intervals that can carry probability.

With competing causes each has intervals of its own (Hudgens, Satten and Longini, 2001). A failure
covers a run of its cause's intervals, and a loss covers all that come after it, of any cause.
"""

import functools
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.base.times import latest_tie


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Σ weight × log(probability covered), as a function of the intervals' masses.

    Its terms are of three sorts, and `weight` has them in this order.
    """

    size: int
    single: Ints  # terms that cover one interval
    first: Ints  # terms that cover the intervals first:stop
    stop: Ints
    lost: Ints  # terms that cover the intervals by_time[lost:]
    by_time: Ints
    weight: Floats

    @classmethod
    def of(
        cls,
        first: Ints,
        stop: Ints,
        failed: Floats,
        lost: Ints,
        losses: Floats,
        by_time: Ints,
    ) -> "Likelihood":
        """With equal terms gathered, where that is cheap. `failed` and `losses` are weights."""
        size = len(by_time)
        if size * size <= 4 * len(first):
            pairs = np.bincount(first * (size + 1) + stop, failed).astype(float, copy=False)
            seen = np.flatnonzero(pairs)
            (first, stop), failed = np.divmod(seen, size + 1), pairs[seen]
        one = np.flatnonzero(stop - first == 1)
        own = np.bincount(first[one], failed[one], size).astype(float)
        if len(one):
            more = stop - first > 1
            first, stop, failed = first[more], stop[more], failed[more]
        losses = np.bincount(lost, losses, size).astype(float)
        own[by_time[-1]] += losses[-1]
        single, lost = np.flatnonzero(own), np.flatnonzero(losses[:-1])
        weight = np.concatenate([own[single], failed, losses[lost]])
        return cls(size, single, first, stop, lost, by_time, weight)

    @functools.cached_property
    def total(self) -> float:
        return float(self.weight.sum())

    def by_sort(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        a, b = len(self.single), len(self.single) + len(self.first)
        return values[:a], values[a:b], values[b:]

    def covered(self, mass: Floats) -> Floats:
        """The mass that each term covers."""
        before = np.concatenate([[0.0], mass.cumsum()])
        later = mass[self.by_time][::-1].cumsum()[::-1]
        runs = before.take(self.stop) - before.take(self.first)
        return np.concatenate([mass[self.single], runs, later[self.lost]])

    def covering(self, values: Floats) -> Floats:
        """For each interval, the sum of the values of the terms that cover it."""
        single, runs, lost = self.by_sort(values)
        size = self.size + 1
        edges = np.bincount(self.first, runs, size) - np.bincount(self.stop, runs, size)
        sums: Floats = edges[:-1].cumsum(dtype=float)
        sums[self.single] += single
        sums[self.by_time] += np.bincount(self.lost, lost, self.size).cumsum()
        return sums

    def gradient(self, mass: Floats) -> Floats:
        return self.covering(self.weight / self.covered(mass))

    def on(self, kept: Ints) -> "Likelihood":
        """With mass on these intervals only, of which every term must cover one."""
        marked = np.zeros(self.size, dtype=bool)
        marked[kept] = True
        before, in_time = starts_of_groups(marked), marked[self.by_time]
        single, runs, losses = self.by_sort(self.weight)
        own = before[self.single]
        return Likelihood.of(
            np.concatenate([own, before.take(self.first)]),
            np.concatenate([own + 1, before.take(self.stop)]),
            np.concatenate([single, runs]),
            starts_of_groups(in_time)[self.lost],
            losses,
            before[self.by_time[in_time]],
        )


@dataclass(frozen=True, eq=False)
class Innermost:
    """The intervals (left, right], by cause and then time, and the data's map to them.

    An exact time has left = right. The last cause, which may have no interval, is survival past
    every observation.
    """

    left: Floats
    right: Floats
    starts: Ints  # of each cause's intervals
    by_time: Ints
    failures: Ints  # the rows that failed, which cover first:stop
    first: Ints
    stop: Ints
    losses: Ints  # the other rows, which cover by_time[lost:]
    lost: Ints
    last_time: float
    inspections: Floats  # the distinct times that bound an inexact failure

    @classmethod
    def of(
        cls, last_seen: Floats, time: Floats, outcome: Ints, n_causes: int, tolerance: float
    ) -> "Innermost":
        """`outcome` is 0 for a loss, and from 1 for the causes."""
        times, begins, ends = _places(last_seen, time, outcome == 0, tolerance)
        failures, losses = np.flatnonzero(outcome), np.flatnonzero(outcome == 0)
        first, stop = np.empty((2, len(failures)), dtype=np.int64)
        beyond, cause, after_loss = 2 * len(times), outcome[failures], begins[losses]
        lefts, rights, count = [], [], 0
        for code in range(1, n_causes + 1):
            own = np.flatnonzero(cause == code)
            opens, closes = begins[failures[own]], ends[failures[own]]
            opening, closing = np.zeros((2, beyond), dtype=bool)
            opening[opens] = opening[after_loss] = closing[closes] = True
            # An innermost interval runs from an opening to a closing, with neither between.
            right = np.flatnonzero(closing)
            left = np.flatnonzero(opening)[opening.cumsum()[right] - 1] if len(own) else right
            innermost = left > np.append(-1, right[:-1])
            closing[right[~innermost]] = False
            before = count + starts_of_groups(closing)
            first[own], stop[own], count = before[opens], before[closes + 1], before[-1]
            lefts.append(left[innermost])
            rights.append(right[innermost])
        latest = max((own[-1] for own in rights if len(own)), default=-1)
        survives = int(len(losses) > 0 and after_loss.max() > latest)
        lefts.append(np.full(survives, after_loss.max(initial=0)))
        rights.append(np.full(survives, beyond))
        left, right, times = np.concatenate(lefts), np.concatenate(rights), np.append(times, np.inf)
        lost = starts_of_groups(np.bincount(right, minlength=beyond))[after_loss]
        starts = starts_of_groups([len(own) for own in rights])
        by_time = np.argsort(right, kind="stable")
        ends_at = times[left // 2], times[right // 2]
        inexact, bounding = failures[(last_seen < time)[failures]], np.zeros(len(times), dtype=bool)
        bounding[begins[inexact] // 2] = bounding[ends[inexact] // 2] = True
        cover = failures, first, stop, losses, lost
        return cls(*ends_at, starts, by_time, *cover, float(times[-2]), times[bounding])

    def likelihood(self, weight: Floats) -> Likelihood:
        failed, losses = weight[self.failures], weight[self.losses]
        return Likelihood.of(self.first, self.stop, failed, self.lost, losses, self.by_time)


def _places(
    last_seen: Floats, time: Floats, lost: Bools, tolerance: float
) -> tuple[Floats, Ints, Ints]:
    """The distinct times, and the first and last place at which each row's failure may lie.

    Place 2j is the j-th time, and place 2j + 1 the stretch just after it.
    """
    inexact = np.flatnonzero(last_seen < time)
    every = np.concatenate([time, last_seen[inexact]])
    order = every.argsort()
    ordered = every[order]
    new = np.append(True, ordered[1:] > latest_tie(ordered[:-1], tolerance))
    place = np.empty(len(every), dtype=np.int64)
    place[order] = 2 * (new.cumsum() - 1)
    ends = place[: len(time)]
    begins = ends + lost
    # A left-censored failure may have come at time 0 itself.
    begins[inexact] = np.minimum(place[len(time) :] + (last_seen[inexact] > 0), ends[inexact])
    return ordered[new], begins, ends
