"""The copula-graphic pass over a risk table (Zheng and Klein, 1995; Rivest and Wells, 2001)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, divide, previous, running_sum
from riskset.base.kernels import kernel
from riskset.curves import passes
from riskset.curves.influence import Hazards, Influence, Slopes
from riskset.curves.steps import Steps
from riskset.data.risk_table import RiskTable
from riskset.net.copulas import Copula
from riskset.net.fading import FadingInfluence, fading_sum, kept_from_previous


@dataclass(frozen=True, eq=False)
class CopulaGraphic:
    """Net survival from the `own` outcomes. It keeps what all copulas share, for sweeps of tau."""

    table: RiskTable
    own: Bools

    @functools.cached_property
    def hazards(self) -> Hazards:
        return Hazards(self.table, self.own, passes.any_failure(self.table) & ~self.own)

    def steps(self, copula: Copula) -> Steps:
        if copula.family == "independence":
            return passes.product_limit(self.table, self.own)
        estimate, influence = self._dependent(copula)
        variance = np.where(estimate == 0, 0.0, influence.variance())
        # With delayed entry the overall survival can reach 0 early, and then says nothing more.
        lost = np.isneginf(self._log_before) & (estimate > 0)
        estimate[lost] = variance[lost] = np.nan
        complete = estimate[self.table.last] == 0

        def error() -> FadingInfluence:
            return self._dependent(copula)[1]

        return Steps(estimate, variance, self.own, ~self.own, complete, error)

    def slopes(self, steps: Steps, weights: Floats) -> Slopes:
        """The slopes of Σ weights × curve with respect to `hazards`, for steps made here."""
        error = steps.error()
        assert isinstance(error, Influence | FadingInfluence)
        return error.slopes(weights)

    @functools.cached_property
    def overall_slopes(self) -> Slopes:
        """Those of the logarithm of the overall survival."""
        slope = divide(-self.table.at_risk, self.table.at_risk - self.table.failures)
        return Slopes(slope, slope)

    @functools.cached_property
    def _log_before(self) -> Floats:
        """The logarithm of the overall survival just before each row."""
        table = self.table
        with np.errstate(divide="ignore"):
            factors = np.log1p(-divide(table.failures, table.at_risk))
        return previous(running_sum(factors, table.starts), table.starts, 0.0)

    @functools.cached_property
    def _jumps(self) -> tuple[Ints, Floats, Floats, Bools]:
        """The rows with own failures, log S before and after those, and if no rival came first."""
        table, hazards = self.table, self.hazards
        rows = np.flatnonzero((hazards.own > 0) & np.isfinite(self._log_before))
        before = self._log_before[rows]
        with np.errstate(divide="ignore"):
            after = before + np.log1p(-hazards.own[rows])
        rivals = previous(running_sum(hazards.other, table.starts), table.starts, 0.0)
        return rows, before, after, rivals[rows] == 0

    def _dependent(self, copula: Copula) -> tuple[Floats, FadingInfluence]:
        table = self.table
        rows, before, after, alone = self._jumps
        starts = np.searchsorted(rows, table.starts)
        latest = np.full(len(table), -1)
        latest[rows] = np.arange(len(rows))
        latest = np.maximum.accumulate(latest)
        latest[latest < starts[table.group]] = -1

        def on_rows(values: Floats) -> Floats:
            spread = np.zeros(len(table))
            spread[rows] = values
            return spread

        with np.errstate(all="ignore"):
            # φ(net) grows by φ(after) − φ(before).
            low, high = copula.log_generator(before), copula.log_generator(after)
            growth = np.where(high > low, high + np.log(-np.expm1(low - high)), -np.inf)
            log_net = np.where(alone, after, copula.log_inverse(_running_log_sum(growth, starts)))
            level = copula.log_slope(log_net)
            # How the net curve moves with log S just before and just after these failures.
            moves = (high > low) & np.isfinite(log_net)
            with_before = np.where(moves, np.exp(copula.log_slope(before) + before - level), 0.0)
            moves &= np.isfinite(after)
            with_after = np.where(moves, np.exp(copula.log_slope(after) + after - level), 0.0)

        level = np.append(level, -np.inf)[latest]
        # An error in log S on row s reaches row t through every own failure in (s, t].
        scale = fading_sum(
            on_rows(with_after - with_before), kept_from_previous(level), table.starts
        )
        indirect = -scale * self.overall_slopes.own
        direct = on_rows(divide(-with_after, 1 - self.hazards.own[rows]))
        fading = Slopes(direct + indirect, indirect)
        influence = FadingInfluence(self.hazards, level, fading, scale, self.overall_slopes)
        return np.append(np.exp(log_net), 1.0)[latest], influence


@kernel
def _running_log_sum(logs: Floats, starts: Ints) -> Floats:
    running = np.empty(len(logs))
    for group in range(len(starts) - 1):
        total = -math.inf
        for row in range(starts[group], starts[group + 1]):
            larger, smaller = max(total, logs[row]), min(total, logs[row])
            total = larger + math.log1p(math.exp(smaller - larger)) if smaller < larger else larger
            if smaller == larger:
                total += math.log(2.0)
            running[row] = total
    return running
