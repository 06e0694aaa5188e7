"""Results as CSV and JSON, and writing a file without ever leaving half of one."""

import os
import secrets
from pathlib import Path

import polars as pl

from riskset.base.errors import InputError


def csv_text(frame: pl.DataFrame) -> str:
    """CSV in which a spreadsheet will not run a label as a formula."""
    text = pl.selectors.string(include_categorical=True) | pl.selectors.enum()
    return frame.with_columns(
        text.cast(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1")
    ).write_csv()


def json_text(frame: pl.DataFrame) -> str:
    """A list of row objects, with null for undefined values."""
    return frame.write_json() + "\n"


def check_output(path: str | os.PathLike[str], source: str | None) -> None:
    """Refuse to write over the input."""
    if (
        source
        and os.path.exists(path)
        and os.path.exists(source)
        and os.path.samefile(path, source)
    ):
        raise InputError(f"{os.fspath(path)!r} is the input file. Choose another name to write to.")


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path)
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as problem:
        raise InputError(f"Cannot write {str(target)!r}: {problem.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
