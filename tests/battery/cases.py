"""One small sample with ties, and the ways of giving it that must agree."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

import riskset as rs

CUTS = [1, 2.5, 4]  # on tied failures, and between them


def _sample(n=60):
    rng = np.random.default_rng(13)
    x, time = rng.normal(size=n).round(1), np.ceil(rng.weibull(1.4, n) * 5)
    limit = rng.integers(4, 13, n).astype(float)
    event = np.where(time <= limit, rng.choice(["death", "relapse"], n), "censored")
    time = np.minimum(time, limit)
    columns = {"time": time, "event": event, "x": x, "limit": limit}
    return pl.DataFrame(columns).with_columns(
        arm=pl.Series(np.resize(["a", "b"], n)),
        site=pl.Series(np.resize(["north", "north", "south", "south"], n)),
        late=np.floor(time * rng.random(n) * (rng.random(n) < 0.4)),
        copies=rng.integers(1, 3, n),
        family=rng.permutation(n) // 2,
    )


@dataclass(frozen=True)
class Case:
    """Data, the options of `lifetimes`, and what to call things in them."""

    data: Any
    options: dict = field(default_factory=dict)
    labels: dict = field(default_factory=dict)  # the sample's, to those in the data
    scale: float = 1.0  # of time
    fixed: bool = False  # whether to set the options in `methods.FIXED`

    @functools.cached_property
    def lives(self):
        return rs.lifetimes(self.data, time="time", event="event", by="arm", **self.options)

    def using(self, **options):
        return replace(self, options=self.options | options)

    def holding(self, data):
        return replace(self, data=data)

    def changing(self, **columns):
        return self.holding(self.data.with_columns(**columns))

    def repeated(self, times):
        return self.holding(self.data[np.repeat(np.arange(len(self.data)), times)])

    def shuffled(self):
        return self.holding(self.data.sample(fraction=1, shuffle=True, seed=1))

    def cut(self):
        entry = self.options.get("entry")
        data = rs.split_follow_up(self.data, CUTS, time="time", event="event", entry=entry)
        return self.holding(data).using(id="id", entry=entry or "entry").shuffled()

    def unlinked(self):
        """Each spell as a subject of its own."""
        return self.changing(id=pl.int_range(pl.len()))

    def switched(self):
        moves = (pl.col("id") % 3 == 0) & (pl.col("period") > 2)
        other = pl.col("arm").replace({"a": "b", "b": "a"})
        return self.cut().changing(arm=pl.when(moves).then(other).otherwise("arm"))

    def relabelled(self, **labels):
        changed = self.changing(**{c: pl.col(c).replace(labels) for c in ("event", "arm")})
        return replace(changed, labels=labels)

    def rescaled(self, scale):
        changed = self.changing(**{c: pl.col(c) * scale for c in ("time", "late", "limit")})
        return replace(changed, scale=scale)


PLAIN = Case(_sample())
