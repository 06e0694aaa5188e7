"""SAS, Stata and SPSS files, with their value labels."""

import io
from pathlib import Path
from typing import Any

import polars as pl

from riskset.base.errors import InputError
from riskset.files.opening import read_bytes
from riskset.files.options import Reading
from riskset.files.series import to_series
from riskset.files.source import Columns, Source, unreadable

_PROGRAMS = {"sas7bdat": "SAS", "xport": "SAS", "dta": "Stata", "sav": "SPSS"}


def read_statistical(path: str, content: bytes, kind: str, reading: Reading) -> Source:
    program = _PROGRAMS[kind]
    reading.refuse_layout(f"a {program} file")
    if program != "SAS":
        reading.refuse(f"a {program} file", "catalog")
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{path!r} is a {program} file. To read it: pip install 'riskset[pyreadstat]'"
        ) from None

    notes: list[str] = []
    options: dict[str, Any] = {"encoding": reading.encoding, "output_format": "dict"}
    try:
        columns, about = getattr(pyreadstat, f"read_{kind}")(io.BytesIO(content), **options)
        labels = about.variable_value_labels
        if program == "SAS" and reading.value_labels and (catalog := _catalog(path, reading)):
            _, formats = pyreadstat.read_sas7bcat(io.BytesIO(read_bytes(catalog)), **options)
            labels = _labels_from_formats(about.original_variable_types, formats.value_labels)
            if not labels and reading.catalog is not None:
                notes.append(f"No column has a format from {catalog!r}, so codes stay as they are.")
            if labels and reading.catalog is None:
                notes.append(
                    f"Took value labels from {catalog!r}. For the bare codes, use "
                    "read_table(value_labels=False)."
                )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as problem:
        if isinstance(problem, UnicodeError) or "encoding" in str(problem):
            raise InputError(
                f"The text in {path!r} is not in the encoding expected. Name it, such as "
                'read_table(encoding="cp1252").'
            ) from None
        raise unreadable(path, problem) from None
    frame = pl.DataFrame({name: _column(values, name) for name, values in columns.items()})
    return Source(
        Columns(path, frame.lazy()),
        value_labels=labels if reading.value_labels else {},
        notes=tuple(notes),
    )


def _column(values: Any, name: str) -> pl.Series:
    column = to_series(values, name)
    return column.fill_nan(None) if column.dtype.is_float() else column


def _catalog(path: str, reading: Reading) -> str | None:
    """SAS keeps value labels in a catalog, usually beside the data."""
    if reading.catalog is not None or path == "-":
        return reading.catalog
    beside = (Path(path).with_suffix(".sas7bcat"), Path(path).with_name("formats.sas7bcat"))
    return next((str(catalog) for catalog in beside if catalog.is_file()), None)


def _labels_from_formats(
    column_formats: dict[str, str | None], formats: dict[str, dict[Any, str]]
) -> dict[str, dict[Any, str]]:
    def bare(name: str | None) -> str:
        # A format's name never ends in a digit: those are its width.
        return (name or "").upper().rstrip("0123456789.")

    known = {bare(name): labels for name, labels in formats.items()}
    names = {column: bare(name) for column, name in column_formats.items()}
    return {column: known[name] for column, name in names.items() if name in known}
