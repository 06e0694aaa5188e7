"""Known limits of observation, and curves that use each unit only up to its own.

Such a curve changes *at* the time of a death but *just after* a limit, so it is neither right-
nor left-continuous (Kaplan and Meier, section 1.4).
"""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from riskset.actuarial.fitting import with_limits
from riskset.base.arrays import Bools, Floats, Ints, pick, previous
from riskset.base.errors import InputError, check_number, check_numbers
from riskset.base.frames import Frame, export
from riskset.base.results import Result
from riskset.base.text import show
from riskset.curves.tables import per_curve, per_row
from riskset.data.clock import elapsed, is_date, read_origin
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes
from riskset.data.risk_table import RiskTable
from riskset.data.rows import Rows
from riskset.data.tabulate import tabulate
from riskset.plots.steps import StepLine


def read_limits(lives: Lifetimes, given: Any, method: str) -> Floats:
    """Each row's limit of observation, on the scale of its time and no earlier than it."""
    rows = lives.need_rows(method)
    origin = None
    if isinstance(given, numbers.Real):
        column = pl.Series(np.full(len(rows), check_number("observation_limit", given)))
    else:
        column = lives.column(given, "observation_limit", "times")
    if is_date(column) and "origin" in lives.columns:
        origin = read_origin(lives.source, lives.columns["origin"])
        origin = origin.gather(rows.positions) if len(origin) > 1 else origin
    limits = elapsed(column.name, column, origin, lives.unit or "days")
    refuse_limits(lives, limits, np.isinf(limits), "is infinite", "Give finite limits.")
    early = limits < rows.time * (1 - lives.tie_tolerance)
    remedy = "It is the age at which observation was due to end, counted like the time."
    refuse_limits(lives, limits, early, "is before the unit's own time", remedy)
    return np.maximum(limits, rows.time)


def refuse_limits(lives: Lifetimes, limits: Floats, bad: Bools, fault: str, remedy: str) -> None:
    if bad.any():
        rows, first = lives.need_rows("observation_limit"), int(bad.argmax())
        raise InputError(
            f"observation_limit {fault} in {lives.source.locate(rows.positions[bad])}: the first "
            f"has time {show(rows.time[first])} and limit {show(limits[first])}. {remedy}"
        )


def distinct_times(time: Floats, group: Ints, lives: Lifetimes) -> tuple[RiskTable, Ints]:
    """A table of each group's distinct times, and the row of each time in it."""
    records = Rows(time, np.zeros(len(time), dtype=np.int32), group, weight=np.ones(len(time)))
    table = tabulate(records, 1, len(lives.group_labels), lives.tie_tolerance)
    assert table.spells is not None
    return table, table.spells.exit_row


@dataclass(frozen=True, eq=False)
class Values:
    """A curve on the rows of a table of distinct times."""

    size: Floats  # how many units it rests on
    estimate: Floats
    variance: Floats


@dataclass(frozen=True, repr=False, eq=False)
class LimitedCurve(Result):
    conf_level: float
    conf_type: str
    notes: tuple[str, ...]
    _lives: Lifetimes
    _cause: Labels
    _times: RiskTable
    _before: Values  # from just after the previous row to just before this one
    _on: Values

    @property
    def table(self) -> Frame:
        """One row for each group and time of a death or a limit, with the values at that time.

        `sample` is the number of units that the estimate rests on. Those whose limit it is drop
        out just afterwards, so use `at` for times between the rows.
        """
        columns = {"time": self._times.time} | self._columns(self._on)
        table = per_row(self._lives.group_labels, self._cause, self._times.starts, [columns])
        return export(table, self._lives.backend)

    def at(self, times: ArrayLike) -> Frame:
        """The estimate at chosen times, in order of time; null past the last limit."""
        grid = np.sort(check_numbers("times", times))
        return self._frame({"time": grid} | self._columns(self._at(grid)))

    def _at(self, grid: Floats) -> Values:
        table = self._times
        rows = table.rows_at(grid)
        on_row = pick(table.time, rows) >= grid * (1 - table.tie_tolerance)
        following = np.where(rows >= 0, rows + 1, table.starts[:-1, None])
        following = np.where(following < table.starts[1:, None], following, -1)

        def read(on: Floats, before: Floats, past: float) -> Floats:
            return np.where(on_row, on[rows], pick(before, following, past))

        return Values(
            read(self._on.size, self._before.size, 0.0),
            read(self._on.estimate, self._before.estimate, np.nan),
            read(self._on.variance, self._before.variance, np.nan),
        )

    def _columns(self, values: Values) -> dict[str, Floats]:
        limits = with_limits(values.estimate, values.variance, self.conf_level, self.conf_type, 0.0)
        return {"sample": values.size, "estimate": values.estimate, **limits}

    def _frame(self, columns: dict[str, Floats]) -> Frame:
        table = per_curve(self._lives.group_labels, self._cause, [columns])
        return export(table, self._lives.backend)

    def _line(self, group: int) -> StepLine:
        table = self._times
        rows = slice(table.starts[group], table.starts[group + 1])
        before, on = self._columns(self._before), self._columns(self._on)
        time = np.append(previous(table.time, table.starts, 0.0)[rows], table.time[rows][-1])
        names = ("estimate", "lower", "upper")
        value, lower, upper = (np.append(before[n][rows], on[n][rows][-1]) for n in names)
        return StepLine(time, value, lower, upper)
