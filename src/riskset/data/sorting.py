"""Putting times in order, which is most of the work on large input.

The bits of a float that is not negative sort as the float does. One pass deals the times into
buckets small enough for the cache, and each bucket is then sorted on its own.
"""

import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskset.base.arrays import Floats, Ints, starts_of_groups
from riskset.base.kernels import compiles, kernel
from riskset.base.parallel import in_parallel, shares

Keys: TypeAlias = NDArray[np.uint64]

_DEALING_BITS = 10
_MOST_BUCKETS = 1 << 16
_FEW = 24


def sort_times(time: Floats, tags: Ints | None = None) -> tuple[Floats, Ints]:
    """The times in order, and the tag of each: by default, the row it came from.

    The sort is stable. Times are finite and not negative.
    """
    size = len(time)
    if not size or not compiles(size):
        order = np.argsort(time, kind="stable")
        return time[order], order if tags is None else tags[order]
    narrowest: type[np.signedinteger[Any]] = np.int32 if size < 2**31 else np.int64
    given: Ints = np.arange(size, dtype=narrowest) if tags is None else tags
    keys = np.ascontiguousarray(time).view(np.uint64)
    if keys.max() >> np.uint64(63):
        keys = (time + 0.0).view(np.uint64)  # turns -0.0 into 0.0
    high = keys.max()
    # Zero lies far below other times on this scale, so it shares the first bucket instead.
    low = keys.min() or keys.min(initial=high, where=keys > 0)
    shift = np.uint64(max(int(high - low).bit_length() - _DEALING_BITS, 0))

    parts = shares(size)
    counts = np.array(in_parallel(lambda part: _count(keys[part], low, shift), parts, size))
    places = starts_of_groups(counts.T.ravel())[:-1].reshape(-1, len(parts)).T.copy()
    edges = np.append(places[0], size)
    ordered, carried = np.empty_like(keys), np.empty_like(given)

    def deal(index: int) -> None:
        _deal(keys[parts[index]], given[parts[index]], low, shift, places[index], ordered, carried)

    in_parallel(deal, range(len(parts)), size)
    cuts = [*np.searchsorted(edges, [part.start for part in parts]), len(edges) - 1]
    runs = [edges[first : last + 1] for first, last in itertools.pairwise(cuts) if last > first]
    in_parallel(lambda run: _sort_buckets(ordered, carried, run), runs, size)
    return ordered.view(np.float64), carried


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
def _count(keys: Keys, low: np.uint64, shift: np.uint64) -> Ints:
    counts = np.zeros(1 << _DEALING_BITS, dtype=np.int64)
    for key in keys:
        counts[(max(key, low) - low) >> shift] += 1
    return counts


@kernel
def _deal(
    keys: Keys, tags: Ints, low: np.uint64, shift: np.uint64, places: Ints, to: Keys, to_tags: Ints
) -> None:
    for row in range(len(keys)):
        bucket = (max(keys[row], low) - low) >> shift
        place = np.uint64(places[bucket])
        to[place], to_tags[place] = keys[row], tags[row]
        places[bucket] += 1


@kernel
def _sort_buckets(all_keys: Keys, all_tags: Ints, edges: Ints) -> None:
    """In place. Each stretch is split by its own range, so skew costs only a further pass."""
    stretches = [(edges[bucket], edges[bucket + 1]) for bucket in range(len(edges) - 1)]
    longest = max([end - begin for begin, end in stretches])
    spare_keys, spare_tags = np.empty_like(all_keys[:longest]), np.empty_like(all_tags[:longest])
    counts = np.empty(_MOST_BUCKETS, dtype=np.uint32)
    while stretches:
        begin, end = stretches.pop()
        if end - begin < 2:
            continue
        keys, tags = all_keys[begin:end], all_tags[begin:end]
        low = high = keys[0]
        for row in range(len(keys)):
            low, high = min(low, keys[row]), max(high, keys[row])
        if low == high:
            continue
        shift = np.uint64(0)
        while (high - low) >> shift >= np.uint64(min(4 * len(keys), _MOST_BUCKETS)):
            shift += np.uint64(1)
        places = counts[: np.int64((high - low) >> shift) + 1]
        places[:] = 0
        for row in range(len(keys)):
            places[(keys[row] - low) >> shift] += 1
        filled, crowded = 0, False
        for bucket in range(len(places)):
            held = int(places[bucket])
            crowded |= held > _FEW
            places[bucket] = filled
            filled += held
        for row in range(len(keys)):
            bucket_of = (keys[row] - low) >> shift
            spare_keys[places[bucket_of]], spare_tags[places[bucket_of]] = keys[row], tags[row]
            places[bucket_of] += 1
        if crowded:
            for row in range(len(keys)):
                keys[row], tags[row] = spare_keys[row], spare_tags[row]
            # Crowded buckets go round again alone; the sparse ones between them, together.
            done = filled = 0
            for bucket in range(len(places)):
                if int(places[bucket]) - filled > _FEW:
                    stretches.append((begin + done, begin + filled))
                    done = int(places[bucket])
                    stretches.append((begin + filled, begin + done))
                filled = int(places[bucket])
            stretches.append((begin + done, end))
            continue
        for row in range(len(keys)):
            key, place = spare_keys[row], row
            while place > 0 and keys[place - 1] > key:
                keys[place], tags[place] = keys[place - 1], tags[place - 1]
                place -= 1
            keys[place], tags[place] = key, spare_tags[row]
