"""Sharing large work among cores. NumPy and compiled kernels release the interpreter lock.

Work is split so that results do not depend on the number of cores.
"""

import contextvars
import itertools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from riskset.base.arrays import Floats

Item = TypeVar("Item")
Returned = TypeVar("Returned")

_WORTH_THREADS = 200_000
_MOST_THREADS = 4
_BLOCK = 32_768  # a few such arrays fit in a core's cache


def threads_for(size: int) -> int:
    if size < _WORTH_THREADS:
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def in_parallel(
    function: Callable[[Item], Returned], items: Iterable[Item], size: int
) -> list[Returned]:
    """The function of each item, on several threads if the arrays involved have this size."""
    listed = list(items)
    threads = min(threads_for(size), len(listed))
    if threads <= 1:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(threads) as pool:
        # The context holds NumPy's error state, and where warnings are collected.
        tasks = [pool.submit(contextvars.copy_context().run, function, item) for item in listed]
        return [task.result() for task in tasks]


def shares(size: int) -> list[slice]:
    """One stretch of an array for each thread."""
    edges = np.linspace(0, size, threads_for(size) + 1).astype(int)
    return [slice(begin, end) for begin, end in itertools.pairwise(edges)]


def in_blocks(function: Callable[..., dict[str, Floats]], *arrays: Floats) -> dict[str, Floats]:
    """An element-by-element function of long arrays, with its intermediate arrays kept short."""
    size = len(arrays[0])
    if size <= _BLOCK:
        return function(*arrays)
    results = {name: np.empty(size) for name in function(*(array[:1] for array in arrays))}

    def work(share: slice) -> None:
        for begin in range(share.start, share.stop, _BLOCK):
            block = slice(begin, min(begin + _BLOCK, share.stop))
            for name, values in function(*(array[block] for array in arrays)).items():
                results[name][block] = values

    in_parallel(work, shares(size), size)
    return results
