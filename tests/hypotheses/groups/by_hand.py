"""The tests written out from their definitions, with no regard for speed."""

import numpy as np

import riskset as rs


def sample(seed, n=40, groups=3, ties=True):
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 9, n) if ties else rng.permutation(n) + 1
    event = rng.choice(3, n, p=[0.3, 0.45, 0.25])
    event[:2] = 1, 2
    return {"time": time, "event": event, "by": rng.permutation(n) % groups}


def lives_of(rows, **more):
    return rs.lifetimes(**rows, **more, censored=0)


def quadratic_form(score, covariance):
    return score @ np.linalg.pinv(covariance, rcond=1e-10) @ score


def logrank(rows, weight_of, entry=None):
    """Scores and covariance for cause 1. `weight_of(n, survival_before, prentice_survival)`."""
    time, failed, group = rows["time"], rows["event"] == 1, rows["by"]
    size = group.max() + 1
    score, covariance, survival, prentice = np.zeros(size), np.zeros((size, size)), 1.0, 1.0
    for now in np.unique(time[failed]):
        present = (time >= now) & (True if entry is None else entry < now)
        observed = np.bincount(group[failed & (time == now)], minlength=size)
        n, d = present.sum(), observed.sum()
        share = np.bincount(group[present], minlength=size) / n
        prentice *= 1 - d / (n + 1)
        weight = weight_of(n, survival, prentice)
        score += weight * (observed - d * share)
        multinomial = np.diag(share) - np.outer(share, share)
        covariance += weight**2 * d * (n - d) / max(n - 1, 1) * multinomial
        survival *= 1 - d / n
    return score, covariance


def outlives(rows):
    """(units, units): 1 where the first is known to outlive the second, −1 for the reverse."""
    time, failed = rows["time"], rows["event"] == 1
    later = (time[:, None] > time) | ((time[:, None] == time) & ~failed[:, None])
    wins = (later & failed).astype(int)
    return wins - wins.T


def gray_scores(rows, mass):
    """Gray's scores for cause 1, when each row stands for `mass` units."""
    time, event, group = rows["time"], rows["event"], rows["by"]
    size = group.max() + 1
    score, survival, incidence = np.zeros(size), np.ones(size), np.zeros(size)
    for now in np.unique(time):
        at_risk, own, failing = (
            np.bincount(group, mass * chosen, size)
            for chosen in (time >= now, (time == now) & (event == 1), (time == now) & (event > 0))
        )
        live = at_risk > 0
        risk_set = np.zeros(size)
        risk_set[live] = at_risk[live] * (1 - incidence[live]) / survival[live]
        score += own - own.sum() * risk_set / risk_set.sum()
        incidence[live] += survival[live] * own[live] / at_risk[live]
        survival[live] *= 1 - failing[live] / at_risk[live]
    return score


def cut(rows, seed=0):
    """The same subjects, with an `id`, each followed in three rows, and the rows shuffled."""
    rng, n = np.random.default_rng(seed), len(rows["time"])
    edges = np.sort(rng.uniform(0.05, 0.95, (2, n)), axis=0) * rows["time"]
    spells = {name: np.tile(values, 3) for name, values in rows.items()}
    spells["id"] = np.tile(np.arange(n), 3)
    spells["entry"] = np.concatenate([np.zeros(n), *edges])
    spells["time"] = np.concatenate([*edges, rows["time"]])
    spells["event"][: 2 * n] = 0
    order = rng.permutation(3 * n)
    return {name: values[order] for name, values in spells.items()}
