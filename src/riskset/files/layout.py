"""Finding the table among a sheet's or a text file's rows: titles, header, units and footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from riskset.base.errors import InputError
from riskset.files.cells import MISSING_VALUES, PADDING
from riskset.files.options import Reading
from riskset.files.source import name_lines

HEAD_ROWS = 300
TAIL_ROWS = 50
MAX_COLUMNS = 20_000

_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,'’:/\seEtTzZ年月日]*([ap]m|utc|days?.*)?"
    r"|(\d\d?[- ]?[a-z]{3,9}[- ]?|[a-z]{3,9}\.? \d\d?,? )\d\d(\d\d)?([ :].*)?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-{3,}|units?|%|#|n|no\.?|count|number|numeric|integer|date|[dmy]+([-/.][dmy]+)+"
    r"|(in )?(s|sec|second|min|minute|h|hr|hour|d|day|wk|week|mo|month|y|yr|year|k?cycle"
    r"|kilocycle|operation|rev|m|mm|cm|km|mi|mile|k?g|mg|k?v|[km]?pa|°[cf])s?",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"((grand|sub)[- ]?)?(totals?|totale|totaal|sum|summe|gesamt|mean|average|合計|合计|итого):?",
    re.IGNORECASE,
)
_ERROR = re.compile(r"#(n/a|[a-z/0]+[!?])", re.IGNORECASE)
_REMARK = re.compile(
    r"[#*†]+ |```|\(\d+ rows?|(source|note|key|legend)s? ?:|(exported|generated|printed|end of)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    """A row's trimmed cells, and the lines it stands on."""

    line: int
    cells: tuple[str, ...]
    last_line: int

    @classmethod
    def of(cls, line: int, cells: Sequence[str | None], last_line: int | None = None) -> "Row":
        return cls(line, tuple((cell or "").strip(PADDING) for cell in cells), last_line or line)

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> set[int]:
        return {column for column, cell in enumerate(self.cells) if cell}

    @property
    def text(self) -> str:
        return repr(", ".join(filter(None, self.cells))[:60])


@dataclass(frozen=True)
class Shape:
    """Which columns the rows of data usually fill, and which hold numbers or dates."""

    filled: frozenset[int]
    valued: frozenset[int]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Shape":
        # The later rows are past any title.
        body = [row for row in rows[len(rows) // 2 :] if not _REMARK.match(row[0])][:40]
        filled = Counter(column for row in body for column in row.filled)
        known = Counter(c for row in body for c in row.filled if not _is_missing(row[c]))
        valued = Counter(c for row in body for c in row.filled if _VALUE.fullmatch(row[c]))
        return cls(
            frozenset(column for column, count in filled.items() if 2 * count >= len(body)),
            frozenset(column for column, count in valued.items() if 2 * count >= known[column]),
        )

    def is_data(self, row: Row) -> bool:
        columns = (self.valued & self.filled) or self.valued
        return 2 * sum(bool(_VALUE.fullmatch(row[c])) for c in columns) > len(columns)


@dataclass(frozen=True)
class Layout:
    """Where the table stands. `names` maps each column's position to its name."""

    names: dict[int, str]
    # How many cells the header spans.
    width: int
    header_line: int | None
    first_line: int
    shape: Shape
    head: tuple[Row, ...]


def find_layout(
    path: str, rows: Sequence[Row], reading: Reading, word: str, notes: list[str]
) -> Layout:
    """Find the header and the start of the data among the first rows that are not empty."""
    rows = [row for row in rows if row.line <= (reading.last_line or row.line)]
    if not rows:
        raise InputError(f"{path!r} is empty. It needs a row of column names and rows of data.")
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError(
            f"{path!r} has more than {MAX_COLUMNS:,} columns, which is the limit. "
            "Give one row per unit, and only the columns needed."
        )
    shape = Shape.of([row for row in rows if row.line > (reading.header_line or 0)])
    header = _header(path, rows, shape, reading, word, notes)
    first_line = reading.first_line or header.last_line + 1
    body = [row for row in rows if row.line >= first_line]
    if reading.first_line is None and header.line and body and _is_units(body[0], shape):
        notes.append(
            f"Skipped {word} {body[0].line} as a row of units: {body[0].text}. "
            f"If it is data, use read_table(first_line={body[0].line})."
        )
        first_line, body = body[0].last_line + 1, body[1:]
    cells = _without_hash(header, body)
    if not header.line:
        cells = ("",) * max((len(row.cells) for row in body), default=1)
    elif cells == header.cells and _has_row_names(header, body):
        cells = ("", *cells)
        notes.append("The header is one cell short, so the first column is taken as row numbers.")
    used = {column for row in body for column in row.filled}
    names = _name_columns(cells, used)
    return Layout(names, len(cells), header.line or None, first_line, shape, tuple(body))


def find_last_line(
    layout: Layout, tail: Sequence[Row], reading: Reading, word: str, notes: list[str]
) -> int | None:
    """The last line of data, if totals or remarks follow it. `tail` is the last rows."""
    if reading.last_line is not None:
        return reading.last_line
    others = list({row.line: row for row in (*layout.head, *tail)}.values())
    end = len(tail)
    while end > 1 and (
        _is_total(tail[end - 1], others, layout.shape)
        or _is_remark(tail[end - 1], tail[end - 2], others, layout)
    ):
        end -= 1
    footer = tail[end:]
    inner = [
        row
        for row in others
        if row not in footer and row.filled != row.filled | layout.shape.filled and _totals(row)
    ]
    if inner:
        notes.append(
            f"What looks like a subtotal was read as data in "
            f"{name_lines([row.line for row in inner], word)}: {inner[0].text}. If so, remove it."
        )
    if not footer:
        return None
    notes.append(
        f"Skipped {name_lines([row.line for row in footer], word)} as totals or remarks below the "
        f"table: {footer[0].text}. If that is data, use read_table(last_line={footer[-1].line})."
    )
    return footer[0].line - 1


def _header(
    path: str, rows: Sequence[Row], shape: Shape, reading: Reading, word: str, notes: list[str]
) -> Row:
    if reading.header_line == 0:
        return Row(0, (), 0)
    if reading.header_line is not None:
        stated = [row for row in rows if row.line == reading.header_line]
        if not stated:
            raise InputError(
                f"header_line={reading.header_line} names an empty {word} of {path!r}, or one past "
                "its end. Give the number of the one with the column names, counting from 1."
            )
        return stated[0]
    above = [row for row in rows if reading.first_line is None or row.line < reading.first_line]
    if not above:
        raise InputError(
            f"There is no header above first_line={reading.first_line}. "
            "If the file has none, add read_table(header_line=0)."
        )
    header = _guess_header(above, shape)
    if titles := [row for row in rows if row.line < header.line]:
        notes.append(
            f"Took {word} {header.line} as the header and skipped what is above it, from "
            f"{titles[0].text}. If that is wrong, name another, as in "
            f"read_table(header_line={titles[0].line})."
        )
    return header


def is_comment(row: Row, layout: Layout) -> bool:
    """Whether a line among the data is a comment. A label such as #4 does not make it one."""
    if not _opens_with_hash(row):
        return False
    spaced = re.match(r"#+(\s|$)", row[0]) is not None
    if spaced and 0 in layout.shape.valued:
        return True
    values = [row[column] for column in layout.shape.valued]
    if len(row.cells) != layout.width:
        return not any(map(_VALUE.fullmatch, values)) or (spaced and len(row.cells) > layout.width)
    return spaced and not any(_VALUE.fullmatch(cell) or _is_missing(cell) for cell in values)


def _opens_with_hash(row: Row) -> bool:
    return row[0].startswith("#") and not _ERROR.fullmatch(row[0])


def _without_hash(header: Row, body: Sequence[Row]) -> tuple[str, ...]:
    """The names in a header such as '# time event', which NumPy writes whatever the separator."""
    widths = Counter(len(row.cells) for row in body if not _opens_with_hash(row))
    words = " ".join(header.cells).lstrip("#").split()
    spaced = header[0] == "#" or (len(header.cells) == 1 and _opens_with_hash(header))
    fits = widths and len(words) == widths.most_common(1)[0][0] != len(header.cells)
    return tuple(words) if spaced and fits else header.cells


def _guess_header(rows: Sequence[Row], shape: Shape) -> Row:
    """The first row with most names over the columns of data."""
    # Comments may be as wide as the table, as cBioPortal's are.
    start = next((index for index, row in enumerate(rows) if not _opens_with_hash(row)), 0)
    if start:
        after, cells = rows[start], [rows[start][column] for column in shape.valued]
        named = not any(_VALUE.fullmatch(cell) or _is_missing(cell) for cell in cells)
        if cells and named and not all(map(_UNIT.fullmatch, cells)):
            return _guess_header(rows[start:], shape)
        if shape.is_data(after) and _without_hash(rows[start - 1], rows) != rows[start - 1].cells:
            return rows[start - 1]
    is_data = [shape.is_data(row) for row in rows]
    last_data = max((index for index, data in enumerate(is_data) if data), default=len(rows))
    columns = shape.filled | shape.valued
    best, most = None, len(shape.filled) / 2
    for index, row in enumerate(rows[:last_data]):
        if is_data[index] or (_REMARK.match(row[0]) and not _fits(row, rows[index + 1 :], shape)):
            continue
        names = {row[c] for c in columns if not (_is_missing(row[c]) or _VALUE.fullmatch(row[c]))}
        # Export details come in pairs, which are as wide as a table of two columns.
        supersedes = (
            best is not None
            and len(names) == most
            and row.cells != rows[best].cells
            and (row.line > rows[index - 1].last_line + 1 or rows[best][0].endswith(":"))
            and sum(is_data[best:index]) < 4
            and not any(row[c] == later[c] for later in rows[index + 1 :] for c in row.filled)
        )
        if len(names) > most or supersedes:
            best, most = index, len(names)
    # A header may be mostly numbers, such as years, or the file may have none.
    wide = next((i for i, row in enumerate(rows) if 2 * len(row.filled) > len(shape.filled)), 0)
    if best is None or sum(is_data[:best]) > max(10, sum(is_data[best:])):
        return rows[wide]
    return rows[best]


def _fits(row: Row, later: Sequence[Row], shape: Shape) -> bool:
    """Whether a row that opens like a remark is the header, as in '# time,cause'."""
    return bool(later) and shape.is_data(later[0]) and row.filled >= shape.filled


def _is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING_VALUES


def _is_units(row: Row, shape: Shape) -> bool:
    cells = [row[column] for column in shape.valued if not _is_missing(row[column])]
    if any(_VALUE.fullmatch(cell) or re.fullmatch(r"\(\d+\)", cell) for cell in cells):
        return False
    if any(_UNIT.fullmatch(cell) for cell in cells):
        return True
    # A column with no unit has a blank or a dash.
    return all(re.fullmatch(r"[-–—]*|[(\[].*[)\]]", cell) for cell in row.cells)


def _has_row_names(header: Row, body: Sequence[Row]) -> bool:
    """R's write.table gives the row numbers no heading."""
    rows = [row for row in body if not _REMARK.match(row[0])]
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    numbers = [int(row[0]) for row in rows if re.fullmatch("[0-9]{1,15}", row[0])]
    distinct = len(set(numbers)) == len(rows)
    counting = numbers == list(range(1, len(rows) + 1))
    # Otherwise the extra cell may come from a decimal comma.
    return (
        distinct
        and (counting or not any(map(str.isdigit, (row[1] for row in rows))))
        and any(row.cells[-1] for row in rows)
    )


def _name_columns(cells: Sequence[str], used: set[int]) -> dict[int, str]:
    names = {
        column: " ".join(cell.split()) or f"column{column + 1}"
        for column, cell in enumerate(cells)
        if cell or column in used
    }
    repeats, seen = Counter(names.values()), Counter[str]()
    for column, name in names.items():
        while repeats[name] > 1 and names[column] in repeats:
            seen[name] += 1
            names[column] = f"{name}#{seen[name]}"
    return names


def _totals(row: Row) -> list[int]:
    return [column for column in row.filled if _TOTAL.fullmatch(row[column])]


def _is_total(row: Row, others: Sequence[Row], shape: Shape) -> bool:
    # "Total" can be a label, as of a hip replacement: then other complete rows have it too.
    return any(
        column in shape.valued
        or not any(
            other.line != row.line and other[column] == row[column] and other.filled >= shape.filled
            for other in others
        )
        for column in _totals(row)
    )


def _is_remark(row: Row, before: Row, others: Sequence[Row], layout: Layout) -> bool:
    shape, first = layout.shape, min(row.filled, default=0)
    if _REMARK.match(row[first]):
        return first in shape.valued or not shape.is_data(row)
    if len(row.filled) > 1 or len(layout.names) < 2 or _VALUE.fullmatch(row[first]):
        return False
    repeated = any(other.line != row.line and other[first] == row[first] for other in others)
    set_apart = row.line > before.last_line + 1 or len(row[first].split()) > 3
    return set_apart and not repeated and first == min(layout.names)
