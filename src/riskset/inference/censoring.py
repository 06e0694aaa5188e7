"""Inverse-probability-of-censoring weights, and what estimating them adds to an influence.

G is the product-limit curve of the losses in each group. As in cmprsk, a unit that fails at the
time of a loss is at risk of that loss.
"""

import functools
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import (
    Floats,
    Ints,
    changes,
    divide,
    previous,
    remaining_sum,
    running_product,
    running_sum,
)


@dataclass(frozen=True, eq=False)
class CensoringCurve:
    """G steps at each group's distinct times of loss; each group ends with a spare time.

    Groups and times come as *keys*: whole numbers that sort by group, then time.
    """

    loss_keys: Ints
    starts: Ints  # of each group's loss times
    at_risk: Floats
    hazard: Floats
    lost: Ints  # the rows that are losses
    after_row: Ints  # the first loss time after each row's exit

    @classmethod
    def of(cls, key: Ints, lost: Ints, mass: Floats, ends: Ints) -> "CensoringCurve":
        """From each row's exit and mass, and for each group a key past all its times."""
        loss_keys = np.sort(np.concatenate([key[lost], ends]), kind="stable")
        loss_keys = loss_keys[changes(loss_keys)]
        starts = np.r_[0, np.searchsorted(loss_keys, ends, "right")]
        after_row = np.searchsorted(loss_keys, key, "right")
        leaving = np.bincount(after_row, mass, len(loss_keys)).astype(float, copy=False)
        at_risk = np.append(remaining_sum(leaving, starts)[1:], 0.0)
        at_risk[starts[1:] - 1] = 0.0
        hazard = divide(np.bincount(after_row[lost] - 1, mass[lost], len(loss_keys)), at_risk)
        return cls(loss_keys, starts, at_risk, hazard, lost, after_row)

    def __len__(self) -> int:
        return len(self.loss_keys)

    def after(self, key: Ints) -> Ints:
        """The first loss time after each key."""
        return np.searchsorted(self.loss_keys, key, "right")

    def just_before(self, key: Ints, after: Ints) -> Floats:
        """G(t−) at each key, given its `after`."""
        return np.where(
            self.loss_keys[after - 1] == key, self._before[after - 1], self._before[after]
        )

    def add_influence(self, influence: Floats, slopes: Floats) -> None:
        """Add each row's ∫ slope(u)/Y(u) dM(u), for its martingale M of being lost.

        `slopes` are the derivatives of a statistic in the hazard at each loss time.
        """
        effect = slopes * self._per_unit
        expected = running_sum(effect * self.hazard, self.starts)
        influence -= previous(expected, self.starts, 0.0).take(self.after_row)
        influence[self.lost] += effect.take(self.after_row[self.lost] - 1)

    @functools.cached_property
    def _before(self) -> Floats:
        return previous(running_product(1 - self.hazard, self.starts), self.starts, 1.0)

    @functools.cached_property
    def _per_unit(self) -> Floats:
        return divide(1.0, self.at_risk)
