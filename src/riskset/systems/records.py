"""Component records put together as systems, and checked against the structure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.errors import InputError, listing, warn
from riskset.base.text import counted, show
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes
from riskset.data.rows import Rows
from riskset.data.sorting import snap_ties
from riskset.systems.gates import life_of
from riskset.systems.structures import Structure, component_numbers


@dataclass(frozen=True, eq=False)
class Systems:
    """Records that agree with the structure. Matrices are (components, systems)."""

    time: Floats
    broke: Bools
    failed: Bools  # per system
    count: Floats | None

    @property
    def rows(self) -> Rows:
        """The systems' own lives."""
        return Rows(self.time.max(axis=0), self.failed.astype(np.int32), count=self.count)


def match_components(structure: Structure, lives: Lifetimes) -> Ints:
    """The component that each group of the lifetimes stands for."""
    by = lives.columns.get("by")
    if by is None or (isinstance(by, list) and len(by) > 1):
        raise InputError(
            "system_survival needs one row per component of each system, with by= naming the one "
            "column that says which component. To compare groups of systems, estimate each apart. "
            "For one row per system, use component_lifetimes."
        )
    numbers = component_numbers(structure, lives.groups)
    recorded = {structure.components[number] for number in numbers} | {*structure.irrelevant}
    if missing := [name for name in structure.components if name not in recorded]:
        raise InputError(
            f"There are no records of component {listing(missing)}. A component that outlasts its "
            "system needs a row too: a loss at the time the system stopped."
        )
    return np.array(numbers)


def assemble(structure: Structure, lives: Lifetimes, numbers: Ints, system: Any) -> Systems:
    """Gather each system's records. `system` is the column, or columns, that identify it."""
    rows = lives.need_rows("system_survival with system=")
    codes, labels = lives.classify(system, "system")
    assert rows.group is not None
    shape = (len(numbers), len(labels))
    _check_one_row_each(lives, rows.group, codes, labels)

    def matrix(values: Any) -> Any:
        filled = np.empty(shape, dtype=values.dtype)
        filled[rows.group, codes] = values
        return filled

    time, broke = matrix(snap_ties(rows.time, lives.tie_tolerance)), matrix(rows.outcome > 0)
    count = None if rows.count is None else matrix(rows.count)
    if count is not None and (uneven := np.flatnonzero((count != count[0]).any(axis=0))).size:
        raise _error(labels, uneven, "has rows with different counts", "Give its rows one count.")

    lasting = dict.fromkeys(structure.components, np.full(len(labels), np.inf))
    for number, life in zip(numbers, np.where(broke, time, np.inf), strict=True):
        lasting[structure.components[number]] = life
    life, end = life_of(structure._root, lasting), time.max(axis=0)
    if (overrun := np.flatnonzero(life < end)).size:
        first = overrun[0]
        stopped = lives.group_labels.take(
            np.flatnonzero(broke[:, first] & (time[:, first] <= life[first]))
        )
        raise _error(
            labels,
            overrun,
            f"contradicts the structure: with {listing(stopped)} failed it stops at "
            f"{show(life[first])}, yet {lives.groups[time[:, first].argmax()]!r} is recorded until "
            f"{show(end[first])}",
            "Correct the structure or the records.",
        )
    if (cut_short := np.flatnonzero((~broke & (time < end)).any(axis=0))).size:
        first = cut_short[0]
        early = np.flatnonzero(~broke[:, first] & (time[:, first] < end[first]))[0]
        raise _error(
            labels,
            cut_short,
            f"runs until {show(end[first])}, yet its working component {lives.groups[early]!r} is "
            f"recorded only until {show(time[early, first])}",
            "A working component is a loss at the time its system stopped. Correct the records.",
        )
    systems = Systems(time, broke, life == end, None if count is None else count[0])
    _warn_of_unexplained_stops(systems, labels)
    return systems


def _check_one_row_each(lives: Lifetimes, group: Ints, codes: Ints, labels: Labels) -> None:
    size = len(lives.groups)
    wrong = np.flatnonzero(np.bincount(codes) != size)
    if not wrong.size:
        cells = np.bincount(codes.astype(np.int64) * size + group, minlength=len(codes))
        wrong = np.flatnonzero((cells.reshape(-1, size) != 1).any(axis=1))
    if wrong.size:
        found = np.bincount(group[codes == wrong[0]], minlength=size)
        odd = int(np.flatnonzero(found != 1)[0])
        fault = f"has {counted(found[odd], 'row')} for component {lives.groups[odd]!r}"
        remedy = (
            "Give one row for each component; one still working is a loss when its system stops."
        )
        raise _error(labels, wrong, fault, remedy)


def _warn_of_unexplained_stops(systems: Systems, labels: Labels) -> None:
    """Unless times are rounded, a loss just at a failure hints at a wrong structure."""
    end = systems.time.max(axis=0)
    odd = ~systems.failed & (systems.broke & (systems.time == end)).any(axis=0)
    if not odd.any():
        return
    _, place, sharing = np.unique(end, return_inverse=True, return_counts=True)
    if (odd := np.flatnonzero(odd & (sharing[place] == 1))).size:
        warn(
            f"Records of system {listing(labels.take(odd))} end just as a component fails, though "
            "by the structure the system still works, so that counts as a loss. If the system "
            "failed there, the structure is wrong."
        )


def _error(labels: Labels, systems: Ints, fault: str, remedy: str) -> InputError:
    others = f" Also wrong: {listing(labels.take(systems[1:]))}." * (len(systems) > 1)
    return InputError(f"System {labels[systems[0]]!r} {fault}. {remedy}{others}")
