"""The checks that every public method and property of a result makes before it works."""

import functools
import inspect
from collections.abc import Callable, Sized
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
            for name, value in (*zip(names, args, strict=False), *options.items()):
                if (
                    name in _POINTS
                    and isinstance(value, Sized)
                    and getattr(value, "ndim", None) != 0
                ):
                    check_room(*self._extent(), (len(value), _POINTS[name]))
        return method(self, *args, **options)

    return takes_durations(checked)
