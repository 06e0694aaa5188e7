"""How a file of delimited text is written, judged from its head alone."""

import csv
import inspect
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import polars as pl

from riskset.base.errors import InputError
from riskset.files.layout import HEAD_ROWS, Layout, Row, find_layout
from riskset.files.opening import HEAD_BYTES
from riskset.files.options import Reading

# In order of preference: commas also turn up inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",")
# Older versions of Polars do both unasked, and lack the options.
_RAGGED: dict[str, Any] = {
    option: choice
    for option, choice in (("extra_columns", "ignore"), ("missing_columns", "insert"))
    if option in inspect.signature(pl.scan_csv).parameters
}


@dataclass(frozen=True)
class Dialect:
    """`sep` is " " for runs of white space."""

    sep: str
    layout: Layout
    notes: tuple[str, ...]

    def scan(self, source: str | bytes) -> pl.LazyFrame:
        """The named columns as text, one row per record from the first line of data on.

        The source must be UTF-8 with regular quotes. Records of the wrong length, empty ones and
        footers pass unremarked: `records.survey` finds them.
        """
        scan = pl.scan_csv(
            source,
            has_header=False,
            separator=self.sep,
            skip_lines=self.layout.first_line - 1,
            schema={str(column): pl.String for column in range(self.layout.width)},
            truncate_ragged_lines=True,
            raise_if_empty=False,
            glob=False,
            **_RAGGED,
        )
        return scan.select(pl.nth(column).alias(name) for column, name in self.layout.names.items())


def sniff(path: str, head: bytes, reading: Reading) -> Dialect:
    """Find the separator and the header from the start of a file's UTF-8 text."""
    stated = max(reading.header_line or 0, reading.first_line or 0)
    end = min(len(head), line_start(head, stated) + HEAD_BYTES)
    text = head[: head.rfind(b"\n", 0, end) + 1 or end].decode(errors="replace")
    sep = reading.sep
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\r?\n)', text, re.IGNORECASE):
        sep, text = sep or declared[1], text[declared.end() :]
    most = HEAD_ROWS + stated
    sep = sep or _guess_separator(text, most, reading.header_line or 0)
    notes: list[str] = []
    layout = find_layout(path, split_rows(text, sep, 1, most), reading, "line", notes)
    return Dialect(sep, layout, tuple(notes))


def split_rows(text: str, sep: str, first_line: int, most: int) -> list[Row]:
    """The first rows of the text that are not empty."""
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    rows: list[Row] = []
    line = first_line
    try:
        for cells in reader:
            row = Row.of(line, cells, first_line + reader.line_num - 1)
            line = row.last_line + 1
            if any(row.cells):
                rows.append(row)
            if len(rows) == most:
                break
    except csv.Error:
        # A very long cell: the rows before it are enough to judge by.
        if not rows and first_line == 1:
            raise InputError(f"Line {line} is too long to be a header. Is this a table?") from None
    return rows


def line_start(content: bytes, line: int) -> int:
    """The offset of a line, counting from 1; the end if there are fewer."""
    if line <= 1:
        return 0
    ends = itertools.islice(re.finditer(b"\n", content), line - 2, None)
    return next((end.end() for end in ends), len(content))


def _guess_separator(text: str, most: int, header_line: int) -> str:
    def agreement(sep: str) -> float:
        """The share of rows that split into the same number of cells, more than one."""
        rows = [row for row in split_rows(text, sep, 1, most) if row.line >= header_line]
        rows = [row for row in rows if not row[0].startswith("#")] or rows
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        width = max(widths, key=widths.__getitem__, default=0)
        # A header over R's row numbers or trailing separators is one cell short.
        short = bool(rows) and 1 < len(rows[0].cells) == width - 1
        return (widths[width] + short) / max(len(rows), 1)

    shares = {sep: agreement(sep) for sep in _SEPARATORS if sep in text}
    best = max(shares, key=shares.__getitem__, default=",")
    if shares.get(best, 0) < 0.3 and agreement(" ") > 0.6:
        return " "
    return best
