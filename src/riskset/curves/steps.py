"""One estimated step function on the rows of a risk table, in every group at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, first_row, group_sum, pick
from riskset.data.risk_table import RiskTable

Kind: TypeAlias = Literal["survival", "incidence", "hazard"]


class SamplingError(Protocol):
    """What a curve must know of its own error. `Influence` is the usual source."""

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Per group, the covariance of Σ first × curve and Σ second × curve over the rows."""


@dataclass(frozen=True, eq=False)
class Steps:
    """What an estimator hands to `Curves`. NaN marks rows where it is undefined."""

    estimate: Floats
    variance: Floats
    events: Bools  # the outcomes that tables count as events
    censoring: Bools  # and those they count as censored
    complete: Bools  # per group: whether the curve is known past the last observation
    error: Callable[[], SamplingError]  # called only when covariances are wanted
    is_product_limit: bool = False


def initial_value(kind: Kind) -> float:
    return 1.0 if kind == "survival" else 0.0


def values_at(
    table: RiskTable, steps: Steps, kind: Kind, times: Floats, extend: bool = False
) -> tuple[Floats, Floats]:
    """(groups, times): the estimate and its variance, NaN where undefined."""
    rows = table.rows_at(times)
    undefined = undefined_at(table, steps, times, extend)
    if extend:
        known = np.where(np.isnan(steps.estimate), -1, np.arange(len(table)))
        rows = np.where(rows >= 0, np.maximum.accumulate(known)[rows], -1)
        rows = np.where(rows >= table.starts[:-1, None], rows, -1)
    estimate = np.where(undefined, np.nan, pick(steps.estimate, rows, initial_value(kind)))
    return estimate, np.where(np.isnan(estimate), np.nan, pick(steps.variance, rows, 0.0))


def undefined_at(table: RiskTable, steps: Steps, times: Floats, extend: bool = False) -> Bools:
    """(groups, times): before the curve starts, or past an end that leaves it open."""
    open_ended = ~steps.complete[:, None] & (not extend)
    undefined: Bools = (times < table.origin) | (table.beyond(times) & open_ended)
    return undefined


def point_weights(table: RiskTable, time: float) -> Floats:
    """Row weights that pick out each group's value at one time."""
    weights = np.zeros(len(table))
    rows = table.rows_at(np.array([time]))
    weights[rows[rows >= 0]] = 1.0
    return weights


def area_weights(table: RiskTable, limit: float) -> Floats:
    """How long each row's value lasts before the limit."""
    ends = np.append(table.time[1:], np.inf)
    ends[table.last] = np.inf
    lengths: Floats = np.maximum(np.minimum(ends, limit) - table.time, 0.0)
    return lengths


def area(table: RiskTable, values: Floats, initial: float, limit: float) -> Floats:
    """Per group, the area under a step function from the table's origin to the limit."""
    weights = area_weights(table, limit)
    before = np.maximum(np.minimum(table.time[table.starts[:-1]], limit) - table.origin, 0.0)
    steps = group_sum(np.where(weights > 0, weights * values, 0.0), table.starts)
    total: Floats = initial * before + steps
    return total


def units_at_risk(table: RiskTable) -> Floats:
    """The number at risk, on a scale that does not depend on that of sampling weights."""
    if (spells := table.spells) is None:
        return table.at_risk
    squares = np.bincount(table.group[spells.exit_row], spells.squared_weight, table.n_groups)
    total = group_sum(table.losses + table.failures, table.starts)
    units: Floats = table.at_risk * (total / squares)[table.group]
    return units


def last_row(condition: Bools, starts: Ints) -> Ints:
    """Each group's last row that meets the condition, or -1."""
    from_end = first_row(condition[::-1], len(condition) - starts[::-1])[::-1]
    return np.where(from_end >= 0, len(condition) - 1 - from_end, -1)
