"""From a law's draws to what a study would record."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from riskset.base.arrays import Floats, Ints
from riskset.base.errors import InputError, check_number
from riskset.base.frames import Backend, Frame, export
from riskset.base.resampling import Seed, check_whole, generator
from riskset.data.build import lifetimes
from riskset.data.lifetimes import Lifetimes
from riskset.data.outcomes import Outcomes
from riskset.laws.lives import check_distribution

Draw: TypeAlias = Callable[[int, np.random.Generator], tuple[Floats, Ints]]


@np.errstate(all="ignore")
def observe(
    draw: Draw, n: int, censoring: Any, limit: float | None, seed: Seed
) -> tuple[Floats, Ints]:
    """Times and outcomes: 0 for a loss, else one more than the pattern."""
    size, random = check_whole("n", n), generator(seed)
    lost = np.full(size, np.inf if limit is None else check_number("limit", limit))
    if isinstance(censoring, int | float):
        raise InputError(
            f"censoring must be a SciPy distribution. To end follow-up at {censoring:g}, pass "
            f"limit={censoring:g}; for a rate of loss, scipy.stats.expon(scale=1 / rate)."
        )
    if censoring is not None:
        check_distribution(censoring, "censoring")
    time, pattern = draw(size, random)
    if hasattr(censoring, "rvs"):
        lost = np.minimum(lost, censoring.rvs(size=size, random_state=random))
    elif censoring is not None:
        lost = np.minimum(lost, censoring.sample(size, rng=random))
    seen = np.minimum(time, lost)
    if np.isinf(seen).any():
        raise InputError("Under this law some units never fail. End follow-up with limit=.")
    return seen, np.where(time <= lost, pattern + 1, 0)


def as_lifetimes(time: Floats, outcome: Ints, outcomes: Outcomes, backend: Backend) -> Lifetimes:
    """Lifetimes that know every cause of the law, even one that this sample lacks."""
    seen = np.flatnonzero(np.bincount(outcome))
    lives = lifetimes(time=time, event=outcome, censored=0 if seen[0] == 0 else None)
    patterns = tuple(outcomes.patterns[code - 1] for code in seen if code)
    return replace(lives, outcomes=Outcomes(outcomes.causes, patterns), backend=backend)


def as_frame(time: Floats, outcome: Ints, outcomes: Outcomes, backend: Backend) -> Frame:
    labels = outcomes.pattern_labels.values
    if labels.dtype.is_numeric() and not (labels == 0).any():
        names = pl.Series([0], dtype=labels.dtype).append(labels)
    else:
        names = pl.Series(["censored"]).append(labels.cast(pl.String))
    return export({"time": time, "event": names.gather(outcome)}, backend)
