"""The Python that makes a report again."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from riskset.base.errors import InputError
from riskset.data import Lifetimes


def python_recipe(lives: Lifetimes, options: Mapping[str, Any]) -> str:
    """`options` are those of `html_report`. A frame is called `data`."""
    source, lines = lives.source, ["import riskset as rs", ""]
    if source.path is not None:
        lines.append(f"data = {_call('read_table', repr(source.path), changed(source.reading))}")
    lines.append(f"lives = {_call('lifetimes', 'data', _arguments(lives))}")
    return "\n".join([*lines, _call("html_report", "lives, 'report.html'", options)])


def changed(options: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    values = {field: getattr(options, field.name) for field in dataclasses.fields(options)}
    return {field.name: value for field, value in values.items() if value != field.default}


def _call(function: str, first: str, options: Mapping[str, Any]) -> str:
    keywords = [f"{name}={value!r}" for name, value in options.items()]
    return f"rs.{function}({', '.join([first, *keywords])})"


def _arguments(lives: Lifetimes) -> dict[str, Any]:
    arguments = dict(lives.columns)
    if not isinstance(arguments.get("origin", ""), str | int):
        arguments["origin"] = str(arguments["origin"])
    if not isinstance(arguments["event"], list):
        arguments["censored"] = list(lives.outcomes.loss_labels) or None
        if lives.outcomes.simultaneous:
            arguments["cause_sep"] = _separator(lives)
    if lives.unit not in (None, "days"):
        arguments["unit"] = lives.unit
    if any(note.startswith("Dropped") for note in lives.notes):
        arguments["missing"] = "drop"
    if lives.tie_tolerance != Lifetimes.tie_tolerance:
        arguments["tie_tolerance"] = lives.tie_tolerance
    return arguments


def _separator(lives: Lifetimes) -> Any:
    """What stands between the causes in a label; an ellipsis if the labels are out of reach."""
    try:
        labels = lives.column(lives.columns["event"], "event", "labels").unique().sort()
    except InputError:
        return ...
    causes = sorted(map(str, lives.causes), key=len, reverse=True)
    cause = re.compile("|".join(map(re.escape, causes)), re.IGNORECASE)
    splits = (cause.split(label) for label in labels if label not in lives.outcomes.loss_labels)
    return next((parts[1].strip() or parts[1] for parts in splits if len(parts) > 2), ...)
