"""How many cells stand where against the bar. Each is counted once."""

from collections import Counter
from collections.abc import Iterable, Sequence

from calibration.scenarios import SCENARIOS
from calibration.verdicts import Cell

_ENOUGH_TO_MATCH = 3  # scenarios; fewer tallies could be equal by chance

STANDINGS = {
    "within": "within 1.5 points of nominal",
    "conservative": "more than 1.5 points on the safe side, as the method must be (+)",
    "warned": "beyond the bar, with a warning in most such samples (!)",
    "missed": "beyond the bar, with no warning",
}
LEFT_OUT = {"repeated": "repeat another row", "not run": "were not run"}


def count(studies: Iterable[Sequence[Cell]]) -> Counter[str]:
    """Of the cells of defaults with 200 units or more, from each study's cells."""
    counts = Counter[str]()
    for cells in studies:
        rows: dict[str, list[Cell]] = {}
        for cell in cells:
            if cell.check.default:
                rows.setdefault(cell.check.label, []).append(cell)
        seen = set()
        for row in rows.values():
            tallies = frozenset((cell.scenario, cell.defined, cell.errors) for cell in row)
            repeated = tallies in seen and len(tallies) >= _ENOUGH_TO_MATCH
            seen.add(tallies)
            judged = [cell for cell in row if cell.scenario.judged]
            counts.update("repeated" if repeated else cell.standing for cell in judged)
            if (run := {cell.scenario for cell in row}) <= set(SCENARIOS):
                counts["not run"] += sum(one.judged and one not in run for one in SCENARIOS)
    return counts


def lines(counts: Counter[str]) -> list[str]:
    total = sum(counts[standing] for standing in STANDINGS)
    rows = [f"| {words} | {counts[standing]:,} |" for standing, words in STANDINGS.items()]
    others = " and ".join(f"{counts[name]:,} {words}" for name, words in LEFT_OUT.items())
    return [
        "| cells of defaults with 200 units or more | number |",
        "|---|--:|",
        *rows,
        f"| all | {total:,} |",
        "",
        f"These counts leave out further cells, of which {others}.",
    ]
