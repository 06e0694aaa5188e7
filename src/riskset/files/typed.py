"""Formats whose columns carry their own types: Parquet, Arrow and JSON."""

import json
import os
from pathlib import Path

import numpy as np
import polars as pl

from riskset.base.errors import InputError
from riskset.files.decoding import to_utf8
from riskset.files.dictionaries import parquet_categories, read_arrow
from riskset.files.options import Reading
from riskset.files.source import Columns, Source, unreadable


class _DiskColumns(Columns):
    """Columns read from disk at different moments must come from the same files."""

    def __init__(self, path: str, scan: pl.LazyFrame, files: list[str]) -> None:
        super().__init__(path, scan)
        self._files = files
        self._state = self._look()

    def _look(self) -> list[tuple[int, int]]:
        states = [os.stat(file) for file in self._files if os.path.exists(file)]
        return [(state.st_size, state.st_mtime_ns) for state in states]

    def collect(self, query: pl.LazyFrame, streaming: bool = False) -> pl.DataFrame:
        if self._look() != self._state:
            raise InputError(f"{self.path!r} has changed since it was opened. Read it again.")
        return super().collect(query, streaming)


def read_columnar(path: str, content: bytes | None, kind: str, reading: Reading) -> Source:
    """Parquet or Arrow, from its bytes or else from the file or folder itself."""
    reading.refuse_layout(f"{kind.title()} data")
    reading.refuse(f"{kind.title()} data", "encoding", "catalog")
    try:
        if content is not None and kind == "arrow":
            return Source(Columns(path, read_arrow(content).lazy()))
        if content is not None:
            scan = pl.scan_parquet(content)
            typings = parquet_categories([content], scan.collect_schema())
            return Source(Columns(path, scan), typings=typings)
        folder = os.path.isdir(path)
        files = _parquet_files(path) if folder else [os.path.abspath(path)]
        scan = pl.scan_parquet(files, glob=False, hive_partitioning=folder and _has_parts(path))
        typings = parquet_categories(files, scan.collect_schema())
        return Source(_DiskColumns(path, scan, files), typings=typings)
    except (OSError, pl.exceptions.PolarsError) as problem:
        raise unreadable(path, problem) from None


def read_json(path: str, content: bytes, reading: Reading) -> Source:
    """JSON Lines, or one list of row objects."""
    reading.refuse_layout("JSON")
    reading.refuse("JSON", "catalog")
    notes: list[str] = []
    content = to_utf8(path, content, reading.encoding, notes)
    if content.lstrip().startswith(b"["):
        frame = _from_objects(path, _parse(path, content, 1))
        return Source(Columns(path, frame.lazy()), notes=tuple(notes))
    lines = {number: line for number, line in enumerate(content.split(b"\n"), 1) if line.strip()}
    try:
        frame = pl.read_ndjson(content, infer_schema_length=None)
    except pl.exceptions.PolarsError:
        frame = pl.DataFrame()
    if len(frame) != len(lines):
        # Python's parser says where a fault is, and takes the NaN that Python itself writes.
        frame = _from_objects(path, [_parse(path, line, number) for number, line in lines.items()])
    numbers = np.fromiter(lines, dtype=np.int64)
    return Source(Columns(path, frame.lazy()), numbers, "line", notes=tuple(notes))


def _parse(path: str, content: bytes, first_line: int) -> list[object]:
    try:
        return json.loads(content)  # type: ignore[no-any-return]
    except (ValueError, RecursionError) as problem:
        line = first_line + getattr(problem, "lineno", 1) - 1
        raise InputError(
            f"{path!r} is not valid JSON in line {line}: {getattr(problem, 'msg', problem)}. "
            "Give one object per line, or one list of objects."
        ) from None


def _from_objects(path: str, objects: list[object]) -> pl.DataFrame:
    """Every value as text, to be typed like a cell of CSV."""
    rows = [row for row in objects if isinstance(row, dict)]
    if len(rows) < len(objects):
        raise InputError(f"{path!r} holds values that are not objects. Give one object per row.")
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return pl.DataFrame(
        pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
        for name, values in columns.items()
    )


def _parquet_files(folder: str) -> list[str]:
    root = Path(folder).absolute()
    files = sorted(
        str(file)
        for file in root.rglob("*")
        if file.suffix.lower() in (".parquet", ".pq")
        and file.is_file()
        and not any(part.startswith((".", "_")) for part in file.relative_to(root).parts)
    )
    if not files:
        raise InputError(f"{folder!r} is a folder with no Parquet files in it. Name a file.")
    return files


def _has_parts(folder: str) -> bool:
    return any("=" in entry.name and entry.is_dir() for entry in Path(folder).iterdir())
