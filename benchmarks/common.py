"""Simulated data and timing for the benchmarks.

BENCH_ROWS caps every size, for a quick trial. BENCH_CLOCK=cpu counts processor time, which is
steadier on a busy machine, but gives no credit for a second core.
"""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

SHAPES = ("even", "skewed")
CLOCKS = ("continuous", "days")
MOST_RUNS = 30

now = time.process_time if os.environ.get("BENCH_CLOCK") == "cpu" else time.perf_counter


class Race(NamedTuple):
    """Seconds for riskset and for the fastest peer, which are NaN if there is none."""

    ours: float
    theirs: float
    peer: str
    all_peers: str  # each one's ms, from the fastest

    @classmethod
    def of(cls, seconds: dict[str, float]) -> "Race":
        peers = sorted((took, name) for name, took in seconds.items() if name != "riskset")
        listed = ", ".join(f"{name} {figure(1e3 * took)}" for took, name in peers)
        return cls(seconds["riskset"], *min(peers, default=(math.nan, "")), listed)

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def ratio_range(races: Iterable[Race]) -> list[str]:
    """The times, in ms, of the race that riskset does worst in; its ratio; and the best ratio."""
    ranked = sorted((race for race in races if race.peer), key=lambda race: race.ratio)
    if not ranked:
        return ["", "no peer installed", "", ""]
    worst, best = ranked[0], ranked[-1]
    return [figure(1e3 * worst.ours), worst.all_peers, figure(worst.ratio), figure(best.ratio)]


def figure(value: float) -> str:
    """At least two significant figures."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def sized(rows: int) -> int:
    return min(rows, int(os.environ.get("BENCH_ROWS", rows)))


def chosen(names: Iterable[str]) -> list[str]:
    """The names that hold a word from the command line; all of them, if there is none."""
    return [name for name in names if any(word in name for word in sys.argv[1:] or [""])]


def simulate(
    n: int, shape: str = "even", clock: str = "continuous", covariates: int = 0, seed: int = 0
) -> dict[str, Any]:
    """Two causes and 30% losses. Skewed times are log-normal over five orders of magnitude."""
    rng = np.random.default_rng(seed)
    columns = {f"x{i}": rng.normal(size=n) for i in range(covariates)}
    days = rng.uniform(0, 3650, n) if shape == "even" else rng.lognormal(5, 1.3, n)
    if columns:
        days *= np.exp(0.3 * columns["x0"] - 0.2 * columns["x1"])
    return columns | {
        "time": np.ceil(days) if clock == "days" else days,
        "event": rng.choice(3, n, p=[0.3, 0.4, 0.3]),
        "group": rng.integers(0, 2, n),
    }


def best_time(call: Callable[[], Any], budget: float = 1.5) -> tuple[float, Any]:
    """The shortest of the runs that begin within the budget of seconds, and the result."""
    runs: list[float] = []
    while not runs or (len(runs) < MOST_RUNS and sum(runs) < budget):
        result = None  # so that the last result's memory is free
        began = now()
        result = call()
        runs.append(now() - began)
    return min(runs), result


def print_title(title: str) -> None:
    print(f"\n### {title}\n", flush=True)


def print_row(cells: Sequence[object], heading: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
