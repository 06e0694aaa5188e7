"""Results to standard output, notes to standard error, plots to files."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from riskset.base.errors import InputError
from riskset.base.frames import Frame, to_polars
from riskset.base.text import text_table
from riskset.cli.messages import note as note
from riskset.cli.options import option
from riskset.files.writing import check_output, csv_text, json_text, write_atomically
from riskset.plots.style import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "svg", "pdf")
_WRITERS = {"table": lambda frame: text_table(frame) + "\n", "csv": csv_text, "json": json_text}

Format = Annotated[Literal["table", "csv", "json"], option("How to print the result.")]
Plot = Annotated[Path | None, option("Also save a plot: .png, .svg or .pdf.", "FILE")]


def emit(table: Frame, format: str, notes: Iterable[str] = ()) -> None:
    text = _WRITERS[format](to_polars(table))
    # CSV and JSON are UTF-8 whatever the locale; a table is for this terminal.
    encoding = (format == "table" and sys.stdout.encoding) or "utf-8"
    write_atomically("-", text.encode(encoding, "backslashreplace"))
    for message in notes:
        note(message)


def save_plot(path: Path | None, source: str, draw: Callable[[], "Figure"]) -> None:
    """Draw and save the plot, if one was asked for. `source` is the input file."""
    if path is None:
        return
    check_output(path, source)
    file_format = path.suffix.lower().lstrip(".")
    if file_format not in _PLOT_FORMATS:
        raise InputError(f"Cannot save a plot as {path.name!r}. End it in .png, .svg or .pdf.")
    write_atomically(path, render(draw(), file_format))
