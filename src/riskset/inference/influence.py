"""The delta method for every estimator that is a smooth function of the hazards in a risk table.

On each row, the *own* hazard is the share of those at risk who leave by the outcomes an estimator
is about, and the *other* hazard the share who leave by a second set. An estimator states how it
moves with those hazards; its variances and covariances, Greenwood's or robust, follow here.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import (
    Bools,
    Floats,
    Ints,
    divide,
    group_sum,
    pick,
    remaining_sum,
    running_sum,
)
from riskset.base.linalg import mirrored
from riskset.data.risk_table import RiskTable, Spells
from riskset.inference.sandwich import covariance_by_group


@dataclass(frozen=True, eq=False)
class Slopes:
    """Derivatives with respect to each row's own and other hazard."""

    own: Floats
    other: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Hazards:
    """The two hazards on each row, and their sampling error."""

    table: RiskTable
    own_outcomes: Bools
    other_outcomes: Bools
    # Count events as Poisson rather than binomial, as Nelson-Aalen's usual variance does.
    poisson: bool = False

    @functools.cached_property
    def own(self) -> Floats:
        return divide(self.table.events(self.own_outcomes), self.table.at_risk)

    @functools.cached_property
    def other(self) -> Floats:
        return divide(self.table.events(self.other_outcomes), self.table.at_risk)

    def covariance(self, first: Slopes, second: Slopes) -> Floats:
        """Per group, the covariance of two statistics with these slopes."""
        table, spells = self.table, self.table.spells
        if spells is None:
            return group_sum(self._row_covariance(first, second), table.starts)
        both = self.unit_influence(first, spells), self.unit_influence(second, spells)
        return covariance_by_group(
            spells.units, table.group[spells.exit_row], table.n_groups, *both
        )

    def running_covariance(self, first: Slopes, second: Slopes) -> Floats:
        """On each row, the covariance of two statistics that stop at that row."""
        table, spells = self.table, self.table.spells
        if spells is None:
            return running_sum(self._row_covariance(first, second), table.starts)
        # The infinitesimal jackknife. A unit that has left has a fixed influence; one at risk
        # has the drift at its entry less the drift now, so the sum of products splits.
        weight, size = spells.squared_weight, len(table)
        entered = np.where(
            spells.entry_row >= 0, spells.entry_row, table.starts[table.group[spells.exit_row]]
        )

        def over_those_at_risk(values: Floats) -> Floats:
            change = np.bincount(entered, values, size) - np.bincount(spells.exit_row, values, size)
            return running_sum(np.asarray(change), table.starts)

        now_a, now_b = self._drift(first), self._drift(second)
        then_a, then_b = pick(now_a, spells.entry_row, 0.0), pick(now_b, spells.entry_row, 0.0)
        fixed = weight * self.unit_influence(first, spells) * self.unit_influence(second, spells)
        return (
            running_sum(np.asarray(np.bincount(spells.exit_row, fixed, size)), table.starts)
            + over_those_at_risk(weight * then_a * then_b)
            - now_a * over_those_at_risk(weight * then_b)
            - now_b * over_those_at_risk(weight * then_a)
            + now_a * now_b * over_those_at_risk(weight)
        )

    def unit_influence(self, slopes: Slopes, spells: Spells) -> Floats:
        """The derivative of the statistic with respect to each unit's weight."""
        drift, row = self._drift(slopes), spells.exit_row
        other = np.broadcast_to(slopes.other, slopes.own.shape)
        jump = slopes.own[row] * spells.ends_in(self.own_outcomes)
        jump += other[row] * spells.ends_in(self.other_outcomes)
        influence: Floats = jump / self.table.at_risk[row] - drift[row]
        return influence + pick(drift, spells.entry_row, 0.0)

    def covariance_by_row(self, slopes: Slopes) -> tuple[Floats, Floats]:
        """The covariance of a statistic with each row's own hazard, and with its other hazard."""
        table, spells = self.table, self.table.spells
        if spells is None:
            own, other = self.own * slopes.own, self.other * slopes.other
            everyone = (own + other) * (not self.poisson)
        else:
            amounts = spells.squared_weight * self.unit_influence(slopes, spells)

            def per_row(rows: Ints, values: Floats) -> Floats:
                return np.asarray(np.bincount(rows + 1, values, len(table) + 1)[1:])

            own = per_row(spells.exit_row, amounts * spells.ends_in(self.own_outcomes))
            other = per_row(spells.exit_row, amounts * spells.ends_in(self.other_outcomes))
            change = per_row(spells.exit_row, amounts) - per_row(spells.entry_row, amounts)
            everyone = remaining_sum(change, table.starts)
        return (
            divide(own - self.own * everyone, table.at_risk),
            divide(other - self.other * everyone, table.at_risk),
        )

    def _mean(self, slopes: Slopes) -> Floats:
        return slopes.own * self.own + slopes.other * self.other

    def _drift(self, slopes: Slopes) -> Floats:
        return running_sum(divide(self._mean(slopes), self.table.at_risk), self.table.starts)

    def _row_covariance(self, first: Slopes, second: Slopes) -> Floats:
        moment = self._mean(Slopes(first.own * second.own, first.other * second.other))
        if not self.poisson:
            moment -= self._mean(first) * self._mean(second)
        return divide(moment, self.table.at_risk)


@dataclass(frozen=True, eq=False)
class Influence:
    """A curve's error at t, as Σ over terms of scale(t) × Σ over s ≤ t of slopes(s) × error(s)."""

    hazards: Hazards
    terms: Sequence[tuple[Floats | float, Slopes]]

    def variance(self) -> Floats:
        """The variance on every row, in linear time."""
        total = np.zeros(len(self.hazards.table))
        for index, (scale, slopes) in enumerate(self.terms):
            total += scale * scale * self.hazards.running_covariance(slopes, slopes)
            for other_scale, other_slopes in self.terms[:index]:
                cross = self.hazards.running_covariance(slopes, other_slopes)
                total += 2 * scale * other_scale * cross
        return np.maximum(total, 0.0)

    def slopes(self, weights: Floats) -> Slopes:
        """The slopes of Σ weights × curve, such as an area or the value at one time."""
        own, other = np.zeros(len(weights)), np.zeros(len(weights))
        for scale, slopes in self.terms:
            later = remaining_sum(weights * scale, self.hazards.table.starts)
            own += later * slopes.own
            other += later * slopes.other
        return Slopes(own, other)

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Per group, the covariance of Σ first × curve and Σ second × curve."""
        slopes = self.slopes(first)
        return self.hazards.covariance(slopes, slopes if second is first else self.slopes(second))

    def covariance_matrix(self, rows: Ints) -> Floats:
        """(groups, k, k): the covariances of the curve at (groups, k) rows, in rising order."""
        table = self.hazards.table
        terms = [(np.broadcast_to(s, len(table))[rows], slopes) for s, slopes in self.terms]
        matrix = np.zeros((*rows.shape, rows.shape[1]))
        if table.spells is None:
            # Rows err independently, so two times share only the rows up to the earlier.
            for scale, slopes in terms:
                for later_scale, later_slopes in terms:
                    shared = self.hazards.running_covariance(slopes, later_slopes)[rows]
                    matrix += (scale * shared)[:, :, None] * later_scale[:, None, :]
        else:
            for index, column in enumerate(rows.T):
                value = self.slopes(table.row_weights(column))
                own, other = self.hazards.covariance_by_row(value)
                for scale, slopes in terms:
                    shared = running_sum(slopes.own * own + slopes.other * other, table.starts)
                    matrix[:, index] += scale * shared[rows]
        return mirrored(matrix)
