"""Samples from the law in `truth`, with the replicates side by side as groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

import riskset as rs
from calibration import truth
from calibration.scenarios import Columns, Floats, Scenario

_SHORT_SHARE = 0.8
_LAST_ENTRY = 0.5
RARE = 0.005  # the hazard in a case-cohort study, as a multiple of that in `truth`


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

    def case_cohort(self, share: float = 0.02, ratio: float = 1.0) -> Columns:
        """Every failure, and a share of the rest, of a cohort with `truth.survival(t, RARE)`.

        Half of the cohort have `exposed` 1, which multiplies their hazard by `ratio`. Under light
        censoring about half of the rows are failures; under heavy, a seventh.
        """
        scenario, parts = self.scenario, list[Floats]()

        def chance(loss: Any, relative: Any) -> Any:
            end = scenario.record(loss) + scenario.step / 2
            return 1 - truth.survival(end, RARE * relative)

        most = share + chance(scenario.longest, max(ratio, 1.0))
        while sum(part.shape[1] for part in parts) < self.size:
            loss, exposed = self.losses(), self.rng.integers(2, size=self.size)
            failing = chance(loss, ratio**exposed)
            # Below `failing`, the draw is the life's own quantile.
            draw = self.rng.uniform(0, most, self.size)
            kept = draw < failing + share * (1 - failing)
            parts.append(np.array([loss, exposed, draw])[:, kept])
        loss, exposed, draw = np.hstack(parts)[:, : self.size]
        life = truth.time_reaching(-np.log1p(-draw) / (RARE * ratio**exposed))
        columns = self.observe(life, loss=loss)
        return columns | {"weight": np.where(columns["event"], 1, 1 / share), "exposed": exposed}

    def clustered_exponentials(self, members: int = 4) -> tuple[Floats, Any]:
        """Draws whose normal scores have correlation 1/2 within clusters, and the clusters."""
        n = self.scenario.n
        replicate, place = np.divmod(np.arange(self.size), n)
        cluster = replicate * n + place // members
        shared = self.rng.standard_normal(self.size)[cluster]
        scores = (shared + self.rng.standard_normal(self.size)) / np.sqrt(2)
        return -special.log_ndtr(scores), cluster

    def clustered(self, members: int = 4) -> Columns:
        draws, cluster = self.clustered_exponentials(members)
        return self.observe(truth.time_reaching(draws)) | {"cluster": cluster}

    def lives(self, columns: Columns, **options: Any) -> rs.Lifetimes:
        """Lifetimes with a group for each replicate, unless `by` names another column."""
        if self.replicates > 1:
            columns = columns | {"replicate": np.arange(self.size) // self.scenario.n}
            options["by"] = "replicate"
        roles: dict[str, Any] = {role: role for role in columns.keys() & _ROLES}
        if "event" in roles:
            roles["censored"] = None if columns["event"].all() else 0
        return rs.lifetimes(columns, **roles | options)


_ROLES = {"time", "event", "entry", "weight", "cluster"}
