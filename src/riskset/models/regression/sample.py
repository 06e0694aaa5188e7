"""The rows of a regression, sorted once by stratum and time."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.base.errors import InputError, listing
from riskset.data import Lifetimes
from riskset.data.labels import Labels, encode, encode_together
from riskset.data.sorting import merge_ties, sort_times
from riskset.files.table import Table
from riskset.models.formula import (
    Encoding,
    build_design,
    count_rows,
    match_levels,
    new_column,
)


@dataclass(frozen=True, eq=False)
class Strata:
    """The strata's columns, and the levels that make up each stratum."""

    names: Sequence[str]
    levels: Sequence[Labels]
    members: Ints  # (strata, columns)

    def __len__(self) -> int:
        return len(self.members)

    def of(self, table: Table) -> Ints:
        """The stratum of each new row."""
        if not self.names:
            return np.zeros(count_rows(table), dtype=np.int64)
        codes = [
            match_levels(new_column(table, name, "labels"), levels, name)
            for name, levels in zip(self.names, self.levels, strict=True)
        ]
        number = {tuple(member): code for code, member in enumerate(self.members.tolist())}
        found = np.array([number.get(tuple(row), -1) for row in np.transpose(codes).tolist()])
        if (found < 0).any():
            raise InputError(
                f"The combination of {listing(self.names)} in new "
                f"{table.locate(np.flatnonzero(found < 0))} was not a stratum of the fit, so it "
                "has no baseline. Use a combination that occurred."
            )
        return found


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays in sorted order. `order` gives each one's row in the lifetimes."""

    lives: Lifetimes
    encoding: Encoding
    strata: Strata
    order: Ints
    starts: Ints  # of the strata
    x: Floats  # (coefficients, rows), less `centre`
    centre: Floats
    outcome: Ints
    stratum: Ints
    # Times are compared by `tick`, their place in `clock`.
    clock: Floats
    tick: Ints
    entry_tick: Ints | None
    count: Floats | None
    mass: Floats
    cluster: Ints | None

    def __len__(self) -> int:
        return len(self.order)

    def key(self, group: Ints, tick: Ints | int) -> Ints:
        """One number that sorts by group, then time. A tick past the clock is allowed."""
        return group.astype(np.int64, copy=False) * (len(self.clock) + 1) + tick

    @functools.cached_property
    def last_time(self) -> Floats:
        return self.clock[self.tick[self.starts[1:] - 1]]

    def by_unit(self, influence: Floats, *, aligned: bool = False) -> Floats:
        """Influences per unit of mass as independent terms, whose squares sum to a variance.

        `aligned` puts them in an order that other models of the same lifetimes share.
        """
        if self.cluster is not None:
            sums = [np.bincount(self.cluster, row * self.mass) for row in influence]
            return np.reshape(sums, (len(influence), int(self.cluster.max()) + 1))
        if self.count is not None:
            influence = influence * (self.mass / np.sqrt(self.count))
        elif self.lives.uses("weight"):
            influence = influence * self.mass
        return influence.take(self._place, axis=1) if aligned else influence

    def shares_units(self, other: "Sample") -> bool:
        """Whether both have the same rows, outcomes and clusters, so that influences add up."""
        return all(map(np.array_equal, self._units(), other._units()))

    def _units(self) -> list[Any]:
        rows = self.lives.need_rows("Regression")
        cluster = None if self.cluster is None else self.cluster[self._place]
        return [
            rows.positions,
            rows.time,
            rows.entry,
            rows.outcome,
            rows.count,
            rows.weight,
            cluster,
        ]

    @functools.cached_property
    def _place(self) -> Ints:
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(self))
        return place


def sort_sample(
    lives: Lifetimes, formula: str, strata: Sequence[pl.Series], cluster: Sequence[pl.Series]
) -> Sample:
    rows = lives.need_rows("Regression")
    design = build_design(lives, formula, check=False)
    size = len(rows)
    moments = rows.time if rows.entry is None else np.concatenate([rows.time, rows.entry])
    ordered, order = sort_times(moments)
    merge_ties(ordered, lives.tie_tolerance)
    later = changes(ordered)
    tick = np.cumsum(later) - 1
    order = order.astype(np.intp, copy=False)
    entry_tick = None
    if rows.entry is not None:
        exits = order < size
        entry_tick = np.empty(size, dtype=np.int64)
        entry_tick[order[~exits] - size] = tick[~exits]
        order, tick = order[exits], tick[exits]

    stratum, layout = _stratify(strata, size)
    if len(layout) > 1:
        # NumPy sorts short integers in linear time.
        regrouped = np.argsort(
            stratum[order].astype(np.min_scalar_type(len(layout))), kind="stable"
        )
        order, tick = order[regrouped], tick[regrouped]
        stratum = stratum[order]

    x, mass = design.matrix.T, rows.mass
    centre = x.mean(axis=1)
    for column, middle in zip(x, centre, strict=True):
        np.subtract(column.take(order), middle, out=column)
    return Sample(
        lives=lives,
        encoding=design.encoding,
        strata=layout,
        order=order,
        starts=starts_of_groups(np.bincount(stratum) if len(layout) > 1 else [size]),
        x=x,
        centre=centre,
        outcome=rows.outcome.take(order),
        stratum=stratum,
        clock=ordered[later],
        tick=tick,
        entry_tick=None if entry_tick is None else entry_tick[order],
        count=None if rows.count is None else rows.count[order],
        mass=np.ones(size) if mass is None else mass[order],
        cluster=encode_together(cluster)[0][order] if cluster else None,
    )


def changes(ordered: Any) -> Bools:
    """Which values differ from the one before; the first does."""
    differs = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=differs[1:])
    return differs


def _stratify(columns: Sequence[pl.Series], size: int) -> tuple[Ints, Strata]:
    if not columns:
        return np.zeros(size, dtype=np.int64), Strata((), (), np.zeros((1, 0), dtype=np.int64))
    stratum, labels = encode_together(columns)
    example = np.empty(len(labels), dtype=np.int64)
    example[stratum] = np.arange(size)
    codes, levels = zip(*(encode(column.gather(example)) for column in columns), strict=True)
    return stratum, Strata([column.name for column in columns], levels, np.transpose(codes))
