"""Refusing to work in a forked process, where Polars would wait for ever.

A fork copies Polars' pool of threads without the threads. `import riskset` loads this module, so
it imports nothing heavy.
"""

import contextlib
import os
import re
import sys

REFUSAL = (
    "riskset cannot run in this process: it was forked after Polars had started its threads, and "
    'would hang. Start workers with "spawn", as in multiprocessing.get_context("spawn").Pool().'
)
_WORKER = re.compile(r"polars-\d|async-executor")
_TASKS = "/proc/self/task"

_used = False
_pool_started = False
_pool_lost = False


def pool_lost() -> bool:
    """Whether this process was forked from one in which Polars had started its threads."""
    return _pool_lost


def check_process() -> None:
    """Call this on every way in to the library."""
    global _used
    _used = True
    if _pool_lost:
        # Not an InputError, which callers pass over as one analysis that does not apply.
        raise RuntimeError(REFUSAL)


def _has_workers() -> bool:
    try:
        tasks = os.listdir(_TASKS)
    except OSError:  # only Linux names its threads here
        return _used
    for task in tasks:
        with contextlib.suppress(OSError), open(f"{_TASKS}/{task}/comm", "rb") as name:
            if _WORKER.match(name.read().decode(errors="replace")):
                return True
    return False


def _before_fork() -> None:
    global _pool_started
    _pool_started = _pool_started or ("polars" in sys.modules and _has_workers())


def _in_child() -> None:
    global _pool_lost
    _pool_lost = _pool_started


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
