"""The data as a likelihood reads them: one record for each of its factors."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, group_sum, spread, starts_of_groups
from riskset.data.lifetimes import Lifetimes
from riskset.data.risk_table import RiskTable

# With weights or clusters, differences of the log-likelihood are not χ².
LIKELIHOOD_KINDS = ("count", "entry", "id", "switch", "lazy")


@dataclass(frozen=True, eq=False)
class Records:
    """In order of group. A loss of negative mass divides by survival, and so is an entry."""

    groups: Ints  # their codes in the lifetimes
    starts: Ints
    time: Floats
    outcome: Ints
    mass: Floats
    entry: Floats | None = None
    design: Floats | None = None  # (columns, records); the first column is all 1
    squared_weight: Floats | None = None

    def only(self, chosen: Bools) -> "Records":
        """The records of some of the groups."""
        if chosen.all():
            return self
        keep = spread(chosen, self.starts)
        given = (self.time, self.outcome, self.mass, self.entry, self.design, self.squared_weight)
        arrays: list[Any] = [None if values is None else values[..., keep] for values in given]
        return Records(self.groups[chosen], starts_of_groups(np.diff(self.starts)[chosen]), *arrays)

    def each(self, per_group: Floats) -> Any:
        """A group's value for each record; a single number if there is one group."""
        return per_group[0] if len(self.groups) == 1 else spread(per_group, self.starts)

    def predictor(self, coefficients: Floats) -> Any:
        """The linear predictor of each record, from (groups, columns) coefficients."""
        if self.design is None or coefficients.shape[1] == 1:
            return self.each(coefficients[:, 0])
        if len(self.groups) == 1:
            return coefficients[0] @ self.design
        pairs = zip(coefficients.T, self.design, strict=True)
        return functools.reduce(np.add, (self.each(own) * column for own, column in pairs))

    def total(self, values: Floats) -> Floats:
        return group_sum(values, self.starts)

    def products(self, values: Floats, width: int, other_width: int) -> Floats:
        """(groups, width, other_width): Σ value × xxᵀ, over the first columns of the design."""
        if self.design is None or width == other_width == 1:
            return self.total(values)[:, None, None]
        left, right = self.design[:width], self.design[:other_width] * values
        if len(self.groups) == 1:
            return np.asarray(left @ right.T)[None]
        return np.stack([self.total(column * right).T for column in left], axis=1)

    def failures(self, outcomes: Bools) -> Floats:
        """Per group, how many failures have one of the outcomes."""
        return self.total(self.mass * outcomes[self.outcome])

    @functools.cached_property
    def exposure(self) -> Floats:
        """Per group, the total time at risk."""
        return self.total(self.mass * (self.time - (0.0 if self.entry is None else self.entry)))

    @functools.cached_property
    def mean_time(self) -> Floats:
        """Per group, the mean time of failure or loss."""
        leaving = np.maximum(self.mass, 0.0)
        return self.total(leaving * self.time) / self.total(leaving)


def records_of_table(table: RiskTable) -> Records:
    """A record for each cell of the risk table that is not empty."""
    cells = table.exits if table.entries is None else np.vstack([table.exits, -table.entries])
    row, kind = np.nonzero(cells.T)
    starts = np.searchsorted(row, table.starts)
    outcome = kind % len(table.exits)
    return Records(np.arange(table.n_groups), starts, table.time[row], outcome, cells[kind, row])


def records_of_rows(lives: Lifetimes, design: Floats | None) -> Records:
    """A record for each row. Weights are scaled to average 1, as the tolerances expect."""
    rows = lives.need_rows("A parametric model with weights or a formula")
    size = len(lives.group_labels)
    order = slice(None) if rows.group is None else np.argsort(rows.group, kind="stable")
    sizes = [len(rows)] if rows.group is None else np.bincount(rows.group, minlength=size)
    mass = np.ones(len(rows)) if rows.count is None else rows.count
    squares = None
    if rows.weight is not None:
        weight = rows.weight / np.average(rows.weight, weights=mass)
        mass, squares = mass * weight, (mass * weight**2)[order]
    return Records(
        np.arange(size),
        starts_of_groups(sizes),
        rows.time[order],
        rows.outcome[order],
        mass[order],
        None if rows.entry is None else rows.entry[order],
        None if design is None else design[:, order],
        squares,
    )
