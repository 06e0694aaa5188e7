"""`Curves`: the result of every estimator of a step function."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from riskset.base.arrays import Floats, divide, first_row, group_sum, pick, running_sum
from riskset.base.errors import InputError, check_number, check_numbers
from riskset.base.frames import Backend, Frame, export
from riskset.base.parallel import in_blocks
from riskset.base.resampling import Seed
from riskset.base.results import Result, Summary
from riskset.curves.bands import Band, make_band
from riskset.curves.drawing import plot_curves, plot_stacked
from riskset.curves.limits import normal_quantile, positive_limits, probability_limits
from riskset.curves.quantiles import inverted_quantiles, quantile_columns, quantile_covariance
from riskset.curves.steps import (
    Kind,
    Steps,
    area,
    area_weights,
    initial_value,
    point_weights,
    row_values,
    share_failed,
    undefined_at,
    values_at,
)
from riskset.curves.tables import per_curve, per_row
from riskset.data.labels import Labels
from riskset.data.risk_table import RiskTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Curves(Result):
    """Right-continuous step functions with standard errors, one for each group and cause."""

    title: str
    kind: Kind
    risk_table: RiskTable
    group_labels: Labels
    cause_labels: Labels
    steps: Sequence[Steps]  # one for each cause
    conf_level: float = 0.95
    conf_type: str = "log-log"
    backend: Backend = "polars"
    time_label: str = "time"
    value_label: str = "Survival"
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> Frame:
        """One row for each group, cause and time at which a unit failed or was lost."""
        table = self.risk_table
        columns = [
            {
                "time": table.time,
                "at_risk": table.at_risk,
                "events": table.events(steps.events),
                "censored": table.events(steps.censoring),
                **in_blocks(self._with_limits, steps.estimate, steps.variance),
            }
            for steps in self.steps
        ]
        shown = None if table.entries is None else table.losses + table.failures > 0
        labelled = per_row(self.group_labels, self.cause_labels, table.starts, columns, shown)
        return export(labelled, self.backend)

    def at(self, times: ArrayLike, *, extend: bool = False) -> Frame:
        """The curves at chosen times, in order of time.

        `events` and `censored` count since the previous row. Past a last observation that was a
        loss the estimate is null, unless `extend` carries it forward.
        """
        grid = np.sort(check_numbers("times", times))
        table = self.risk_table
        rows, at_risk = table.rows_at(grid), table.at_risk_at(grid)

        def since_previous(amounts: Floats) -> Floats:
            return np.diff(pick(running_sum(amounts, table.starts), rows, 0.0), prepend=0.0)

        return self._frame(
            {
                "time": grid,
                "at_risk": at_risk,
                "events": since_previous(table.events(steps.events)),
                "censored": since_previous(table.events(steps.censoring)),
                **self._with_limits(*values_at(table, steps, self.kind, grid, extend)),
            }
            for steps in self.steps
        )

    def quantile(
        self,
        p: ArrayLike = 0.5,
        *,
        rule: str = "first",
        method: str = "inverted",
        simultaneous: bool = False,
    ) -> Frame:
        """The first time by which a share `p` has failed; null if it is not reached.

        `std_error` is Doss and Freitag's (1986): the curve's standard error at the quantile,
        divided by a kernel estimate of its slope there.

        Args:
            p: One share or several.
            rule: Where the curve is flat at exactly `p`, "midpoint" takes the middle of that
                stretch, as R does.
            method: "inverted" reads the interval off the pointwise limits (Brookmeyer and
                Crowley, 1982). "asymptotic" is estimate ± z × std_error, for large samples.
            simultaneous: Widen the intervals so that all in the table hold together, by
                Šidák's (1967) rule.
        """
        return self._frame(quantile_columns(self, p, rule, method, simultaneous))

    def quantile_covariance(self, p: float, other_p: float) -> Frame:
        """The large-sample covariance of two quantiles of each curve (Doss and Freitag, 1986)."""
        return self._frame(quantile_covariance(self, steps, p, other_p) for steps in self.steps)

    def band(
        self,
        *,
        method: str | None = None,
        start: float | None = None,
        limit: float | None = None,
        replicates: int | None = None,
        seed: Seed = 0,
    ) -> Band:
        """Limits that hold at all times from `start` to `limit` at once, for each curve.

        Args:
            method: "equal-precision" (Nair, 1984) or "hall-wellner" (1980), for a Kaplan-Meier
                curve without sampling weights; or "multiplier" (Lin, 1997), for any curve. By
                default, equal precision where it applies and times are not heavily tied.
            start: Where the band begins. By default, after about ten events, or a quarter of
                them in a small sample.
            limit: Where it ends. By default, while about ten units, or a quarter, are at risk.
            replicates: How many curves the multiplier band draws; by default 5,000.
            seed: The seed for those draws. The other bands draw nothing, and refuse both.
        """
        return make_band(self, method, start, limit, replicates, seed)

    def restricted_mean(
        self, limit: ArrayLike, *, extend: bool = False, corrected: bool = False
    ) -> Frame:
        """The area under the curve up to `limit`: the mean life, or time lost to the cause.

        The variance is Kaplan and Meier's (2m) or its analogue; `corrected` multiplies it by
        their D/(D − 1), for D events. Null where the curve is undefined, unless `extend` is set.
        A curve conditioned on survival to `start` is integrated from there.
        """
        limits = np.sort(check_numbers("limit", limit, self.risk_table.origin))
        if corrected and self.risk_table.spells is not None:
            raise InputError("corrected=True counts events, so it is not valid with weight=.")
        columns = []
        for steps in self.steps:
            means = [self.mean_and_variance(steps, end, extend) for end in limits]
            estimate, variance = np.moveaxis(np.array(means), 0, -1)
            if corrected:
                events = self._events_by(steps, limits)
                variance = variance * divide(events, np.maximum(events - 1, 0), np.nan)
            error = np.sqrt(variance)
            margin = normal_quantile(self.conf_level) * error
            columns.append(
                {"limit": limits, "estimate": estimate, "std_error": error}
                | {"lower": np.maximum(estimate - margin, 0.0)}
                | {"upper": np.minimum(estimate + margin, limits - self.risk_table.origin)}
            )
        return self._frame(columns)

    def covariance(self, time: float, other_time: float) -> Frame:
        """The covariance of each curve's estimates at two times."""
        times = np.array([check_number("time", time), check_number("other_time", other_time)])
        table = self.risk_table
        weights = [point_weights(table, moment) for moment in times]
        columns = []
        for steps in self.steps:
            undefined = np.isnan(values_at(table, steps, self.kind, times)[0]).any(axis=1)
            covariance = np.where(undefined, np.nan, steps.error().covariance(*weights))
            columns.append(
                {"time": times[:1], "other_time": times[1:], "covariance": covariance[:, None]}
            )
        return self._frame(columns)

    def effective_size(self, times: ArrayLike) -> Frame:
        """The sample with no losses that would be as precise: Kaplan and Meier's (2j).

        `lower_bound` and `upper_bound` are their (2k). They hold for a product-limit curve
        without delayed entry or weights, and are null for any other.
        """
        grid = np.sort(check_numbers("times", times))
        table = self.risk_table
        columns = []
        for steps in self.steps:
            estimate, variance = values_at(table, steps, self.kind, grid)
            failed = share_failed(estimate, self.kind)
            if self.kind == "hazard":
                variance = variance * (1 - failed) ** 2
            lower = upper = np.full_like(failed, np.nan)
            if steps.is_product_limit and table.entries is None and table.spells is None:
                rows = table.rows_at(grid)
                on_row = pick(table.time, rows) >= grid * (1 - table.tie_tolerance)
                failing = np.where(on_row, table.events(steps.events)[rows], 0.0)
                lower = divide(table.at_risk_at(grid) - failing, estimate, np.nan)
                upper = divide(self._events_by(steps, grid), failed, np.nan)
            size = divide(failed * (1 - failed), variance, np.nan)
            columns.append(
                {"time": grid, "estimate": size, "lower_bound": lower, "upper_bound": upper}
            )
        return self._frame(columns)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        group: Any = None,
        limits: bool | None = None,
        marks: bool = True,
        at_risk: bool = True,
    ) -> "Figure":
        """Draw the curves, with a panel per cause if there are also groups.

        Args:
            ax: Axes to draw everything on. By default, a new figure that pyplot does not hold.
            group: The group or groups to show.
            limits: Shade the confidence limits. By default, if a panel has four curves or fewer.
            marks: Mark losses, on curves that have up to 300 of them.
            at_risk: Write the numbers at risk under the ticks.
        """
        return plot_curves(self, ax, group, limits, marks, at_risk)

    def plot_stacked(
        self, ax: "Axes | None" = None, *, group: Any = None, at_risk: bool = True
    ) -> "Figure":
        """Draw the incidences on top of one another, with a panel per group."""
        return plot_stacked(self, ax, group, at_risk)

    def limits(self, estimate: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Limits of this result's `conf_type` that reach `margin` on the plain scale."""
        if self.kind == "hazard":
            return positive_limits(estimate, margin, self.conf_type)
        lower, upper = probability_limits(estimate, margin, self.conf_type)
        # Once all have failed the variance is zero, which is no proof that none could survive.
        exhausted = estimate == 1 - initial_value(self.kind)
        lower[exhausted] = upper[exhausted] = np.nan
        return lower, upper

    def mean_and_variance(self, steps: Steps, limit: float, extend: bool) -> tuple[Floats, Floats]:
        """Per group, the restricted mean of one of `steps` and its variance."""
        if self.kind == "hazard":
            raise InputError(
                "The area under a cumulative hazard is not a mean life. "
                "Use kaplan_meier(lives).restricted_mean(limit)."
            )
        table = self.risk_table
        values, _ = row_values(table, steps, self.kind, extend)
        mean = area(table, values, initial_value(self.kind), limit)
        mean[undefined_at(table, steps, np.array([limit]), extend)[:, 0]] = np.nan
        weights = area_weights(table, limit)
        if steps.gap_follows is not None and not extend:
            gap_begins = table.time * (1 + table.tie_tolerance)
            mean[first_row(steps.gap_follows & (gap_begins < limit), table.starts) >= 0] = np.nan
        variance = np.maximum(steps.error().covariance(weights, weights), 0.0)
        return mean, np.where(np.isnan(mean), np.nan, variance)

    def _with_limits(self, estimate: Floats, variance: Floats) -> dict[str, Floats]:
        error = np.sqrt(variance)
        lower, upper = self.limits(estimate, normal_quantile(self.conf_level) * error)
        return {"estimate": estimate, "std_error": error, "lower": lower, "upper": upper}

    def _events_by(self, steps: Steps, times: Floats) -> Floats:
        table = self.risk_table
        so_far = running_sum(table.events(steps.events), table.starts)
        return pick(so_far, table.rows_at(times), 0.0)

    def _frame(self, columns: Any) -> Frame:
        return export(per_curve(self.group_labels, self.cause_labels, list(columns)), self.backend)

    def _summary(self) -> Summary:
        table = self.risk_table
        columns = []
        for steps in self.steps:
            totals = {
                "n": group_sum(table.exits, table.starts).sum(axis=0),
                "events": group_sum(table.events(steps.events), table.starts),
            }
            if self.kind == "survival":
                median = inverted_quantiles(self, steps, np.array([0.5]), "first", self.conf_level)
                shown = {"median": median.pop("estimate"), **median}
            else:
                ends = self._with_limits(steps.estimate[table.last], steps.variance[table.last])
                shown = {"last_time": table.time[table.last], **ends}
            columns.append({k: v.reshape(-1, 1) for k, v in (totals | shown).items()})
        title = f"{self.title}, with {100 * self.conf_level:g}% {self.conf_type} limits"
        return Summary(title, self._frame(columns), self.notes)
