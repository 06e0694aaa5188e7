"""Keeping each study's cells, and writing the manual's counts and tables from them."""

import pickle
import re
from collections.abc import Sequence
from pathlib import Path

from calibration import counts, table
from calibration.studies import AREAS
from calibration.study import Study
from calibration.verdicts import Cell

ROOT = Path(__file__).parents[1]
KEPT = ROOT / "build" / "calibration"
PAGE = ROOT / "docs" / "validation.md"


def keep(study: Study, cells: Sequence[Cell]) -> None:
    KEPT.mkdir(parents=True, exist_ok=True)
    (KEPT / study.name).write_bytes(pickle.dumps(list(cells)))


def kept(study: Study) -> list[Cell]:
    """The cells of the study's latest run here; none if it has had none."""
    path = KEPT / study.name
    return pickle.loads(path.read_bytes()) if path.exists() else []


def write() -> None:
    """Fill in the page. Every study must have been kept."""
    areas = {heading: list(map(kept, studies)) for heading, studies in AREAS.items() if studies}
    tables = [
        line
        for heading, studies in areas.items()
        for line in (f"#### {heading}", "", *table.lines([c for s in studies for c in s]), "")
    ]
    totals = counts.lines(counts.count(cells for area in areas.values() for cells in area))
    text = PAGE.read_text(encoding="utf-8")
    for name, lines in (("counts", [*totals, ""]), ("tables", tables)):
        found = re.search(rf"<!-- `make calibrate` writes the {name} -->(.*?)<!-- end", text, re.S)
        assert found, f"{PAGE} has no place for the {name}"
        text = text[: found.start(1)] + "\n".join(["", "", *lines, ""]) + text[found.end(1) :]
    PAGE.write_text(text, encoding="utf-8")
