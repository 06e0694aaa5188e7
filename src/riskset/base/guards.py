"""The checks that every public method and property of a result makes before it works."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sized
from typing import Any

from riskset.base.forks import check_process
from riskset.base.memory import check_room
from riskset.base.time_arguments import takes_durations

# Arguments that give each curve a row for each of their values.
_POINTS = {"times": "time", "ages": "age", "limit": "limit", "p": "quantile"}


def guard_members(kind: type) -> None:
    """Add the checks to the members that the class defines."""
    for name, member in list(vars(kind).items()):
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            setattr(kind, name, _guarded(member))
        elif isinstance(member, property) and member.fget is not None:
            setattr(kind, name, member.getter(_guarded(member.fget)))
        elif isinstance(member, functools.cached_property):
            member.func = _guarded(member.func)


def _guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    names = list(inspect.signature(method).parameters)[1:]
    takes_points = not _POINTS.keys().isdisjoint(names)

    @functools.wraps(method)
    def checked(self: Any, /, *args: Any, **options: Any) -> Any:
        check_process()
        if takes_points:
            given = dict(zip(names, args, strict=False)) | options
            rows = _length(given.get("new_rows")), "row"
            for name in _POINTS.keys() & given.keys():
                check_room(*self._extent(), rows, (_length(given[name]), _POINTS[name]))
        return method(self, *args, **options)

    return takes_durations(checked)


def _length(value: Any) -> int:
    """The number of values, or of rows in a frame or a dict of columns."""
    if isinstance(value, Mapping):
        return max(map(_length, value.values()), default=1)
    single = isinstance(value, str) or getattr(value, "ndim", None) == 0
    return len(value) if isinstance(value, Sized) and not single else 1
