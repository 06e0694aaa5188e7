"""What a study is, and how it scores intervals, bands and tests against the truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

import riskset as rs
from calibration.samples import Sampler
from calibration.scenarios import SCENARIOS, Floats, Scenario

LEVEL = 0.05


@dataclass(frozen=True)
class Check:
    """A row of the table.

    Attributes:
        label: What is checked.
        test: Whether to show a rate of rejection rather than coverage.
        default: Whether riskset does this unless told otherwise. Only defaults must meet the bar.
        conservative: Whether erring on the safe side is in the nature of the method.
        warning: Words of the warning that riskset gives where the method is loose.
    """

    label: str
    test: bool = False
    default: bool = True
    conservative: bool = False
    warning: str | None = None


# For each replicate: 1 for a miss or a false rejection, 0 for neither, NaN where riskset gave null.
Scored = tuple[Check, Floats]
Scores = Iterator[Scored]


@dataclass(frozen=True)
class Study:
    """Checks that share their samples. If `grouped`, one call scores many replicates."""

    score: Callable[[Sampler], Scores]
    replicates: int
    grouped: bool = True
    scenarios: tuple[Scenario, ...] = SCENARIOS

    @property
    def name(self) -> str:
        return self.score.__name__.replace("_", "-")


def column(table: pl.DataFrame, name: str) -> Floats:
    return np.asarray(table[name].to_numpy(), dtype=float)


def rows(table: pl.DataFrame, **values: Any) -> pl.DataFrame:
    """The rows that hold these values."""
    for name, value in values.items():
        table = table.filter(table[name] == value)
    return table


def misses(table: pl.DataFrame, true: Any, *, open_ended: bool = False) -> Floats:
    """Whether each row's limits miss. If `open_ended`, a null limit lies past follow-up."""
    lower, upper = column(table, "lower"), column(table, "upper")
    undefined = np.isnan(lower) if open_ended else np.isnan(lower + upper)
    return np.where(undefined, np.nan, (true < lower) | (true > upper))


def interval(label: str, table: pl.DataFrame, true: float, **terms: Any) -> Scored:
    return Check(label, **terms), misses(table, true)


def quantile_interval(
    label: str, table: pl.DataFrame, true: float, scenario: Scenario, **terms: Any
) -> Scored:
    """With ties the target is the quantile of the recorded times.

    An interval between recorded times then holds it more often than stated, whatever the method.
    """
    check = Check(label, conservative=scenario.step > 0, **terms)
    return check, misses(table, scenario.record(true), open_ended=True)


def band(
    label: str, found: rs.Band, curve: Callable[[Floats], Floats], sampler: Sampler, **terms: Any
) -> Scored:
    """A band misses if the true curve leaves it anywhere in its range, between steps too."""
    table, step = found.table, sampler.scenario.step
    group = table["group"].to_numpy() if sampler.replicates > 1 else np.zeros(len(table), int)
    time = column(table, "time")
    if step:
        missed = misses(table, curve((np.floor(time / step) + 1) * step))
    else:
        until = np.append(time[1:], np.nan)
        until = np.where(np.diff(group, append=-1) == 0, until, time)
        missed = np.maximum(misses(table, curve(time)), misses(table, curve(until)))
    worst = np.full(sampler.replicates, np.nan)
    np.fmax.at(worst, group, missed)
    return Check(label, **terms), worst


def rejection(label: str, p_values: Any, **terms: Any) -> Scored:
    p = np.atleast_1d(np.asarray(p_values, dtype=float))
    return Check(label, test=True, **terms), np.where(np.isnan(p), np.nan, p <= LEVEL)
