"""Interval-censored samples, and their likelihood written out in full."""

import numpy as np

import riskset as rs


def sample(n, seed, causes=1, exact=0.0, step=None, visits=3):
    """`last_seen`, `time` and `event`, for visits at random times or on a grid."""
    rng = np.random.default_rng(seed)
    life, seen = rng.weibull(1.5, n)[:, None], rng.uniform(0, 2, (n, visits))
    if step:
        seen, life = np.ceil(seen / step) * step, np.ceil(2 * life / step) * step / 2
    left = np.where(seen < life, seen, 0).max(axis=1)
    right = np.where(seen >= life, seen, np.inf).min(axis=1)
    failed = np.isfinite(right)
    known = failed & (rng.random(n) < exact)
    return {
        "last_seen": np.where(known, life[:, 0], left),
        "time": np.where(known, life[:, 0], np.where(failed, right, left)),
        "event": failed * rng.integers(1, causes + 1, n),
    }


def lives(data, **more):
    return rs.lifetimes(**data, **more, censored=None if data["event"].all() else 0)


def covers(data, points, causes):
    """(rows, points): whether each row allows a failure at each point from its cause."""
    left, right, event = (data[name][:, None] for name in ("last_seen", "time", "event"))
    inside = (points <= right) & ((points > left) | (points == right))
    return np.where(event == 0, points > right, inside & (causes == event))


def every_point(data):
    """A point in every place that the data can tell apart, for every cause."""
    ends = np.unique(np.r_[data["last_seen"], data["time"]])
    points = np.r_[ends, (ends[1:] + ends[:-1]) / 2, ends[-1] + 1]
    causes = np.arange(1, max(data["event"].max(), 1) + 1)
    return np.tile(points, len(causes)), np.repeat(causes, len(points))
