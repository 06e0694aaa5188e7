"""`eliminate_cause`: the life table without a cause, and the gain in expectation of life."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.actuarial.decrements import INDEPENDENCE, hazards_kept
from riskset.actuarial.drawing import plot_elimination
from riskset.actuarial.fitting import check_limit, fit_mortality, with_limits
from riskset.actuarial.mortality import Expectation, Mortality, mean_over_deaths
from riskset.base.arrays import Floats, first_row
from riskset.base.frames import Frame, export
from riskset.base.recurrences import backwards, scaled
from riskset.base.results import Result, Summary
from riskset.curves.tables import per_row
from riskset.data.intervals.counts import Intervals
from riskset.data.labels import Labels
from riskset.inference.limits import check_limits, normal_quantile, positive_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Elimination(Result):
    """A life table with a cause removed or reduced, beside the table with all causes acting."""

    intervals: Intervals
    cause: Any
    fraction: float
    conf_level: float
    conf_type: str
    notes: tuple[str, ...]
    _actual: Expectation
    _changed: Expectation
    _averted: Floats  # the share of each interval's deaths that is averted

    @property
    def table(self) -> Frame:
        """The changed life table, with the columns of `LifeTable.table` under the same names.

        Whatever the dependence between causes, `survival` lies from `lower_bound`, the actual
        survival, to `upper_bound`, at which none of those saved has died since.
        """
        return self._frame(self._columns())

    @property
    def gain(self) -> Frame:
        """The gain in expectation of life up to `limit`, for those alive at each `start`.

        `estimate` is `expectation_without` less `expectation`. Whatever the dependence between
        causes, the gain lies from `lower_bound` to `upper_bound`, at which all who are saved
        live to the limit.
        """
        return self._frame(self._gain())

    def plot(self, ax: "Axes | None" = None, *, group: Any = None) -> "Figure":
        """Draw actual and changed survival, and the bounds, with a panel per group."""
        begun = self._actual.mortality.begun
        return plot_elimination(self.intervals, self._change, self._columns(), begun, ax, group)

    @property
    def _change(self) -> str:
        change = "removed" if self.fraction == 1 else f"reduced by {100 * self.fraction:g}%"
        return f"{self.cause} {change}"

    def _columns(self) -> dict[str, Floats]:
        actual, changed = self._actual.mortality, self._changed.mortality
        before = actual.at_start(actual.survival, 1.0)
        saved = actual.accumulate(before * actual.dying * self._averted)
        survival, variance = changed.survival, changed.survival_variance
        return {
            "start": actual.counts.start,
            "end": actual.counts.end,
            "probability": changed.dying,
            "probability_std_error": np.sqrt(changed.variance),
            "survival": survival,
            **with_limits(survival, variance, self.conf_level, self.conf_type, exhausted=0.0),
            "lower_bound": actual.survival,
            "upper_bound": np.minimum(actual.survival + saved, 1.0),
            "expectation": self._changed.value,
            "expectation_std_error": np.sqrt(self._changed.covariance(self._changed)),
        }

    def _gain(self) -> dict[str, Floats]:
        actual, changed = self._actual, self._changed
        gain = np.maximum(changed.value - actual.value, 0.0)
        variance = actual.covariance(actual) + changed.covariance(changed)
        error = np.sqrt(np.maximum(variance - 2 * actual.covariance(changed), 0.0))
        lower, upper = positive_limits(gain, normal_quantile(self.conf_level) * error, "log")
        known = ~np.isnan(actual.value)
        return {
            "start": actual.mortality.counts.start,
            "limit": actual.limit,
            "expectation": actual.value,
            "expectation_without": changed.value,
            "estimate": gain,
            "std_error": error,
            "lower": np.where(np.isnan(error), np.nan, lower),
            "upper": np.where(np.isnan(error), np.nan, upper),
            "lower_bound": np.where(known, 0.0, np.nan),
            "upper_bound": np.where(known, self._greatest_gain(), np.nan),
        }

    def _greatest_gain(self) -> Floats:
        """The time from each averted death to the limit."""
        actual, counts = self._actual, self.intervals.counts
        dying = actual.mortality.dying
        afterwards = np.maximum(actual.limit - np.where(counts.is_open, 0.0, counts.end), 0.0)
        closed = scaled(dying, actual.lost + afterwards)
        lost = np.where(counts.is_open, actual.span - actual.value, closed)
        return backwards(scaled(self._averted, lost), actual.onward, counts.starts)

    def _frame(self, columns: dict[str, Floats], shown: Any = None) -> Frame:
        groups, starts = self.intervals.group_labels, self.intervals.counts.starts
        table = per_row(groups, Labels.of(self.cause), starts, [columns], shown)
        return export(table, self.intervals.backend)

    def _summary(self) -> Summary:
        counts = self.intervals.counts
        first = first_row(self._actual.mortality.begun, counts.starts)
        shown = np.isin(np.arange(len(counts)), first)
        title = f"Gain in expectation of life with {self._change}"
        return Summary(title, self._frame(self._gain(), shown), self.notes)


def eliminate_cause(
    intervals: Intervals,
    cause: Any,
    *,
    fraction: float = 1.0,
    limit: float | None = None,
    method: str = "adjusted",
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> Elimination:
    """The life table if a cause were removed, or its hazard reduced (Chiang, 1968).

    The probability p of surviving an interval becomes p^(1 − fraction × d_cause/d). That assumes
    independent causes, so Peterson's (1976) bounds, which do not, are given beside it.

    Args:
        intervals: From `intervals` or `lives.grouped`, with deaths by cause.
        cause: The cause, or a list of causes, to remove.
        fraction: The share of its hazard that is removed.
        limit: Count the expectation of life up to this age. By default, as far as each group's
            table reaches, which is the whole of life if it ends in an open interval with a known
            death rate.
        method: The estimate of p: see `life_table`.
        conf_level: The coverage of the limits.
        conf_type: The scale of the limits for survival. Those of the gain are on the log scale.

    Examples:
        >>> import riskset as rs
        >>> counts = rs.intervals(start=[0], end=1, at_risk=100, deaths={"a": [18], "b": [18]})
        >>> table = rs.eliminate_cause(counts, "a").table
        >>> [round(table[name][0], 6) for name in ("lower_bound", "survival", "upper_bound")]
        [0.64, 0.8, 0.82]
    """
    check_limits(conf_level, conf_type)
    mortality, notes = fit_mortality(intervals, method)
    counts, outcomes = intervals.counts, intervals.outcomes
    kept = hazards_kept(outcomes, cause, fraction)
    limits = _reach(mortality)
    if limit is not None:
        beyond = (limit := check_limit(counts, limit)) > limits
        limits = np.full(len(limits), limit)
        if (beyond & (mortality.survival[counts.last] != 0)).any():
            notes.append("Where the data end before the limit with some alive, the gain is null.")
    elif len(np.unique(limits)) > 1:
        notes.append("The groups' tables reach different ages. To compare gains, give one limit.")
    notes.append(f"{INDEPENDENCE} lower_bound and upper_bound hold without that.")
    if np.isinf(limits).any():
        notes.append(
            "Nothing bounds how long those saved would live: for a finite upper_bound on the "
            "gain, give the greatest age as the limit."
        )
    if not kept.any():
        notes.append("Every cause in the data is removed. Give the deaths from other causes too.")
    if outcomes.simultaneous:
        notes.append("A failure from several causes is averted only if all of them are removed.")
    return Elimination(
        intervals,
        outcomes.label(cause),
        float(fraction),
        conf_level,
        conf_type,
        tuple(notes),
        Expectation(mortality, limits),
        Expectation(mortality.thinned(kept), limits),
        mean_over_deaths(counts, 1 - kept),
    )


def _reach(mortality: Mortality) -> Floats:
    """For each group, the age up to which its mortality is known."""
    counts = mortality.counts
    known = np.where(counts.is_open, ~np.isnan(mortality.open_hazard), counts.observed)
    return np.maximum.reduceat(np.where(known, counts.end, 0.0), counts.starts[:-1])
