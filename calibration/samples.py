"""Samples from the law in `truth`, with the replicates side by side as groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

import riskset as rs
from calibration import truth
from calibration.scenarios import Columns, Floats, Scenario

_SHORT_SHARE = 0.8
_LAST_ENTRY = 0.5


@dataclass(frozen=True)
class Sampler:
    """Draws `replicates` samples under one scenario."""

    scenario: Scenario
    rng: Generator
    replicates: int = 1

    @property
    def size(self) -> int:
        return self.scenario.n * self.replicates

    def halved(self) -> "Sampler":
        """Twice as many samples of half the size: groups 2k and 2k + 1 are replicate k's arms."""
        return Sampler(
            replace(self.scenario, n=self.scenario.n // 2), self.rng, 2 * self.replicates
        )

    def exponentials(self) -> Floats:
        return self.rng.exponential(size=self.size)

    def weighted_exponentials(self) -> tuple[Floats, Floats]:
        """Draws that favour the shorter half four to one, and the weights that undo that."""
        short = self.rng.random(self.size) < _SHORT_SHARE
        share_left = (short + 1 - self.rng.random(self.size)) / 2
        return -np.log(share_left), 0.5 / np.where(short, _SHORT_SHARE, 1 - _SHORT_SHARE)

    def losses(self) -> Floats:
        return self.scenario.losses(self.rng, self.size)

    def observe(self, life: Floats, *, cause: Any = None, loss: Floats | None = None) -> Columns:
        if cause is None:
            cause = 1 + (self.rng.random(self.size) >= truth.SHARE)
        return self.scenario.observe(life, cause, self.losses() if loss is None else loss)

    def plain(self) -> Columns:
        return self.observe(truth.time_reaching(self.exponentials()))

    def weighted(self) -> Columns:
        draws, weight = self.weighted_exponentials()
        return self.observe(truth.time_reaching(draws)) | {"weight": weight}

    def delayed(self) -> Columns:
        """Half enter late, having survived to their entry."""
        entry = np.maximum(self.rng.uniform(-_LAST_ENTRY, _LAST_ENTRY, self.size), 0)
        if step := self.scenario.step:
            entry = np.floor(entry / step) * step
        life = truth.time_reaching(truth.cumulative_hazard(entry) + self.exponentials())
        return self.observe(life, loss=entry + self.losses()) | {"entry": entry}

    def lives(self, columns: Columns, **options: Any) -> rs.Lifetimes:
        """Lifetimes with a group for each replicate, unless `by` names another column."""
        if self.replicates > 1:
            columns = columns | {"replicate": np.arange(self.size) // self.scenario.n}
            options["by"] = "replicate"
        roles: dict[str, Any] = {role: role for role in columns.keys() & _ROLES}
        if "event" in roles:
            roles["censored"] = None if columns["event"].all() else 0
        return rs.lifetimes(columns, **roles | options)


_ROLES = {"time", "event", "entry", "weight"}
