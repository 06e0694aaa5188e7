"""Cutting follow-up where it crosses breaks on one or more time scales."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.memory import ROW_BYTES, check_room

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class TimeScale:
    """A clock that reads `offset + t` at time t, such as age or the calendar."""

    breaks: Floats  # rising, in the unit of the times
    offset: Floats | None = None  # each row's reading at time 0


@dataclass(frozen=True, eq=False)
class Pieces:
    """Spells (entry, time], in the order of the rows that they were cut from and then of time."""

    row: Ints
    entry: Floats
    time: Floats
    # On each scale, how many breaks are behind: period k is (breaks[k - 1], breaks[k]].
    periods: tuple[Ints, ...] = ()

    @property
    def first(self) -> Bools:
        return np.diff(self.row, prepend=-1) > 0

    @property
    def last(self) -> Bools:
        """Which pieces end their row, and so have its outcome."""
        return np.roll(self.first, -1)


def split(
    entry: Floats | None, time: Floats, scales: Sequence[TimeScale], tolerance: float
) -> Pieces:
    """Cut each row at every break inside it. A break that ties with an end makes no cut."""
    pieces = Pieces(np.arange(len(time)), np.zeros(len(time)) if entry is None else entry, time)
    for scale in scales:
        pieces = _split_on(pieces, scale, tolerance)
    return pieces


def _split_on(pieces: Pieces, scale: TimeScale, tolerance: float) -> Pieces:
    offset = np.zeros(len(pieces.row)) if scale.offset is None else scale.offset[pieces.row]
    # Ties are relative to the time, since 1e-9 of a calendar year would be a whole minute.
    slack = _ROUNDING * np.abs(offset)
    begins = offset + pieces.entry / (1 - tolerance) + slack
    ends = offset + pieces.time * (1 - tolerance) - slack
    behind = np.searchsorted(scale.breaks, begins, side="right")
    sizes = np.maximum(np.searchsorted(scale.breaks, ends, side="left") - behind, 0) + 1
    check_room((int(sizes.sum()), "row"), each=ROW_BYTES // 4)

    parent = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(parent)) - (np.cumsum(sizes) - sizes)[parent]
    period, cut = behind[parent] + place, np.flatnonzero(place)
    entry, time = pieces.entry[parent], pieces.time[parent]
    entry[cut] = time[cut - 1] = scale.breaks[period[cut] - 1] - offset[parent[cut]]
    periods = (*(earlier[parent] for earlier in pieces.periods), period)
    return Pieces(pieces.row[parent], entry, time, periods)
