"""Turnbull's estimate beside SurPyval's, from arrays to a table, with distinct visit times.

SurPyval, which is in requirements.txt, is raced if it is installed.
"""

import importlib.util
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import best_time, figure, print_row, print_title, sized

import riskset as rs

SIZES = (200, 5_000, 10**5, 10**6)


def sample(n: int, visits: int) -> tuple[Any, Any]:
    """The ends of the interval that holds each Weibull life. The right one may be infinite."""
    rng = np.random.default_rng(0)
    life, seen = rng.weibull(1.5, (n, 1)), rng.uniform(0, 2, (n, visits))
    left = np.where(seen < life, seen, 0).max(axis=1)
    return left, np.where(seen >= life, seen, np.inf).min(axis=1)


def ours(left: Any, right: Any) -> tuple[Any, Any]:
    table = rs.turnbull(rs.lifetimes(last_seen=left, time=right)).table
    return table["time"].to_numpy(), table["estimate"].to_numpy()


def theirs(left: Any, right: Any) -> tuple[Any, Any]:
    import surpyval

    fit = surpyval.Turnbull.fit(xl=left, xr=right, turnbull_estimator="Kaplan-Meier")
    return fit.x, fit.R


def log_likelihood(left: Any, right: Any, times: Any, survival: Any) -> float:
    at_left, at_right = (
        np.append(1.0, survival)[times.searchsorted(t, "right")] for t in (left, right)
    )
    return float(np.log(at_left - np.where(np.isinf(right), 0.0, at_right)).sum())


def measure(call: Callable[[], Any]) -> tuple[float, float, Any]:
    """Seconds, peak megabytes, and the result."""
    seconds, result = best_time(call, 0.5)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak, result


def main() -> None:
    warnings.simplefilter("ignore")
    runners = [ours, theirs] if importlib.util.find_spec("surpyval") else [ours]
    for run in runners:
        run(*sample(50, 2))
    print_title("Interval censoring")
    heading = ["rows", "visits", "riskset, ms", "MB", "SurPyval, ms", "MB", "ratio"]
    print_row([*heading, "riskset's lead in log-likelihood"], True)
    for n, visits in [(n, 2) for n in SIZES] + [(10**5, 6)]:
        left, right = sample(sized(n), visits)
        found = [measure(partial(run, left, right)) for run in runners]
        cells = [figure(value) for seconds, peak, _ in found for value in (1e3 * seconds, peak)]
        if len(found) > 1:
            best, other = (log_likelihood(left, right, *result) for *_, result in found)
            cells += [figure(found[1][0] / found[0][0]), f"{best - other:.1e}"]
        print_row([f"{len(left):,}", visits, *cells, *[""] * (6 - len(cells))])


if __name__ == "__main__":
    main()
