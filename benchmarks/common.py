"""Simulated data and timing for the benchmarks."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

SHAPES = ("even", "skewed")
CLOCKS = ("continuous", "days")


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
    """The shortest of up to 15 runs within the budget of seconds, and the result."""
    runs: list[float] = []
    while not runs or (len(runs) < 15 and sum(runs) < budget):
        result = None  # so that the last result's memory is free
        began = time.perf_counter()
        result = call()
        runs.append(time.perf_counter() - began)
    return min(runs), result


def print_row(cells: Sequence[object], heading: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
