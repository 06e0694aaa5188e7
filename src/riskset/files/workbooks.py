"""Excel and OpenDocument workbooks."""

import itertools
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import polars as pl

from riskset.base.arrays import Ints
from riskset.base.errors import InputError, listing, nearest
from riskset.files.cells import PADDING, CellError, where
from riskset.files.layout import HEAD_ROWS, TAIL_ROWS, Row, find_last_line, find_layout
from riskset.files.options import Reading
from riskset.files.source import Columns, Source, unreadable
from riskset.files.workbook_archives import UNSAVED, prepared

MAX_WORKBOOK_BYTES = 1 << 30
# A duration such as 36:30 is stored as a date soon after day zero, in 1899 or 1904.
_EARLY_DATE = r"^(1899|19[012]\d)-\d\d-\d\d \d"
_FIRST_YEAR = 366


def read_workbook(path: str, content: bytes, reading: Reading) -> Source:
    import fastexcel

    reading.refuse("a workbook", "sep", "encoding", "catalog")
    try:
        if content.startswith(b"PK"):
            content = prepared(path, content, MAX_WORKBOOK_BYTES)
        return _read_sheet(path, fastexcel.read_excel(content), reading)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError) as problem:
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(f"{path!r} has a password. Save a copy without one.") from None
        raise unreadable(path, problem) from None


def _read_sheet(path: str, book: Any, reading: Reading) -> Source:
    notes: list[str] = []
    sheet = _choose_sheet(path, book, reading.sheet, notes)
    cells = _cells(book, sheet, reading.decimal)
    filled = pl.any_horizontal(pl.all().str.strip_chars(PADDING) != "")
    kept = where(cells.select(filled).to_series())

    def rows(indices: Any) -> list[Row]:
        return [Row.of(int(index) + 1, cells.row(index)) for index in indices]

    most = HEAD_ROWS + max(reading.header_line or 0, reading.first_line or 0)
    layout = find_layout(path, rows(kept[:most]), reading, "row", notes)
    kept = kept[kept >= layout.first_line - 1]
    last_line = find_last_line(layout, rows(kept[-TAIL_ROWS:]), reading, "row", notes)
    kept = kept if last_line is None else kept[kept < last_line]
    columns = []
    for column, name in layout.names.items():
        text = cells.to_series(column).gather(kept)
        if text.str.contains(_EARLY_DATE).any():
            text = _with_durations(book, sheet.name, column, kept, text)
        columns.append(text.alias(name))
    return Source(
        Columns(path, pl.DataFrame(columns).lazy()),
        lines=kept + 1,
        header_line=layout.header_line,
        notes=tuple(notes),
        typings={text.name: _refuse_unsaved for text in columns if (text == UNSAVED).any()},
    )


def _with_durations(book: Any, sheet: str, column: int, kept: Ints, text: pl.Series) -> pl.Series:
    """The column with its cells written as h:mm:ss, if they are durations and not dates."""
    spans = _load(book, sheet, skip_rows=0, dtypes="duration").to_series(column).gather(kept)
    stored = where(spans.is_not_null() & text.str.contains(r"^\d{4}-"))
    if not stored.size:
        return text
    # The format [h]:mm says that it is a duration; h:mm does not.
    if not (spans.dt.total_days() < _FIRST_YEAR).all():
        first = _load(book, sheet, skip_rows=int(kept[stored[0]]), n_rows=1)
        if first.to_series(column).dtype != pl.Duration:
            return text
    ms = spans.dt.total_milliseconds().abs()
    parts = (ms // 60_000 % 60, ms // 1000 % 60, ms % 1000)
    minutes, seconds, rest = (
        part.cast(pl.String).str.zfill(width) for part, width in zip(parts, (2, 2, 3), strict=True)
    )
    sign = pl.when(spans.dt.total_milliseconds() < 0).then(pl.lit("-")).otherwise(pl.lit(""))
    written = pl.format("{}{}:{}:{}.{}", sign, ms // 3_600_000, minutes, seconds, rest)
    return pl.select(pl.coalesce(written, text)).to_series()


def _refuse_unsaved(cells: pl.Series, note: Callable[[str], None]) -> pl.Series:
    raise CellError(
        where(cells == UNSAVED),
        "has a formula with no saved value",
        "Open the workbook in a spreadsheet program, recalculate it and save it.",
    )


def _choose_sheet(path: str, book: Any, wanted: str | int | None, notes: list[str]) -> Any:
    def load(name: str) -> Any:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")

    names: list[str] = book.sheet_names
    if wanted is None:
        filled = (s for s in map(load, names) if s.width and s.visible == "visible")
        seen = list(itertools.islice(filled, 2))
        if not seen:
            raise InputError(f"{path!r} is empty: no visible sheet holds anything.")
        # A sheet of one column is usually a cover page.
        sheet = next((s for s in itertools.chain(seen, filled) if s.width > 1), seen[0])
        if others := [other.name for other in seen if other is not sheet]:
            notes.append(
                f"Read sheet {sheet.name!r} of {listing(names)}. For another, name it, as in "
                f"read_table(sheet={others[0]!r})."
            )
        return sheet
    key = str(wanted).strip().casefold()
    found = [name for name in names if name.strip().casefold() == key]
    if (not found or isinstance(wanted, int)) and key.isdecimal() and 1 <= int(key) <= len(names):
        found = [names[int(key) - 1]]
    if not found:
        raise InputError(
            f"There is no sheet {wanted!r}.{nearest(wanted, names)} The sheets are "
            f"{listing(names, 20)}; give a name, or a number counting from 1."
        )
    sheet = load(found[0])
    if not sheet.width:
        raise InputError(f"Sheet {found[0]!r} is empty. The sheets are {listing(names, 20)}.")
    return sheet


def _load(book: Any, name: str, **options: Any) -> pl.DataFrame:
    return pl.DataFrame(book.load_sheet(name, header_row=None, schema_sample_rows=None, **options))


def _cells(book: Any, sheet: Any, decimal: str | None) -> pl.DataFrame:
    """Every cell as text, with each stored number written so that it can be read one way only."""
    # The library's own text rounds numbers to nine places.
    numbers = _load(book, sheet.name, skip_rows=0, dtypes="float")
    columns = []
    for text, exact in zip(pl.DataFrame(sheet), numbers, strict=True):
        rounded = text.cast(pl.Float64, strict=False) != exact
        columns.append(exact.cast(pl.String).zip_with(rounded.fill_null(False), text))
    if decimal == ",":
        pattern, respelled = r"^(-?\d+)\.(\d+(e-?\d+)?)$", "${1},${2}"
    else:
        pattern, respelled = r"^(-?[1-9]\d{0,2}\.\d{3})$", "${1}0"
    if any(text.str.contains(pattern).any() for text in columns):
        # Only a stored number converts to a truth value; typed text does not.
        truths = _load(book, sheet.name, skip_rows=0, dtypes="boolean")
        columns = [
            text.str.replace(pattern, respelled).zip_with(truth.is_not_null(), text)
            for text, truth in zip(columns, truths, strict=True)
        ]
    return pl.DataFrame(columns)
