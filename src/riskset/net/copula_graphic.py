"""The copula-graphic pass over a risk table (Zheng and Klein, 1995; Rivest and Wells, 2001)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, divide, previous, running_sum
from riskset.base.kernels import kernel
from riskset.base.recurrences import forwards
from riskset.curves.kaplan_meier import product_limit
from riskset.curves.steps import Steps
from riskset.data.risk_table import RiskTable
from riskset.inference.discounted import DiscountedInfluence, kept_from_previous
from riskset.inference.influence import Hazards, Influence, Slopes
from riskset.net.copulas import Copula


@dataclass(frozen=True, eq=False)
class _Jumps:
    """The rows with own failures, on which a net curve steps down."""

    rows: Ints
    starts: Ints
    latest: Ints  # for every row of the table, the last jump so far in its group, or -1
    log_before: Floats  # the overall survival just before the row
    log_after: Floats  # and once its own failures are out
    alone: Bools  # whether no rival failure came earlier
    greenwood: Floats  # the variance of `log_before`
    noise: Floats  # the variance that the row's own failures add to `log_after`

    def on_rows(self, values: Floats, first: float) -> Floats:
        """Each jump's value until the next, and `first` before any."""
        return np.append(values, first)[self.latest]


@dataclass(frozen=True, eq=False)
class _Path:
    """A net curve on its jumps. At each, its error is exp(−rise in level) × the one before,
    plus `with_after` × the error of `log_after`, minus `with_before` × that of `log_before`."""

    log_net: Floats
    level: Floats
    with_before: Floats
    with_after: Floats


@dataclass(frozen=True, eq=False)
class CopulaGraphic:
    """Net survival from the `own` outcomes. It keeps what all copulas share, for sweeps of tau."""

    table: RiskTable
    own: Bools

    @functools.cached_property
    def hazards(self) -> Hazards:
        return Hazards(self.table, self.own, self.table.any_failure & ~self.own)

    @functools.cached_property
    def overall_slopes(self) -> Slopes:
        """The slopes of the logarithm of the overall survival."""
        slope = divide(-self.table.at_risk, self.table.at_risk - self.table.failures)
        return Slopes(slope, slope)

    def steps(self, copula: Copula) -> Steps:
        table = self.table
        if copula.family == "independence":
            return product_limit(table, self.own)
        path = self._path(copula)
        estimate = self._jumps.on_rows(np.exp(path.log_net), 1.0)
        if table.spells is None:
            variance = self._jumps.on_rows(self._greenwood(path), 0.0)
        else:
            variance = self._influence(path).robust_variance(table.spells)
        variance[estimate == 0] = 0.0
        if table.entries is not None:
            # The overall survival can reach 0 before later entries, and then says nothing more.
            lost = np.isneginf(self._log_before) & (estimate > 0)
            estimate[lost] = variance[lost] = np.nan
        complete = estimate[table.last] == 0
        return Steps(
            estimate, variance, self.own, ~self.own, complete, lambda: self._influence(path)
        )

    def slopes(self, steps: Steps, weights: Floats) -> Slopes:
        """The slopes of Σ weights × curve with respect to `hazards`, for steps made here."""
        error = steps.error()
        assert isinstance(error, Influence | DiscountedInfluence)
        return error.slopes(weights)

    @functools.cached_property
    def _log_before(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self._sum_before(np.log1p(-divide(self.table.failures, self.table.at_risk)))

    def _sum_before(self, values: Floats) -> Floats:
        return previous(running_sum(values, self.table.starts), self.table.starts, 0.0)

    @functools.cached_property
    def _jumps(self) -> _Jumps:
        table, hazards = self.table, self.hazards
        jumping = (hazards.own > 0) & np.isfinite(self._log_before)
        rows = np.flatnonzero(jumping)
        starts, latest = np.searchsorted(rows, table.starts), np.cumsum(jumping) - 1
        latest[latest < starts[table.group]] = -1
        own, before = hazards.own[rows], self._log_before[rows]
        with np.errstate(divide="ignore"):
            after = before + np.log1p(-own)
        terms = divide(table.failures, table.at_risk * (table.at_risk - table.failures))
        alone, greenwood = self._sum_before(hazards.other)[rows] == 0, self._sum_before(terms)[rows]
        noise = divide(own, table.at_risk[rows] * (1 - own))
        return _Jumps(rows, starts, latest, before, after, alone, greenwood, noise)

    def _path(self, copula: Copula) -> _Path:
        jumps = self._jumps
        before, after = jumps.log_before, jumps.log_after
        with np.errstate(all="ignore"):
            # φ(net) grows by φ(after) − φ(before).
            low, high = copula.log_generator(before), copula.log_generator(after)
            growth = np.where(high > low, high + np.log(-np.expm1(low - high)), -np.inf)
            log_net = copula.log_inverse(_running_log_sum(growth, jumps.starts))
            log_net = np.where(jumps.alone, after, log_net)
            level = copula.log_slope(log_net)
            moves = (high > low) & np.isfinite(log_net)
            with_before = np.where(moves, np.exp(copula.log_slope(before) + before - level), 0.0)
            moves &= np.isfinite(after)
            with_after = np.where(moves, np.exp(copula.log_slope(after) + after - level), 0.0)
        return _Path(log_net, level, with_before, with_after)

    def _greenwood(self, path: _Path) -> Floats:
        """The variance on each jump, carried along with the covariance of the curve and log S."""
        jumps, kept = self._jumps, kept_from_previous(path.level)
        net = path.with_after - path.with_before
        added = net * jumps.greenwood + path.with_after * jumps.noise
        earlier = forwards(added, kept, jumps.starts) - added
        growth = net * (2 * earlier + net * jumps.greenwood) + path.with_after**2 * jumps.noise
        return np.maximum(forwards(growth, kept * kept, jumps.starts), 0.0)

    def _influence(self, path: _Path) -> DiscountedInfluence:
        jumps, kept = self._jumps, kept_from_previous(path.level)
        # An error in log S on row s reaches row t through every jump in (s, t].
        scale = jumps.on_rows(forwards(path.with_after - path.with_before, kept, jumps.starts), 0.0)
        indirect = -scale * self.overall_slopes.own
        direct = np.zeros(len(self.table))
        direct[jumps.rows] = divide(-path.with_after, 1 - self.hazards.own[jumps.rows])
        level, fading = jumps.on_rows(path.level, -np.inf), Slopes(direct + indirect, indirect)
        return DiscountedInfluence(self.hazards, level, fading, scale, self.overall_slopes)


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
