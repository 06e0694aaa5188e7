"""Samples with known net lives, and slow estimators written straight from their definitions."""

import numpy as np

import riskset as rs
from riskset.net.copulas import make_copula


def dependent_sample(rng, n, family="clayton", tau=0.5, rates=(1.0, 0.8), loss_rate=0.3):
    """Exponential net lives "a" and "b", drawn by inverting ∂C/∂u, with exponential losses."""
    u, w = rng.random((2, n))
    theta = make_copula(family, tau).parameter
    if family == "clayton":
        v = (1 + u**-theta * (w ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)
    elif family == "frank":
        v = -np.log1p(w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * u))) / theta
    else:  # Gumbel, by a positive stable frailty
        alpha, angle = 1 / theta, np.pi * rng.random(n)
        stable = np.sin(alpha * angle) / np.sin(angle) ** theta
        stable *= (np.sin((1 - alpha) * angle) / rng.exponential(size=n)) ** (theta - 1)
        u, v = np.exp(-((-np.log([u, w]) / stable) ** alpha))
    times = np.array([rng.exponential(1 / loss_rate, n), -np.log(u), -np.log(v)])
    times[1:] /= np.array(rates)[:, None]
    return {"time": times.min(0), "event": np.array(["0", "a", "b"])[times.argmin(0)]}


def awkward_sample(seed, n=30, entry=False):
    """Two groups with ties, losses, simultaneous causes and weights."""
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 9, n).astype(float)
    data = {
        "time": time,
        "event": rng.choice(["0", "a", "b", "c", "a+b"], n, p=[0.2, 0.3, 0.2, 0.2, 0.1]),
        "by": np.arange(n) % 2,
        "weight": rng.uniform(0.5, 2, n),
    }
    if entry:
        data["entry"] = np.floor(time * rng.random(n) * (rng.random(n) < 0.5))
    return data


def build(data, **changes):
    return rs.lifetimes(**(data | changes), censored="0", cause_sep="+")


def column(table, name="estimate"):
    return table[name].to_numpy().astype(float)


def jackknife_error(statistics, data, unit=None):
    """The infinitesimal jackknife, by nudging each unit's weight up and down in turn.

    Every nudged copy of the data is a pair of groups in one call. `statistics` yields arrays in the
    order of the groups.
    """
    unit = np.arange(len(data["time"])) if unit is None else unit
    nudges = 1e-6 * (unit == np.unique(unit)[:, None])
    factors = 1 + np.concatenate([nudges, -nudges])
    copy = np.arange(len(factors)).repeat(len(unit))
    copies = {name: np.tile(values, len(factors)) for name, values in data.items()}
    copies["weight"] *= factors.ravel()
    for name in data.keys() & {"by", "id", "cluster"}:
        copies[name] += copy * (data[name].max() + 1)
    found = [values.reshape(2, len(nudges), -1) for values in statistics(build(copies))]
    up, down = np.concatenate(found, axis=-1)
    return np.sqrt((((up - down) / 2e-6) ** 2).sum(axis=0))
