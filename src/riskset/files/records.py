"""Where each record of delimited text starts and how many cells it has, in one vectorised pass.

Polars reads only the columns asked for, and so would not notice a row whose cells have shifted.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskset.base.arrays import Bools, Ints
from riskset.base.errors import InputError

_BLOCK = 1 << 20
_QUOTE, _NEWLINE = ord('"'), ord("\n")
_QUOTED = rb'"(?:[^"]++|"")*+"'


@dataclass(frozen=True, eq=False)
class Records:
    # Record i is content[offsets[i] : offsets[i + 1]].
    offsets: Ints
    widths: Ints
    # The line of each record, and then that of the end of the file.
    lines: Ints
    empty: Bools


def survey(content: bytes, start: int, first_line: int, sep: str) -> Records | None:
    """The records from offset `start` on, or None if the quotes are irregular."""
    data = np.frombuffer(content, dtype=np.uint8)
    quoted = content.find(b'"', start) >= 0
    borders = _one_of(f'{sep}"\r\n')
    ends, marks, inner = [np.array([start - 1])], [np.array([-1])], [np.array([], dtype=np.int64)]
    n_marks, is_open = 0, False
    for offset in range(start, len(data), _BLOCK):
        block = data[offset : offset + _BLOCK]
        found = (block == ord(sep)) | (block == _NEWLINE)
        at = np.flatnonzero(found | (block == _QUOTE) if quoted else found)
        kinds = block[at]
        if quoted and at.size:
            quotes = kinds == _QUOTE
            inside = np.logical_xor.accumulate(quotes) ^ is_open
            is_open = bool(inside[-1])
            outward = at[quotes] + offset + np.where(inside[quotes], -1, 1)
            if not borders[data[outward]].all():
                return None
            inner.append(at[inside & (kinds == _NEWLINE)] + offset)
            outside = ~(quotes | inside)
            at, kinds = at[outside], kinds[outside]
        breaks = np.flatnonzero(kinds == _NEWLINE)
        ends.append(at[breaks] + offset)
        marks.append(breaks + n_marks)
        n_marks += len(at)
    if is_open:
        return None
    offsets = np.concatenate(ends) + 1
    lines = np.arange(first_line, first_line + len(offsets))
    if (inner_breaks := np.concatenate(inner)).size:
        lines += np.searchsorted(inner_breaks, offsets)
    return Records(offsets, np.diff(np.concatenate(marks)), lines, _empty(data, offsets, sep))


def regular_quotes(content: bytes, start: int, first_line: int, sep: str) -> bytes:
    """The same lines with padding around quoted cells removed, and inch marks escaped."""
    body, mark = content[start:], re.escape(sep.encode())
    cell = rb'(?<![^%s\n])(?: *(%s) *(?=%s|\r?\n)|[^%s\n"]*+"[^%s\r\n]*)'

    def mend(match: re.Match[bytes]) -> bytes:
        if match[1]:
            return match[1]
        if match[0].lstrip().startswith(b'"') and match[0].count(b'"') % 2:
            line = first_line + body.count(b"\n", 0, match.start())
            raise InputError(
                f"A quote opens in line {line} and is not closed where the cell ends: "
                f"{match[0][:60].decode(errors='replace')!r}. Close it or remove it."
            )
        return b'"' + match[0].replace(b'"', b'""') + b'"'

    return content[:start] + re.sub(cell % (mark, _QUOTED, mark, mark, mark), mend, body)


def single_spaces(content: bytes, start: int) -> bytes:
    """The same lines with one space between cells that were aligned by white space."""
    body = content[start:]
    if b'"' in body:
        body = re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b" ", body)
    else:
        body = re.sub(rb"[ \t]+", b" ", body)
    return content[:start] + re.sub(rb"(?m)^ | (?=\r?$)", b"", body)


def _empty(data: NDArray[np.uint8], offsets: Ints, sep: str) -> Bools:
    blank, starts = _one_of(f'{sep}" \t\r\n\x00'), offsets[:-1]
    opening = data[starts]
    maybe: Bools = blank[opening] & (
        (opening != _QUOTE) | blank[data.take(starts + 1, mode="clip")]
    )
    if not maybe.any():
        return maybe
    return np.logical_and.reduceat(blank[data], starts)


def _one_of(characters: str) -> Bools:
    table = np.zeros(256, dtype=bool)
    table[list(characters.encode())] = True
    return table
