"""Efron's (1977) treatment of ties: the d failures of a slot leave its risk set by d-ths."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats, Ints, group_of_rows, group_sum, starts_of_groups
from riskset.regression.risk_sets import Slots, sweep_exits
from riskset.regression.sweeps import Sweep

_EXACT = 1_000
_GROWTH = 1.002


@dataclass(frozen=True, eq=False)
class Ties:
    """Each slot's terms: the share of its failures that has left, and the term's mass."""

    sweep: Sweep
    starts: Ints
    slot: Ints
    gone: Floats
    mass: Floats

    def sums(self, share: Floats) -> Floats:
        """Per slot, Σ mass × (log b, 1/b, f/b, 1/b², f/b², f²/b²).

        f is `gone`, `share` the failures' part of the slot's risk, and b = 1 − f × share.
        """
        left = 1 - self.gone * share[self.slot]
        once = self.mass / left
        twice = once / left
        thinned = twice * self.gone
        terms = (
            self.mass * np.log(left),
            once,
            once * self.gone,
            twice,
            thinned,
            thinned * self.gone,
        )
        return np.array([group_sum(term, self.starts) for term in terms])


def efron_ties(slots: Slots, leaving: Ints) -> Ties | None:
    """The terms as the rows in `leaving` go. None if no failures are tied.

    A count may stand for billions of failures. Past the last thousand, terms are summed in
    growing blocks by a two-point Gauss rule, whose error is below rounding.
    """
    failures = slots.failures
    if failures.max() == 1:
        return None
    steps = np.ceil(np.log(max(failures.max() / _EXACT, 1)) / np.log(_GROWTH)) + 2
    edges = np.r_[np.arange(_EXACT), np.floor(_EXACT * _GROWTH ** np.arange(steps))]
    # A single term takes one point, a block two.
    low = np.r_[edges[:_EXACT], np.repeat(edges[_EXACT:-1], 2)]
    high = np.r_[edges[1 : _EXACT + 1], np.repeat(edges[_EXACT + 1 :], 2)]
    starts = starts_of_groups(np.searchsorted(low, failures))
    slot = group_of_rows(starts)
    point, tied = np.arange(len(slot)) - starts[slot], failures[slot]
    from_last: Floats = point.astype(float)
    mass = slots.mass[slot] / tied
    far = np.flatnonzero(point >= _EXACT)
    width = np.minimum(high[point[far]], tied[far]) - low[point[far]]
    side = 2 * (point[far] % 2) - 1
    from_last[far] = low[point[far]] + (width - 1) / 2 + side * np.sqrt((width**2 - 1) / 12)
    mass[far] *= width / 2
    return Ties(sweep_exits(slots, leaving), starts, slot, (tied - 1 - from_last) / tied, mass)
