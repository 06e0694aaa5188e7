"""The U-statistics of Dewan, Deshpande and Kulathinal (2004), in one pass over the failures.

Write the failures in time order as a word: 1 for the cause, 0 for the rest. With N(pattern) the
count of a pattern as a subsequence, the five distinct statistics are

    C(n, 2) Uk  = N(01) − N(10)
    C(n, 4) U1  = N(1011) − N(1110)
    C(n, 4) U2  = N(0011) − N(1100) + N(1001) − N(0110)
    C(n, 4) U1* = N(0010) − N(1000)
    C(n, 4) U2* = N(0011) − N(1100) − N(1001) + N(0110)

Each is a sum, over the 1s, of a cubic in the numbers of 1s and 0s before and after. Tied failures
give the mean over all their orders. Counts are floats, because they pass 2⁶³ near n = 120,000.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, divide, group_of_rows, group_sum, spread
from riskset.data.risk_table import RiskTable

TESTS = ("Uk", "U1", "U2", "U1*", "U2*", "U3", "U3*")
# Which of the five distinct statistics decides each test: U3 − φ = U3* − (1 − φ) = Uk / 2.
SOURCE = np.array([0, 1, 2, 3, 4, 0, 0])
# Reversing time and exchanging the causes exchanges the starred and the plain statistics.
MIRROR = np.array([0, 3, 4, 1, 2])
DEGREES = (2, 4, 4, 4, 4)
# Arrays this long stay in the processor's cache through a long formula.
BATCH = 1 << 15
_GAUSS_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


@dataclass(frozen=True, eq=False)
class Word:
    """The failures of each group in time order, as blocks of tied 1s and 0s.

    Groups that are `mirrored` are stored backwards with the causes exchanged, so that 1 is always
    the rarer letter and the work grows with it alone.
    """

    starts: Ints
    ones: Floats
    size: Floats
    mirrored: Bools

    @classmethod
    def of(cls, table: RiskTable, own: Bools) -> "Word":
        keep = table.failures > 0
        keep[table.starts[:-1]] = True  # no group may be empty
        rows = np.flatnonzero(keep)
        starts = np.searchsorted(rows, table.starts)
        ones, size = table.events(own)[rows], table.failures[rows]
        mirrored = 2 * group_sum(ones, starts) > group_sum(size, starts)
        if mirrored.any():
            backwards, place = spread(mirrored, starts), np.arange(len(rows))
            order = np.where(backwards, spread(starts[:-1] + starts[1:] - 1, starts) - place, place)
            ones, size = np.where(backwards, size - ones, ones)[order], size[order]
        return cls(starts, ones, size, mirrored)

    @functools.cached_property
    def group(self) -> Ints:
        return group_of_rows(self.starts)

    @functools.cached_property
    def length(self) -> Floats:
        """Per group, the number of failures."""
        return group_sum(self.size, self.starts)

    @functools.cached_property
    def rarer(self) -> Floats:
        """Per group, the number of 1s."""
        return group_sum(self.ones, self.starts)

    @functools.cached_property
    def largest_block(self) -> Floats:
        return np.maximum.reduceat(self.size, self.starts[:-1])

    @functools.cached_property
    def earlier(self) -> Floats:
        """For each block, the failures of its group that come before it."""
        return self._before(self.size)

    def blocks(self, group: int) -> slice:
        return slice(self.starts[group], self.starts[group + 1])

    def restore(self, values: Floats) -> Floats:
        """Values of shape (5, groups) for the stored word, as they are for the original one."""
        return np.where(self.mirrored, values[MIRROR], values)

    def counts(self) -> Floats:
        """(5, groups): the signed counts of patterns in the stored word."""
        totals = np.zeros((len(DEGREES), len(self.mirrored)))
        ones_before, occupied = self._before(self.ones), np.flatnonzero(self.ones)
        for begin in range(0, len(occupied), BATCH):
            rows = occupied[begin : begin + BATCH]
            group, ones = self.group[rows], self.ones[rows]
            each = scores(
                Place(ones_before[rows], ones, self.earlier[rows], self.size[rows]),
                self.rarer[group],
                self.length[group],
            )
            firsts = np.flatnonzero(np.diff(group, prepend=-1))
            totals[:, group[firsts]] += np.add.reduceat(each * ones, firsts, axis=1)
        return totals

    def subsets(self) -> Floats:
        """(5, groups): the number of pairs or quadruples that each statistic averages over."""
        return np.array([choose(self.length, degree) for degree in DEGREES])

    def tie_factors(self) -> Floats:
        """(5, groups): the share of each null variance that ties leave; exactly 1 without ties.

        To first order a statistic is Σ score(rank) × letter. Ties replace the scores of a block
        by their mean, which lowers the sum of their squares.
        """
        n = self.length
        if self.largest_block.max() <= 1:
            return np.ones((len(DEGREES), len(n)))
        total = spread(n, self.starts)
        before, size = self.earlier, self.size
        after = total - before - size
        linear = divide(3 * group_sum(size * (before - after) ** 2, self.starts), n**3 - n)
        untied = 2 * choose(n, 4) + 20 * choose(n, 5) + 42 * choose(n, 6) + 24 * choose(n, 7)

        def cubic(ahead: Floats) -> Floats:
            block = _running_score(ahead + size, total) - _running_score(ahead, total)
            return divide(group_sum(divide(block**2, size), self.starts), untied)

        plain, starred = cubic(before), cubic(after)
        factors = np.array([linear, plain, plain, starred, starred])
        return np.where(self.largest_block <= 1, 1.0, factors)

    def _before(self, amounts: Floats) -> Floats:
        # Whole numbers add exactly, so one running total serves every group.
        running = np.cumsum(amounts) - amounts
        before: Floats = running - spread(running[self.starts[:-1]], self.starts)
        return before


@dataclass(frozen=True, eq=False)
class Place:
    """The block that holds a 1: the 1s before and in it, and all failures before and in it."""

    ones_before: Floats
    ones: Floats | float
    earlier: Floats
    size: Floats | float


def scores(place: Place, rarer: Floats, length: Floats) -> Floats:
    """(5, ...): what a 1 adds to each signed count, on average over the orders of its block.

    Put the 1 at a uniform point of its block. Each other member is then before it independently,
    so the mean is a cubic in that point, which two Gauss nodes integrate exactly.
    """
    tied_ones, tied_zeros = place.ones - 1, place.size - place.ones
    nodes = _GAUSS_NODES if np.max(place.size) > 1 else (0.0,)
    total = np.zeros((len(DEGREES), *np.broadcast(place.ones_before, place.earlier).shape))
    for node in nodes:
        ones_before = place.ones_before + node * tied_ones
        zeros_before = place.earlier - place.ones_before + node * tied_zeros
        ones_after, zeros_after = rarer - 1 - ones_before, length - rarer - zeros_before
        # Variances of the binomial numbers before the 1. Third moments cancel between the nodes.
        ones_spread, zeros_spread = node * (1 - node) * tied_ones, node * (1 - node) * tied_zeros

        lead = _pairs(zeros_before, zeros_spread)
        trail = _pairs(zeros_after, zeros_spread)
        straddling = ones_after * (zeros_before * zeros_after - zeros_spread)
        imbalance = ones_before * ones_after - ones_spread - _pairs(ones_after, ones_spread)
        total[0] += zeros_before - zeros_after
        total[1] += zeros_before * imbalance - zeros_after * _pairs(ones_before, ones_spread)
        total[2] += ones_before * (lead - trail) - straddling
        total[3] += zeros_after * (lead - (zeros_after - 1) * (zeros_after - 2) / 6)
        total[3] -= zeros_spread * (zeros_before + zeros_after / 2 - 1)
        total[4] += (2 * ones_after - ones_before) * lead - ones_before * trail + straddling
    return total / len(nodes)


def null_variances(share: Floats) -> Floats:
    """(5, ...): the limiting variance of √n U without ties, when the cause has this share."""
    rest = 1 - share
    even = 384 / 35 * (share * rest) ** 3
    return np.array(
        [4 / 3 * share * rest, 96 / 35 * share**5 * rest, even, 96 / 35 * share * rest**5, even]
    )


def choose(n: Floats, k: int) -> Floats:
    product = np.ones_like(n)
    for step in range(k):
        product = product * np.maximum(n - step, 0.0)
    return product / math.factorial(k)


def _pairs(mean: Floats, variance: Floats | float) -> Floats:
    """The mean of C(X, 2)."""
    return (mean * (mean - 1) + variance) / 2


def _running_score(rank: Floats, n: Floats) -> Floats:
    """Up to sign, the sum of U1's scores C(i − 1, 3) − (i − 1) C(n − i, 2) over ranks i ≤ rank."""
    later = n - rank
    return rank * (rank - 1) * later * (3 * later + 2 * rank - 7) / 12
