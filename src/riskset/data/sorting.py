"""Putting times in order, which is most of the work on large input."""

import numpy as np
from numpy.typing import NDArray

from riskset.base.arrays import Floats, Ints
from riskset.base.kernels import compiles, kernel

_FEW = 24
_MOST_BITS = 12


def sort_times(time: Floats) -> tuple[Floats, Ints]:
    """The times in order, and the rows they came from. Times are finite and not negative."""
    if not len(time) or not compiles(len(time)):
        order = np.argsort(time, kind="stable")
        return time[order], order
    # The bits of such floats sort as the floats do. Adding zero copies, and turns -0.0 into 0.0.
    keys = (time + 0.0).view(np.int64)
    order = np.arange(len(time), dtype=np.int32 if len(time) < 2**31 else np.int64)
    _radix_sort(keys, order, np.empty_like(keys), np.empty_like(order))
    return keys.view(np.float64), order


def snap_ties(time: Floats, tolerance: float) -> Floats:
    """Each time replaced by the one it is tied with in a risk table of these times."""
    ordered, order = sort_times(time)
    merge_ties(ordered, tolerance)
    snapped = np.empty(len(time))
    snapped[order] = ordered
    return snapped


@kernel
def merge_ties(ordered: Floats, tolerance: float) -> None:
    """In place: sorted times within the tolerance of an earlier one take its value."""
    first = -np.inf
    for row in range(len(ordered)):
        if ordered[row] - first > tolerance * ordered[row]:
            first = ordered[row]
        else:
            ordered[row] = first


@kernel
def _radix_sort(
    keys: NDArray[np.int64], order: Ints, spare_keys: NDArray[np.int64], spare_order: Ints
) -> None:
    """Stable, in place. Each stretch is split by its own range, so skew costs only a pass."""
    ends = np.empty((1 << _MOST_BITS) + 1, dtype=np.int64)
    stretches = [(0, len(keys))]
    while stretches:
        begin, end = stretches.pop()
        low, high = keys[begin:end].min(), keys[begin:end].max()
        if low == high:
            continue
        shift = 0
        while (high - low) >> shift >= min(2 * (end - begin), 1 << _MOST_BITS):
            shift += 1
        buckets = ((high - low) >> shift) + 1
        ends[: buckets + 1] = 0
        for row in range(begin, end):
            ends[((keys[row] - low) >> shift) + 1] += 1
        ends[0] = begin
        for bucket in range(buckets):
            if ends[bucket + 1] > _FEW:
                stretches.append((ends[bucket], ends[bucket] + ends[bucket + 1]))
            ends[bucket + 1] += ends[bucket]
        for row in range(begin, end):
            bucket = (keys[row] - low) >> shift
            spare_keys[ends[bucket]] = keys[row]
            spare_order[ends[bucket]] = order[row]
            ends[bucket] += 1
        for row in range(begin, end):
            keys[row], order[row] = spare_keys[row], spare_order[row]
    for row in range(1, len(keys)):
        key, source, place = keys[row], order[row], row
        while place > 0 and keys[place - 1] > key:
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, source
