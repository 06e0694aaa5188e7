"""Whether cause depends on time, and whether life depends on a covariate."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.scenarios import Scenario
from calibration.study import Scores, Study, interval, rejection, rows
from calibration.truth import SHARE

_TIME = 0.5
_PERMUTATIONS = 199  # a permutation test has its level with any number


def time_cause_tests(sampler: Sampler) -> Scores:
    lives, seed = sampler.lives(sampler.plain()), int(sampler.rng.integers(2**31))
    table = rs.time_cause_tests(lives, 1, replicates=_PERMUTATIONS, seed=seed).table
    for test in table["test"].unique(maintain_order=True):
        name = test.replace("*", r"\*")
        yield rejection(f"Time and cause, {name}", rows(table, test=test)["p_value"])


def time_cause_curves(sampler: Sampler) -> Scores:
    curves = rs.time_cause_curves(sampler.lives(sampler.plain()), 1)
    table = curves.at(_TIME)
    yield interval("Cause, given T ≥ t", rows(table, curve="cause_from"), SHARE)
    yield interval("Other cause, given T < t", rows(table, curve="other_before"), 1 - SHARE)
    hazards, rate = rows(curves.hazards(_TIME), cause="1"), truth.hazard(_TIME)
    reverse = rate * truth.survival(_TIME) / (1 - truth.survival(_TIME))
    for name, true in (
        ("cause-specific", SHARE * rate),
        ("crude", rate),
        ("reverse cause-specific", SHARE * reverse),
        ("reverse crude", reverse),
    ):
        yield interval(f"Hazard, {name}", rows(hazards, hazard=name), true)


def kendall(sampler: Sampler) -> Scores:
    lives = sampler.lives(sampler.plain() | {"x": sampler.rng.normal(size=sampler.size)})
    seed = int(sampler.rng.integers(2**31))
    yield rejection(
        "Kendall", rs.kendall_test(lives, "x", replicates=_PERMUTATIONS, seed=seed).p_value
    )


def time_cause_rounded(sampler: Sampler) -> Scores:
    """Two lives with proportional hazards. The first to end is recorded, at the end of its step."""
    first, second = (truth.time_reaching(sampler.exponentials() / s) for s in (SHARE, 1 - SHARE))
    columns = sampler.observe(np.minimum(first, second), cause=1 + (second < first))
    columns["time"] += sampler.scenario.step / 2
    lives = sampler.lives(columns)
    table = rs.time_cause_tests(lives, 1, replicates=_PERMUTATIONS, seed=sampler.rng).table
    for test in ("Uk", "U1", "U2"):
        yield rejection(f"Time and cause, {test}, rounded up", rows(table, test=test)["p_value"])


def equal_incidence(sampler: Sampler) -> Scores:
    """A third cause comes early. Exact tests of a count reject less often than their level."""
    life = truth.time_reaching(sampler.exponentials())
    third = sampler.rng.random(sampler.size) < 0.4 * np.exp(-2 * life)
    cause = np.where(third, 3, sampler.rng.integers(1, 3, sampler.size))
    table = rs.equal_incidence_tests(sampler.lives(sampler.observe(life, cause=cause)), 1, 2).table
    for test in ("sign", "supremum"):
        p_values = rows(table, test=test)["p_value"]
        yield rejection(f"Equal incidence, {test}", p_values, conservative=True)


_ROUNDED = tuple(Scenario(n, "rounded", 4.5, 0.5) for n in (30, 200, 2000))
STUDIES = (
    Study(time_cause_rounded, 4_000, scenarios=_ROUNDED),
    Study(equal_incidence, 6_000),
    Study(time_cause_tests, 6_000),
    Study(time_cause_curves, 4_000),
    Study(kendall, 2_000, grouped=False),
)
