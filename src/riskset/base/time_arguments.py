"""Any argument that is a time may be a duration, counted in the unit of the lifetimes.

`allows` and `Result` put `takes_durations` on every method, so no method converts its own.
"""

import datetime
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import polars as pl

from riskset.base.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_DAY = 86_400
SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3_600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
# Arguments that hold a value for each row. They are read as columns are.
_COLUMNS = frozenset({"strata", "cluster", "censoring_by", "covariate", "observation_limit"})
_DURATION = datetime.timedelta | np.timedelta64


class Timed:
    """Base of whatever is on the time scale of some lifetimes."""

    @property
    def _time_unit(self) -> str | None:
        return vars(self).get("_inherited_unit")

    def _inherit_unit(self, unit: str) -> None:
        if "_inherited_unit" not in vars(self):
            vars(self)["_inherited_unit"] = unit
            for part in vars(self).values():
                if isinstance(part, Timed):
                    part._inherit_unit(unit)


_NEVER = (Timed, str, float, int, type(None))


def takes_durations(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Count durations in the unit of the first `Timed` argument, and pass that unit on."""

    @functools.wraps(function)
    def converting(*args: Any, **kwargs: Any) -> Returned:
        # Every member of every result passes through here, so the usual cases come first.
        timed, durations = None, False
        for value in (*args, *kwargs.values()) if kwargs else args:
            if not isinstance(value, Timed):
                durations = durations or _holds_durations(value)
            elif timed is None:
                timed = value
        unit = None if timed is None else timed._time_unit
        if durations:
            bound = inspect.signature(function).bind(*args, **kwargs)
            for name, value in bound.arguments.items():
                if name not in _COLUMNS or isinstance(value, _DURATION):
                    bound.arguments[name] = in_unit(name, value, unit)
            args, kwargs = bound.args, bound.kwargs
        returned = function(*args, **kwargs)
        if unit is not None and isinstance(returned, Timed):
            returned._inherit_unit(unit)
        return returned

    return converting


def in_unit(name: str, value: Any, unit: str | None) -> Any:
    """A duration, or several, as numbers. Any other value is left as it is."""
    if not _holds_durations(value):
        return value
    if unit not in SECONDS:
        raise InputError(
            f"{name} is a duration, but the times are plain numbers in no known unit of time. "
            "Give a number, or name their unit in lifetimes, as in unit='hours'."
        )
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M", "generic"):
            raise InputError(f"{name} is {value}, which has no fixed length. Give a number.")
        return float(value / np.timedelta64(1, "s")) / SECONDS[unit]
    if isinstance(value, datetime.timedelta):
        return value.total_seconds() / SECONDS[unit]
    return [in_unit(name, item, unit) for item in value]


def _holds_durations(value: Any) -> bool:
    if isinstance(value, _NEVER):
        return False
    if isinstance(value, list | tuple):
        # Either end may be a plain number, such as 0 or infinity.
        return any(isinstance(item, _DURATION) for item in value[:3])
    if isinstance(value, pl.Series):
        return value.dtype == pl.Duration
    is_array = hasattr(type(value), "dtype") and getattr(value.dtype, "kind", "") == "m"
    return is_array or isinstance(value, _DURATION)
