"""The results as rows of a Markdown table."""

from collections.abc import Sequence

from calibration.scenarios import SCENARIOS
from calibration.verdicts import Cell

_OFTEN_NULL = 0.1

LEGEND = (
    "Intervals show coverage, and tests (marked 'size') the share of true nulls rejected, in %.\n"
    "Bold: beyond the bar. !: riskset warns. +: may be conservative. (): not a default. "
    "°: null in over a tenth of samples."
)


def lines(cells: Sequence[Cell]) -> list[str]:
    """A header, and a row for each check."""
    scenarios = list(dict.fromkeys([*SCENARIOS, *(cell.scenario for cell in cells)]))
    scenarios = [one for one in scenarios if any(cell.scenario == one for cell in cells)]
    found = [
        f"| | {' | '.join(map(str, scenarios))} | replicates |",
        f"|---|{'--:|' * (len(scenarios) + 1)}",
    ]
    for label in dict.fromkeys(cell.check.label for cell in cells):
        own = {cell.scenario: cell for cell in cells if cell.check.label == label}
        check = next(iter(own.values())).check
        name = label + ", size" * check.test
        shown = [_shown(own[scenario]) if scenario in own else "" for scenario in scenarios]
        judged = [cell for cell in own.values() if cell.scenario.judged] or own.values()
        fewest = min(cell.replicates for cell in judged)
        parts = [name if check.default else f"({name})", *shown, f"{fewest:,}"]
        found.append(f"| {' | '.join(parts)} |")
    return found


def _shown(cell: Cell) -> str:
    text = f"{100 * (cell.rate if cell.check.test else 1 - cell.rate):.1f}"
    often_null = cell.defined < (1 - _OFTEN_NULL) * cell.replicates
    marks = "!" * cell.excused + "+" * cell.check.conservative + "°" * often_null
    return (f"**{text}**" if cell.missed else text) + marks
