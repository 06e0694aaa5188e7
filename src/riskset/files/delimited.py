"""CSV, TSV and other delimited text."""

import re
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Ints
from riskset.base.errors import InputError
from riskset.files.decoding import to_utf8
from riskset.files.dialect import Dialect, line_start, sniff, split_rows
from riskset.files.layout import TAIL_ROWS, Row, find_last_line, is_comment
from riskset.files.options import Reading
from riskset.files.records import Records, regular_quotes, single_spaces, survey
from riskset.files.source import Columns, Source, name_lines

_ROWS_INSPECTED = 1000


def read_delimited(path: str, content: bytes, reading: Reading) -> Source:
    reading.refuse("delimited text", "sheet", "catalog")
    notes: list[str] = []
    content = to_utf8(path, content, reading.encoding, notes)
    if reading.last_line is not None:
        content = content[: line_start(content, reading.last_line + 1)]
    dialect = sniff(path, content, reading)
    notes += dialect.notes
    text = _Text.of(content, dialect)
    layout, records = dialect.layout, text.records

    kept = np.flatnonzero(~records.empty)
    tail = [row for index in kept[-TAIL_ROWS:] for row in text.rows(index)]
    if (last_line := find_last_line(layout, tail, reading, "line", notes)) is not None:
        kept = kept[records.lines[kept] <= last_line]
    kept = _without_comments(text, kept, notes)
    _check_widths(text, kept, notes)
    _check_line_breaks(text, notes)

    whole = len(kept) == len(records.widths)
    unbroken = whole and records.lines[-1] - records.lines[0] == len(kept)
    return Source(
        Columns(path, dialect.scan(text.content), None if whole else kept),
        lines=layout.first_line if unbroken else records.lines[kept],
        line_word="line",
        header_line=layout.header_line,
        sep=dialect.sep,
        notes=tuple(notes),
    )


@dataclass(frozen=True, eq=False)
class _Text:
    content: bytes
    dialect: Dialect
    records: Records

    @classmethod
    def of(cls, content: bytes, dialect: Dialect) -> "_Text":
        first_line, sep = dialect.layout.first_line, dialect.sep
        start = line_start(content, first_line)
        if sep == " ":
            content = single_spaces(content, start)
        records = survey(content, start, first_line, sep)
        if records is None:
            content = regular_quotes(content, start, first_line, sep)
            records = survey(content, start, first_line, sep)
        assert records is not None
        return cls(content, dialect, records)

    def raw(self, index: int) -> str:
        start, end = self.records.offsets[index : index + 2]
        return self.content[start:end].decode()

    def rows(self, index: int) -> list[Row]:
        """The record as a row, unless it is empty."""
        return split_rows(self.raw(index), self.dialect.sep, int(self.records.lines[index]), 1)

    def quote(self, indices: Ints) -> str:
        return f"{name_lines(self.records.lines[indices])}: {self.raw(indices[0]).strip()[:80]!r}"


def _without_comments(text: _Text, kept: Ints, notes: list[str]) -> Ints:
    data = np.frombuffer(text.content, dtype=np.uint8)
    marked = kept[data[text.records.offsets[kept]] == ord("#")]
    layout = text.dialect.layout
    if len(marked) > _ROWS_INSPECTED and 0 not in layout.shape.valued:
        # So many are labels such as #4, unless they are of the wrong width.
        marked = marked[text.records.widths[marked] != layout.width]
    comments = [i for i in marked if any(is_comment(row, layout) for row in text.rows(i))]
    if not comments:
        return kept
    notes.append(f"Skipped the comment in {text.quote(np.array(comments))}.")
    return np.setdiff1d(kept, comments, assume_unique=True)


def _check_widths(text: _Text, kept: Ints, notes: list[str]) -> None:
    layout, sep = text.dialect.layout, text.dialect.sep
    widths = text.records.widths[kept]
    if (widths == layout.width).all():
        return
    long = kept[widths > layout.width]
    if long.size and (spilled := _spilled(text, long)).size:
        header = f"the header in line {layout.header_line}" if layout.header_line else "the others"
        raise InputError(
            f"There are more cells than the {layout.width} of {header} in {text.quote(spilled)}. "
            f"Put quotes around a cell that holds {sep!r}, or name every column. If the separator "
            'or the header is another, say so, as in read_table(sep=";", header_line=3).'
        )
    usual = max(int(np.bincount(widths).argmax()), layout.width)
    if (uneven := kept[widths > usual]).size:
        notes.append(
            f"There is an extra, empty cell in {text.quote(uneven)}. "
            f"Check that a stray {sep!r} has not shifted the cells."
        )
    if (short := kept[widths <= max(layout.names)]).size:
        if sep == " ":
            raise InputError(
                f"There are fewer cells than column names in {text.quote(short)}. With spaces "
                "between cells there is no telling which is missing: write NA in its place."
            )
        notes.append(
            f"There are fewer cells than column names in {text.quote(short)}. "
            "The last columns were read as blank there; check that no cell has shifted."
        )


def _spilled(text: _Text, long: Ints) -> Ints:
    """Those of the long records with something in their extra cells."""
    records, sep = text.records, text.dialect.sep
    data = np.frombuffer(text.content, dtype=np.uint8)
    extra = records.widths[long] - text.dialect.layout.width
    last = records.offsets[long + 1] - 2
    last -= data[last] == ord("\r")
    # The usual case, one trailing separator, needs no closer look.
    doubtful = (extra > 1) | (data[last] != ord(sep))
    spilled = []
    for index, count in zip(long[doubtful], extra[doubtful], strict=True):
        if not re.search(rf'({re.escape(sep)} *("")? *){{{count}}}\r?\n\Z', text.raw(index)):
            spilled.append(index)
        if len(spilled) == _ROWS_INSPECTED:
            break
    return np.array(spilled, dtype=np.int64)


def _check_line_breaks(text: _Text, notes: list[str]) -> None:
    """Two stray quotes, such as ditto marks, make valid CSV that swallows the rows between."""
    sep, width = text.dialect.sep, text.dialect.layout.width
    broken = np.flatnonzero(np.diff(text.records.lines) > 1)[:_ROWS_INSPECTED]
    suspects = [
        index
        for index in broken
        if width > 1 and all(line.count(sep) >= width - 1 for line in text.raw(index).splitlines())
    ]
    if suspects:
        notes.append(
            "A quoted cell runs over lines that look like rows of their own, from "
            f"{text.quote(np.array(suspects))}. They were read as one row; if they are several, "
            "remove the stray quotes."
        )
