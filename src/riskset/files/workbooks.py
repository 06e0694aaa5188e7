"""Excel and OpenDocument workbooks."""

import io
import itertools
import re
import zipfile
import zlib
from typing import Any

import polars as pl

from riskset.base.errors import InputError, listing, nearest
from riskset.files.cells import PADDING, where
from riskset.files.layout import HEAD_ROWS, TAIL_ROWS, Row, find_last_line, find_layout
from riskset.files.options import Reading
from riskset.files.source import Columns, Source, unreadable

MAX_WORKBOOK_BYTES = 1 << 30
MAX_SHEET_CELLS = 100_000_000


def read_workbook(path: str, content: bytes, reading: Reading) -> Source:
    import fastexcel

    reading.refuse("a workbook", "sep", "encoding", "catalog")
    try:
        if content.startswith(b"PK"):
            content = _prepared(path, content)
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
        # A duration such as 36:30 is stored as a date soon after 1900.
        if text.str.contains(r"^(1899|19[012]\d)-\d\d-\d\d ").any():
            first, span = int(kept[0]), int(kept[-1] - kept[0]) + 1
            typed = _load(book, sheet.name, skip_rows=first, n_rows=span).to_series(column)
            text = typed.gather(kept - first) if typed.dtype == pl.Duration else text
        columns.append(text.alias(name))
    return Source(
        Columns(path, pl.DataFrame(columns).lazy()),
        lines=kept + 1,
        header_line=layout.header_line,
        notes=tuple(notes),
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


def _prepared(path: str, content: bytes) -> bytes:
    """The archive, checked against the limits, with errors such as #REF! turned into text.

    The library would read those as blanks, and a blank can mean a loss.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_archive(path, archive)
        mended = {}
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                _check_extent(path, sheet)
                if b' t="e"' in sheet:
                    mended[name] = re.sub(rb'(<c [^>]*?)t="e"', rb'\1t="str"', sheet)
        if not mended:
            return content
        with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, mended.get(name) or archive.read(name))
    return rewritten.getvalue()


def _check_archive(path: str, archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if not any(name == "content.xml" or name.startswith("xl/") for name in names):
        raise InputError(
            f"{path!r} is a zip archive of {listing(names, 4)}, not a workbook. "
            "Unpack it and name the table."
        )
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path!r} unpacks to {size / 2**30:.3g} GiB; the limit for a workbook is "
            f"{MAX_WORKBOOK_BYTES / 2**30:g} GiB. Save the sheet as CSV."
        )


def _check_extent(path: str, sheet: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away can need gigabytes."""
    declared = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet[:4096])
    if declared and _area(declared) <= MAX_SHEET_CELLS:
        return
    # The declared extent also counts cells that are only formatted.
    used = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', sheet)
    if used and _area(used) > MAX_SHEET_CELLS:
        raise InputError(
            f"A sheet of {path!r} spans {_area(used):,} cells; the limit is {MAX_SHEET_CELLS:,}. "
            "Delete stray cells far from the table, or save the sheet as CSV."
        )


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
    width = 0
    for letter in letters:
        width = 26 * width + letter - ord("A") + 1
    return width * max(int(row) for _, row in cells)
