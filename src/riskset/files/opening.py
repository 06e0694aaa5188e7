"""Getting at a file's bytes, and telling its format from them."""

import importlib
import io
import lzma
import os
import re
import sys
import zlib
from pathlib import Path
from typing import Literal

from riskset.base.errors import InputError, nearest
from riskset.files.source import unreadable

Format = Literal[
    "text", "json", "parquet", "arrow", "workbook", "sas7bdat", "xport", "dta", "sav", "r"
]

HEAD_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 2 << 30
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_SIGNATURES: dict[bytes, Format] = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ARROW1\x00": "arrow",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "dta",
    rb"\$FL[23]": "sav",
    rb"RD[ABX][23]\r?\n|X\n\x00\x00|B\n[\x02\x03]\x00": "r",
    rb"A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)": "r",
}
_FOREIGN = {
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"SQLite format": "an SQLite database",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "a web page or XML",
}


def read_bytes(path: str, most: int = -1) -> bytes:
    """The file as stored, or its first bytes. "-" is standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' means standard input, but nothing is piped in. Name a file.")
        return sys.stdin.buffer.read(most)
    try:
        with open(path, "rb") as stream:
            return stream.read(most)
    except FileNotFoundError:
        raise InputError(f"There is no file {path!r}.{_suggest(path)}") from None
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise InputError(f"Cannot read {path!r}: {reason}.") from None


def unpack(path: str, content: bytes) -> bytes:
    """The content with any gzip, bzip2 or xz packing undone."""
    packer = next((name for mark, name in _PACKERS.items() if re.match(mark, content)), None)
    if packer is None:
        return content
    unpacked = io.BytesIO()
    try:
        with importlib.import_module(packer).open(io.BytesIO(content)) as stream:
            while block := stream.read(1 << 24):
                if unpacked.tell() + len(block) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"{path!r} unpacks to more than {MAX_UNPACKED_BYTES / 2**30:g} GiB, which "
                        "is the limit. Unpack it first, or save it as Parquet."
                    )
                unpacked.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as problem:
        raise unreadable(path, problem) from None
    return unpacked.getvalue()


def format_of(path: str, head: bytes) -> Format:
    """The format by content, since names mislead: many an .xls file is text."""
    for signature, found in _SIGNATURES.items():
        if re.match(signature, head):
            return found
    for signature, what in _FOREIGN.items():
        if re.match(signature, head):
            raise InputError(
                f"{path!r} is {what}, which cannot be read. Save the table as CSV or Parquet."
            )
    start = head[:400].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    named = re.search(r"(?i)\.(jsonl?|ndjson)(\.(gz|bz2|xz))?$", path)
    return "json" if named or re.match(rb'\s*(\[\s*)?\{\s*"', start) else "text"


def _suggest(path: str) -> str:
    if "://" in path:
        return " Addresses are not fetched: download it first."
    try:
        return nearest(Path(path).name, os.listdir(Path(path).parent))
    except OSError:
        return ""
