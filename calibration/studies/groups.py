"""Tests between groups that share the n units equally."""

from typing import Any

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.study import Scores, Study, rejection


def permuting(sampler: Sampler) -> dict[str, Any]:
    """Few permutations, since a permutation test has its level with any number."""
    return {"replicates": 99 if sampler.size <= 200 else 19, "seed": sampler.rng}


def group_tests(sampler: Sampler) -> Scores:
    arm = np.arange(sampler.size) % 2
    lives = sampler.lives(sampler.plain() | {"arm": arm}, by="arm")
    yield rejection("Log-rank", rs.logrank_test(lives).p_value)
    for weighting in ("tarone-ware", "peto"):
        test = rs.logrank_test(lives, weighting=weighting)
        yield rejection(f"Log-rank, {weighting.title()}", test.p_value, default=False)
    yield rejection("Log-rank, gamma 1", rs.logrank_test(lives, gamma=1).p_value, default=False)
    yield rejection("Gray", rs.gray_test(lives, 1).p_value)
    yield rejection("Gehan", rs.gehan_test(lives).p_value)


def uneven_tests(sampler: Sampler) -> Scores:
    """Three groups that are censored unequally, in two strata with different hazards."""
    arm, site = np.arange(sampler.size) % 3, sampler.rng.integers(2, size=sampler.size)
    draws, weight = sampler.weighted_exponentials()
    loss, design = sampler.losses() * (2 + arm) / 3, {"arm": arm, "site": site}
    columns = sampler.observe(truth.time_reaching(sampler.exponentials() / (0.5 + site)), loss=loss)
    lives = sampler.lives(columns | design, by="arm")
    yield rejection("Log-rank, 3 groups, strata", rs.logrank_test(lives, 1, "site").p_value)
    yield rejection("Gray, 3 groups, strata", rs.gray_test(lives, 1, "site").p_value)
    test = rs.gehan_test(lives, variance="unequal")
    yield rejection("Gehan, 3 groups, unequal", test.p_value, default=False)
    columns = sampler.observe(truth.time_reaching(draws), loss=loss) | {"weight": weight}
    weighted = sampler.lives(columns | design, by="arm")
    test = rs.logrank_test(weighted, **permuting(sampler))
    yield rejection("Log-rank, 3 groups, weights", test.p_value)


STUDIES = tuple(Study(score, 2_000, grouped=False) for score in (group_tests, uneven_tests))
