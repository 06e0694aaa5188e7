"""The delta method for a curve whose earlier errors fade by more than a float can span.

`Influence` writes a curve's error as scale(t) × Σ slopes(s) × error(s). Under strong dependence
the copula-graphic scale underflows and its slopes overflow, though their product is modest. Here
that product is kept whole: an error made on row s counts exp(level(s) − level(t)) times on row t.
"""

import functools
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats, Ints, divide, pick, remaining_sum, running_sum
from riskset.base.linalg import mirrored
from riskset.base.recurrences import backwards, forwards
from riskset.data.risk_table import Spells
from riskset.inference.influence import Hazards, Slopes


@dataclass(frozen=True, eq=False)
class DiscountedInfluence:
    """An error of Σ exp(level(s) − level(t)) fading(s) error(s) + scale(t) Σ lasting(s) error(s).

    Both sums are over rows s ≤ t. Within a group the level never falls.
    """

    hazards: Hazards
    level: Floats
    fading: Slopes
    scale: Floats
    lasting: Slopes

    def robust_variance(self, spells: Spells) -> Floats:
        """The infinitesimal jackknife on every row, in linear time."""
        total = self._jackknife(self.fading, 2, spells)
        total += 2 * self.scale * self._jackknife(self.lasting, 1, spells)
        total += self.scale**2 * self.hazards.running_covariance(self.lasting, self.lasting)
        return np.maximum(total, 0.0)

    def slopes(self, weights: Floats) -> Slopes:
        """The slopes of Σ weights × curve."""
        faded = backwards(weights, np.roll(self._kept, -1), self.hazards.table.starts)
        later = remaining_sum(weights * self.scale, self.hazards.table.starts)
        return Slopes(
            faded * self.fading.own + later * self.lasting.own,
            faded * self.fading.other + later * self.lasting.other,
        )

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Per group, the covariance of Σ first × curve and Σ second × curve."""
        slopes = self.slopes(first)
        return self.hazards.covariance(slopes, slopes if second is first else self.slopes(second))

    def covariance_matrix(self, rows: Ints) -> Floats:
        """(groups, k, k): the covariances of the curve at (groups, k) rows."""
        table, fading, lasting = self.hazards.table, self.fading, self.lasting
        columns = []
        for column in rows.T:
            own, other = self.hazards.covariance_by_row(self.slopes(table.row_weights(column)))
            faded = forwards(fading.own * own + fading.other * other, self._kept, table.starts)
            shared = running_sum(lasting.own * own + lasting.other * other, table.starts)
            columns.append(faded[rows] + self.scale[rows] * shared[rows])
        return mirrored(np.stack(columns, 1))

    @functools.cached_property
    def _kept(self) -> Floats:
        return kept_from_previous(self.level)

    def _mean(self, slopes: Slopes) -> Floats:
        return slopes.own * self.hazards.own + slopes.other * self.hazards.other

    def _jackknife(self, second: Slopes, power: int, spells: Spells) -> Floats:
        """The covariance of the fading sum with itself (power 2) or the lasting one (power 1).

        As `Hazards.running_covariance`, but a unit's influence fades, even after it has left.
        """
        table, hazards = self.hazards.table, self.hazards
        weight, left, size = spells.squared_weight, spells.exit_row, len(table)
        entered = np.where(spells.entry_row >= 0, spells.entry_row, table.starts[table.group[left]])
        over_spell = _fade(self.level[entered], self.level[left])

        def total(rows: Ints, values: Floats, times: int) -> Floats:
            arriving = np.asarray(np.bincount(rows, weight * values, size), dtype=float)
            return forwards(arriving, self._kept**times, table.starts)

        def over_those_at_risk(values: Floats, times: int) -> Floats:
            return total(entered, values, times) - total(left, values * over_spell**times, times)

        def drifts(slopes: Slopes, times: int) -> tuple[Floats, Floats, Floats]:
            """The drift on each row, that at each entry, and each unit's influence on leaving."""
            step = divide(self._mean(slopes), table.at_risk)
            now = forwards(step, self._kept**times, table.starts)
            then = pick(now, spells.entry_row, 0.0)
            jump = slopes.own[left] * hazards.own_outcomes[spells.outcome]
            jump += np.asarray(slopes.other)[left] * hazards.other_outcomes[spells.outcome]
            return now, then, jump / table.at_risk[left] - now[left] + then * over_spell**times

        now_a, then_a, final_a = drifts(self.fading, 1)
        now_b, then_b, final_b = drifts(second, power - 1)
        return (
            total(left, final_a * final_b, power)
            + over_those_at_risk(then_a * then_b, power)
            - now_a * over_those_at_risk(then_b, power - 1)
            - now_b * over_those_at_risk(then_a, 1)
            + now_a * now_b * over_those_at_risk(np.ones(len(weight)), 0)
        )


def kept_from_previous(level: Floats) -> Floats:
    """The share of the previous row's error that each row keeps."""
    return _fade(np.roll(level, 1), level)


def _fade(earlier: Floats, later: Floats) -> Floats:
    # Levels may be infinite, and nothing fades between equal ones.
    return np.exp(np.subtract(earlier, later, out=np.zeros(len(later)), where=earlier < later))
