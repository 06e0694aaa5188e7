"""Seeds and progress for methods that resample."""

import numbers
import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from riskset.base.errors import InputError

Seed: TypeAlias = int | np.random.Generator
Step = TypeVar("Step")

_QUIET_SECONDS = 1.0


def generator(seed: Seed) -> np.random.Generator:
    return np.random.default_rng(check_seed(seed))


def check_seed(seed: Seed) -> Seed:
    if isinstance(seed, np.random.Generator) or (_is_whole(seed) and seed >= 0):
        return seed
    raise InputError(f"seed must be a whole number, 0 or more, or a NumPy Generator; got {seed!r}.")


def check_whole(option: str, value: int, least: int = 1) -> int:
    """A size or a number of replicates."""
    if _is_whole(value) and value >= least:
        return int(value)
    raise InputError(f"{option} must be a whole number, {least} or more; got {value!r}.")


def with_progress(steps: Sequence[Step], description: str) -> Iterator[Step]:
    """Yield the steps, with a bar on a terminal once they have taken a while."""
    began = time.monotonic()
    for done, step in enumerate(steps):
        if time.monotonic() - began > _QUIET_SECONDS and sys.stderr and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            with Progress(console=Console(stderr=True), transient=True) as bar:
                yield from bar.track(
                    steps[done:], total=len(steps), completed=done, description=description
                )
            return
        yield step


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
