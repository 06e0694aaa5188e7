"""One of every kind of curve, with and without entry and weights."""

import numpy as np

import riskset as rs

ESTIMATORS = {
    "survival": rs.kaplan_meier,
    "hazard": rs.nelson_aalen,
    "incidence": rs.cumulative_incidence,
    "censoring": rs.censoring_curve,
    "net": lambda lives: rs.net_survival(lives, 1, copula="clayton", tau=0.4),
}
DESIGNS = [(), ("entry",), ("weight",), ("entry", "weight")]


def columns(design=(), n=240, seed=0):
    rng = np.random.default_rng(seed)
    time = rng.exponential(1, n)
    extras = {
        "entry": time * rng.uniform(0, 0.5, n) * (rng.random(n) < 0.5),
        "weight": rng.uniform(0.5, 2, n),
    }
    event = rng.choice(3, n, p=[0.25, 0.45, 0.3])
    return {"time": time, "event": event, "by": np.arange(n) % 2} | {k: extras[k] for k in design}


def many_samples(rng, samples, n, grid=None):
    """Groups of exponential lives, 40% of which end in cause 1, with uniform losses."""
    life, loss = rng.exponential(1, samples * n), rng.uniform(0, 4, samples * n)
    if grid:
        life, loss = np.ceil(life / grid) * grid, np.ceil(loss / grid) * grid
    event = (life <= loss) * (1 + (rng.random(samples * n) > 0.4))
    by = np.repeat(np.arange(samples), n)
    return rs.lifetimes(time=np.minimum(life, loss), event=event, by=by)
