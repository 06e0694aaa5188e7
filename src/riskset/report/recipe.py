"""The Python that makes a report again."""

import dataclasses
from collections.abc import Mapping
from typing import Any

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
    if lives.unit is not None and (lives.unit != "days" or "origin" not in arguments):
        arguments["unit"] = lives.unit
    arguments |= lives.options
    if lives.tie_tolerance != Lifetimes.tie_tolerance:
        arguments["tie_tolerance"] = lives.tie_tolerance
    return arguments
