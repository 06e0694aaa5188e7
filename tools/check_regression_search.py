"""Check Cox and Fine-Gray fits of awkward small samples against an independent search.

    python tools/check_regression_search.py 3000

The search lists every pair of a failure and a row at risk. One linear programme finds the pairs
that can be separated; the likelihood of the others, written term by term, is then maximised.
"""

import collections
import sys
import warnings

import numpy as np
from scipy import linalg, optimize, special

import riskset as rs


def awkward_sample(seed):
    """Few rows, with ties, strata, late entries, rare levels, outliers and far origins."""
    random = np.random.default_rng(seed)
    n, p = random.integers(5, 30), random.integers(1, 4)
    makers = (
        lambda: random.normal(size=n).round(2),
        lambda: 1.0 * (random.random(n) < random.choice([0.15, 0.5])),
        lambda: 1.0 * random.integers(0, 4, n),
        lambda: random.lognormal(0, 1.5, n).round(1),
    )
    x = np.array([makers[kind]() for kind in random.integers(0, 4, p)])
    strength = random.choice([0, 1, 3]) * np.clip(x[0], -3, 3)
    rank = np.argsort(np.argsort(random.exponential(size=n) * np.exp(-strength)))
    time = 1.0 + rank // random.choice([1, 1, 3])
    cox = seed % 3 > 0
    entry = np.floor(time * random.random(n)) * (cox and random.random() < 0.3)
    stratum = random.integers(0, random.choice([1, 1, 2]), n)
    if random.random() < 0.25:
        x[0, random.integers(n)] = random.choice([-9999, 9999])
    event = random.choice(3, n, p=[0.25, 0.55, 0.2])
    event[random.integers(n)] = 1
    return cox, x, time, event, entry, stratum, random


def risk_weights(cox, time, event, entry, stratum):
    """(failures, rows): each row's weight in each failure's risk set."""
    at = time[event == 1, None]
    weight = 1.0 * ((entry < at) & (at <= time))
    if not cox:
        losses = np.unique(time[event == 0])
        stays = [1 - ((time == u) & (event == 0)).sum() / (time >= u).sum() for u in losses]
        before = np.array([np.prod(np.array(stays)[losses < t]) for t in time])
        weight += ((event == 2) & (time < at)) * before[event == 1, None] / before
    return weight * (stratum == stratum[event == 1, None])


def independent_search(x, weight, failed):
    """Which coefficients are finite and their values; None if some term is redundant."""
    failure, row = np.nonzero(weight)
    gaps = (x[:, failed[failure]] - x[:, row]).T
    unit = gaps / np.maximum(np.abs(gaps).max(axis=1, keepdims=True), 1e-300)
    if np.linalg.matrix_rank(unit, 1e-9) < len(x):
        return None
    distinct, pair = np.unique(unit, axis=0, return_inverse=True)
    size = len(distinct)
    # Maximise Σ s over 0 ≤ s ≤ 1 and s ≤ gap'd: s is 1 on every pair that can be separated.
    slack = optimize.linprog(
        np.r_[np.zeros(len(x)), -np.ones(size)],
        np.hstack([-distinct, np.eye(size)]),
        np.zeros(size),
        bounds=[(None, None)] * len(x) + [(0, 1)] * size,
    ).x[len(x) :]
    stays = slack[pair] < 0.5
    free = linalg.null_space(unit[stays], 1e-10)
    finite, basis = (np.abs(free) < 1e-9).all(axis=1), linalg.null_space(free.T)
    if not finite.any():
        return finite, np.zeros(len(x))
    log_weight = np.full(weight.shape, -np.inf)
    log_weight[failure[stays], row[stays]] = np.log(weight[failure[stays], row[stays]])
    differences = (x.T - x.T[failed, None]) @ basis

    def terms(beta):
        exponent = log_weight + differences @ beta
        share = special.softmax(exponent, axis=1)
        mean = np.einsum("fr,frp->fp", share, differences)
        centred = differences - mean[:, None]
        curvature = np.einsum("fr,frp,frq->pq", share, centred, centred)
        return special.logsumexp(exponent, axis=1).sum(), mean.sum(axis=0), curvature

    found = optimize.minimize(
        lambda beta: terms(beta)[:2],
        np.zeros(basis.shape[1]),
        jac=True,
        hess=lambda beta: terms(beta)[2],
        method="trust-exact",
        options={"gtol": 1e-9},
    )
    return finite, basis @ found.x


def check(seed):
    """What became of one sample. Only "WRONG" is a wrong answer."""
    cox, x, time, event, entry, stratum, random = awkward_sample(seed)
    weight = risk_weights(cox, time, event, entry, stratum)
    expected = independent_search(x, weight, np.flatnonzero(event == 1))
    # The fit sees other units, and another origin in each stratum.
    scale = 2.0 ** random.choice([-20, 0, 20], len(x))
    moved = (x + random.choice([0, 10_000]) * (1 + stratum)) * scale[:, None]
    columns = {f"x{j}": line for j, line in enumerate(moved)}
    data = columns | {"time": time, "event": event, "entry": entry, "stratum": stratum}
    with warnings.catch_warnings(action="ignore", category=rs.RisksetWarning):
        options = {"entry": "entry" if cox else None, "censored": None if event.all() else 0}
        lives = rs.lifetimes(data, time="time", event="event", **options)
        model, options = (rs.cox, {"ties": "breslow"}) if cox else (rs.fine_gray, {})
        try:
            table = model(lives, " + ".join(columns), 1, strata="stratum", **options).table
        except rs.InputError as error:
            if "stalled" in str(error):
                return "stalled"
            return "redundant term" if expected is None else "WRONG"
    if expected is None:
        return "WRONG"
    finite, beta = expected
    estimate, error = (table[name].to_numpy() * scale for name in ("estimate", "std_error"))
    close = np.abs(estimate - beta) <= 1e-4 * (error + np.abs(beta))
    if (np.isfinite(estimate) != finite).any() or not close[finite].all():
        return "WRONG"
    return "maximum" if finite.all() else "separation"


if __name__ == "__main__":
    seeds = collections.defaultdict(list)
    for seed in range(int(sys.argv[1])):
        seeds[check(seed)].append(seed)
    for outcome, found in seeds.items():
        print(f"{outcome}: {len(found)}", *found[:20] * (outcome in ("WRONG", "stalled")))
    sys.exit("WRONG" in seeds)
