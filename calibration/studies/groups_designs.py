"""Tests between groups under sampling weights, clusters and changes of group."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.scenarios import SCENARIOS
from calibration.studies.groups import permuting
from calibration.study import Scores, Study, rejection


def weighted_tests(sampler: Sampler) -> Scores:
    for share in (0.01, 0.02):
        lives = sampler.lives(sampler.case_cohort(share), by="exposed")
        test = rs.logrank_test(lives, **permuting(sampler))
        yield rejection(f"Log-rank, case-cohort, {share:.0%}", test.p_value)
    arm = np.arange(sampler.size) % 2
    oversampled = sampler.weighted()
    lives = sampler.lives(oversampled | {"arm": arm}, by="arm")
    test = rs.logrank_test(lives, rho=1, **permuting(sampler))
    yield rejection("Log-rank, rho 1, weights", test.p_value, default=False)
    plain = sampler.plain() | {"weight": np.ones(sampler.size)}
    columns = {name: np.where(arm, oversampled[name], plain[name]) for name in plain}
    test = rs.logrank_test(sampler.lives(columns | {"arm": arm}, by="arm"), **permuting(sampler))
    yield rejection("Log-rank, one group oversampled", test.p_value)


def propensity_tests(sampler: Sampler) -> Scores:
    """A covariate that doubles the hazard raises the chance of treatment from 0.2 to 0.6."""
    ill = sampler.rng.integers(2, size=sampler.size)
    chance = 0.2 + 0.4 * ill
    arm = sampler.rng.random(sampler.size) < chance
    columns = sampler.observe(truth.time_reaching(sampler.exponentials() / (1 + ill)))
    columns |= {"arm": arm, "weight": 1 / np.where(arm, chance, 1 - chance)}
    test = rs.logrank_test(sampler.lives(columns, by="arm"), **permuting(sampler))
    yield rejection("Log-rank, inverse-probability weights", test.p_value)


def clustered_tests(sampler: Sampler) -> Scores:
    for members, name in ((4, "clusters of 4"), (max(sampler.size // 10, 1), "10 clusters")):
        columns = sampler.clustered(members)
        whole = sampler.lives(columns | {"arm": columns["cluster"] % 2}, by="arm")
        test = rs.logrank_test(whole, **permuting(sampler))
        yield rejection(f"Log-rank, {name}", test.p_value)
        if members == 4:
            test = rs.gray_test(whole, 1, **permuting(sampler))
            yield rejection(f"Gray, {name}", test.p_value)
            # One subject in twenty, followed briefly, has about one failure.
            rare = sampler.rng.permutation(sampler.size) < max(sampler.size // 20, 2)
            end = np.quantile(columns["time"], 0.15)
            brief = {"time": np.minimum(columns["time"], end), "arm": rare}
            brief["event"] = columns["event"] * (columns["time"] <= end)
            test = rs.logrank_test(sampler.lives(columns | brief, by="arm"), **permuting(sampler))
            yield rejection(f"Log-rank, {name}, a rare group", test.p_value)
    mixed = sampler.lives(columns | {"arm": sampler.rng.random(sampler.size) < 0.3}, by="arm")
    test = rs.logrank_test(mixed, **permuting(sampler))
    yield rejection(f"Log-rank, {name}, both groups in each", test.p_value)


def switching_tests(sampler: Sampler) -> Scores:
    """Everyone starts untreated, and is treated after a wait, if still under observation."""
    columns, scenario = sampler.plain(), sampler.scenario
    wait = scenario.record(sampler.rng.uniform(0, 1.5, sampler.size))
    late = np.flatnonzero(wait < columns["time"])
    subject = np.append(np.arange(sampler.size), late)
    spells = {
        "entry": np.append(np.zeros(sampler.size), wait[late]),
        "time": np.append(np.minimum(wait, columns["time"]), columns["time"][late]),
        "event": np.append(columns["event"] * (wait >= columns["time"]), columns["event"][late]),
        "treated": np.arange(len(subject)) >= sampler.size,
    }
    test = rs.logrank_test(sampler.lives(spells, by="treated", id=subject))
    yield rejection("Log-rank, changes of group", test.p_value)


_SCENARIOS = tuple(s for s in SCENARIOS if s.n == 200 or (s.n, s.name) == (30, "light"))
STUDIES = (
    *(
        Study(score, 2_000, grouped=False, scenarios=_SCENARIOS)
        for score in (weighted_tests, propensity_tests, switching_tests)
    ),
    Study(clustered_tests, 2_000, grouped=False, scenarios=SCENARIOS[3:4]),
)
