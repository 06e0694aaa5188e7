"""Inputs that several test modules share."""

import json
from pathlib import Path

import numpy as np
import pytest

import riskset as rs

R = json.loads((Path(__file__).parents[1] / "reference" / "actuarial.json").read_text())
METHODS = (
    "deaths-first",
    "losses-first",
    "adjusted",
    "joint-risk",
    "exposure",
    "mean-age",
    "mean-age-geometric",
)
wide_intervals_allowed = pytest.mark.filterwarnings("ignore:The order of deaths and losses")


def column(table, name):
    return table[name].to_numpy()


def assert_close(actual, expected, tolerance=1e-10):
    actual, expected = np.array(actual, dtype=float), np.array(expected, dtype=float)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def random_lives(seed, size=80, *, late=False, rounded=False, **options):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 2, size) * (rng.random(size) < 0.4) if late else np.zeros(size)
    time = entry + rng.exponential(3, size)
    if rounded:
        entry, time = np.floor(entry * 2) / 2, np.ceil(time * 2) / 2
    event = rng.integers(0, 3, size)
    return rs.lifetimes(time=time, event=event, entry=entry if late else None, **options)
