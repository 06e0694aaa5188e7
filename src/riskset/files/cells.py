"""What all cells of text share: padding, the spellings of a missing value, and faults."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskset.base.arrays import Ints

PADDING = " \t\r\n\x00\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
MISSING_LABELS = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "\\n", ".", "#null!"}
)
# Each of these can be a real label, but cannot be a number or a date.
MISSING_VALUES = MISSING_LABELS | {
    "",
    "none",
    "nil",
    "missing",
    "unknown",
    "?",
    "-",
    "--",
    "–",
    "—",
}


@dataclass(eq=False)
class CellError(Exception):
    """Cells that cannot be read, for a `Table` to place in the user's file or frame."""

    rows: Ints
    fault: str
    remedy: str
    # How an option of `read_table` settles it, if one does.
    override: str = ""


def trim(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars(PADDING)


def null_where(cells: pl.Series, unwanted: pl.Series) -> pl.Series:
    if not unwanted.any():
        return cells
    return pl.select(pl.when(~unwanted.fill_null(False)).then(cells)).to_series().alias(cells.name)


def present(cells: pl.Series, na: tuple[str, ...] | None) -> pl.Series:
    """Trimmed cells of numbers or dates, with null for each spelling of a missing value."""
    text = trim(cells)
    if na is not None:
        return null_where(text, text.is_in(["", *na]))
    # SAS and Stata write their special missing values as .a to .z.
    lower = text.str.to_lowercase()
    return null_where(text, lower.is_in(MISSING_VALUES) | lower.str.contains(r"^\.[a-z]$"))


def plain(text: pl.Series) -> pl.Series:
    """Full-width digits, odd spaces and the minus sign as their ASCII forms."""
    odd = text.str.len_bytes() != text.str.len_chars()
    if not odd.any():
        return text
    # Not Unicode's own folding, which would read 10³ as 103.
    wide = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
    spaces = dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ")
    return text.str.replace_many({**wide, **spaces, "−": "-", "’": "'"})


def unread(text: pl.Series, values: pl.Series) -> Ints:
    """The rows that hold something which gave no value."""
    return where(text.is_not_null() & values.is_null())


def where(flags: pl.Series) -> Ints:
    return flags.arg_true().to_numpy().astype(np.int64)
