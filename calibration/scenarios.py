"""Sample sizes, and the ways in which lives are censored and recorded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Scenario:
    """n units, lost uniformly up to `longest`, with times recorded exactly or in steps."""

    n: int
    name: str
    longest: float
    step: float = 0.0

    def __str__(self) -> str:
        return f"{self.n} {self.name}"

    @property
    def judged(self) -> bool:
        return self.n >= 200

    def record(self, time: Any) -> Any:
        """The middle of the step that holds each time, so curves stay true at the steps' ends."""
        return (np.floor(time / self.step) + 0.5) * self.step if self.step else time

    def losses(self, rng: Generator, size: int) -> Floats:
        return rng.uniform(0, self.longest, size)

    def observe(self, life: Floats, cause: Any, loss: Floats) -> Columns:
        """What is seen of each unit. At one recorded time, failures come before losses."""
        life, loss = self.record(life), self.record(loss)
        return {"time": np.minimum(life, loss), "event": np.where(life <= loss, cause, 0)}


SCENARIOS = tuple(
    Scenario(n, *follow_up)
    for n in (30, 200, 2000)
    for follow_up in (("light", 4.5), ("heavy", 1.4), ("ties", 4.5, 0.05))
)
