"""Checking and mending a workbook's XML before the library reads it."""

import io
import re
import zipfile

from riskset.base.errors import InputError, listing

MAX_SHEET_CELLS = 100_000_000
# A sheet is held as a full rectangle. One that is mostly empty may span only this many cells.
MAX_SPARSE_CELLS = 12_000_000
UNSAVED = "#UNSAVED!"

_FILLED = rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</c>)'
_FORMULA = rb"<c( [^>]*?)(?<!/)>\s*<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(<v\s*/>|<v>[^<]*</v>)?\s*</c>"
_ODS_FORMULA = rb"<table:table-cell (?![^>]*office:value-type)[^>]*table:formula=[^>]*/>"


def prepared(path: str, content: bytes, most_bytes: int) -> bytes:
    """The archive, checked against the limits, with cells that are no blanks turned into text.

    The library would read an error such as #REF!, or a formula with no value, as a blank, and a
    blank can mean a loss.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_archive(path, archive, most_bytes)
        mended = {}
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml|content\.xml", name):
                sheet = archive.read(name)
                mend = _mend_ods if name == "content.xml" else _mend_sheet
                if (changed := mend(path, sheet, archive)) != sheet:
                    mended[name] = changed
            elif re.fullmatch(r"xl/chartsheets/[^/]+\.xml", name):
                mended[name] = b"<worksheet><sheetData></sheetData></worksheet>"
        if not mended:
            return content
        with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, mended.get(name) or archive.read(name))
    return rewritten.getvalue()


def _check_archive(path: str, archive: zipfile.ZipFile, most_bytes: int) -> None:
    names = archive.namelist()
    if not any(name == "content.xml" or name.startswith("xl/") for name in names):
        raise InputError(
            f"{path!r} is a zip archive of {listing(names, 4)}, not a workbook. "
            "Unpack it and name the table."
        )
    size = sum(member.file_size for member in archive.infolist())
    if size > most_bytes:
        raise InputError(
            f"{path!r} unpacks to {size / 2**30:.3g} GiB; the limit for a workbook is "
            f"{most_bytes / 2**30:g} GiB. Save the sheet as CSV."
        )


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    return archive.read(name) if name in archive.namelist() else b""


def _mend_sheet(path: str, sheet: bytes, archive: zipfile.ZipFile) -> bytes:
    declared = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet[:4096])
    # The declared extent also counts cells that are only formatted.
    small = declared and _area(declared) <= MAX_SPARSE_CELLS
    if not small and _area(used := re.findall(_FILLED, sheet)) > MAX_SPARSE_CELLS:
        if _area(used) > 4 * len(used):
            sheet = _without_spaces(sheet, _member(archive, "xl/sharedStrings.xml"))
            used = re.findall(_FILLED, sheet)
        _check_extent(path, _area(used), len(used))
    if b' t="e"' in sheet:
        sheet = re.sub(rb'(<c [^>]*?)t="e"', rb'\1t="str"', sheet)
    if re.search(rb"<f[ >/]", sheet):
        sheet = _mark_unsaved(sheet, b'fullCalcOnLoad="1"' in _member(archive, "xl/workbook.xml"))
    return sheet


def _without_spaces(sheet: bytes, strings: bytes) -> bytes:
    """The sheet less the cells that hold only white space."""
    space = rb"(?:<t\b[^>]*>(?:\s|\xc2\xa0)*</t>|<t\s*/>)"
    items = re.findall(rb"(?s)<si\s*/>|<si>.*?</si>", strings)
    blank = {n for n, item in enumerate(items) if re.fullmatch(rb"<si>%s</si>" % space, item)}
    sheet = re.sub(
        rb'<c [^>]*t="s"[^>/]*><v>(\d+)</v></c>',
        lambda cell: b"" if int(cell[1]) in blank else cell[0],
        sheet,
    )
    return re.sub(rb"<c [^>/]*><is>%s</is></c>" % space, b"", sheet)


def _mark_unsaved(sheet: bytes, recalculates: bool) -> bytes:
    """Libraries that write formulas leave their values out, or put 0 and ask for a new sum."""
    blanks = (b"", b"<v/>", b"<v />", b"<v></v>")
    values = {value for _, value in re.findall(_FORMULA, sheet)}
    zeros = recalculates and values <= {*blanks, b"<v>0</v>"}

    def mark(cell: re.Match[bytes]) -> bytes:
        attributes, value = cell[1], cell[2] or b""
        gives_no_text = b't="str"' in attributes and value != b""
        if (value in blanks and not gives_no_text) or (zeros and value == b"<v>0</v>"):
            attributes = re.sub(rb' t="\w+"', b"", attributes)
            return b'<c%s t="str"><v>%s</v></c>' % (attributes, UNSAVED.encode())
        return cell[0]

    return re.sub(_FORMULA, mark, sheet)


def _mend_ods(path: str, content: bytes, archive: zipfile.ZipFile) -> bytes:
    def repeats(tag: bytes) -> int:
        found = re.search(rb'number-(?:rows|columns)-repeated="(\d+)"', tag)
        return int(found[1]) if found else 1

    # Only long runs of rows or cells can make a sheet much larger than its text.
    for sheet in content.split(b"</table:table>"):
        if not re.search(rb'-repeated="\d{3}', sheet):
            continue
        row = rows = column = height = width = filled = 0
        for tag in re.findall(rb"<table:(?:table-row|(?:covered-)?table-cell)\b[^>]*>", sheet):
            if tag.startswith(b"<table:table-row"):
                rows, column = repeats(tag), 0
                row += rows
                continue
            column += repeats(tag)
            if b"office:value-type" in tag:
                height, width, filled = row, max(width, column), filled + 1
        _check_extent(path, height * width, filled)
    marked = b'<table:table-cell office:value-type="string"><text:p>%s</text:p></table:table-cell>'
    return re.sub(_ODS_FORMULA, lambda tag: marked % UNSAVED.encode() * repeats(tag[0]), content)


def _check_extent(path: str, area: int, filled: int) -> None:
    most = MAX_SPARSE_CELLS if area > 4 * filled else MAX_SHEET_CELLS
    if area > most:
        raise InputError(
            f"A sheet of {path!r} spans {area:,} cells, with {filled:,} filled; the limit is "
            f"{most:,}. Delete stray cells far from the table, or save the sheet as CSV."
        )


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    letters = max({column for column, _ in cells} | {b""}, key=lambda column: (len(column), column))
    width = 0
    for letter in letters:
        width = 26 * width + letter - ord("A") + 1
    return width * max((int(row) for _, row in cells), default=0)
