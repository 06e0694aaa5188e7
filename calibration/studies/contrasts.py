"""Differences and ratios between two arms that share the n units equally."""

from typing import Any

import numpy as np
import polars as pl

import riskset as rs
from calibration import truth
from calibration.copulas import dependent_lives
from calibration.samples import Sampler
from calibration.study import Scores, Study, interval, rejection, rows
from calibration.truth import SHARE, TIME
from riskset.hypotheses.groups.contrasts import contrast

_RATE = 1.5  # the second arm's hazard over the first's
_TWO_ARMS = rs.kaplan_meier(rs.lifetimes(time=[1, 1], event=[1, 1], by=[0, 1]))


def paired(values: pl.DataFrame) -> pl.DataFrame:
    """Each odd group against the one before.

    The public comparisons set every group against one reference, which would tie the replicates
    together. This gives their shared last step the replicates as if they were times.
    """
    arms = pl.concat([values[::2], values[1::2]]).with_row_index("pair")
    table: pl.DataFrame = contrast(_TWO_ARMS, arms, "pair", "", None).table
    return table


def _both(name: str, values: pl.DataFrame, base: float, other: float, **terms: Any) -> Scores:
    table = paired(values)
    for measure, true in (("difference", other - base), ("ratio", other / base)):
        yield interval(f"{measure.title()} in {name}", rows(table, measure=measure), true, **terms)


def _two_arms(sampler: Sampler) -> rs.Lifetimes:
    arms = sampler.halved()
    second = np.arange(arms.size) // arms.scenario.n % 2
    return arms.lives(arms.observe(truth.time_reaching(arms.exponentials() / _RATE**second)))


def contrasts(sampler: Sampler) -> Scores:
    lives = _two_arms(sampler)
    survival, incidence = rs.kaplan_meier(lives), rs.cumulative_incidence(lives, 1)
    first, second = truth.survival(TIME), truth.survival(TIME, _RATE)
    yield from _both("survival", survival.at(TIME), first, second)
    yield from _both("incidence", incidence.at(TIME), SHARE * (1 - first), SHARE * (1 - second))
    first, second = truth.area(truth.survival), truth.area(lambda time: truth.survival(time, _RATE))
    yield from _both("restricted mean", survival.restricted_mean(TIME), first, second)
    lost = incidence.restricted_mean(TIME)
    yield from _both("time lost", lost, SHARE * (TIME - first), SHARE * (TIME - second))


def median_contrasts(sampler: Sampler) -> Scores:
    medians = rs.kaplan_meier(_two_arms(sampler)).quantile(0.5, method="asymptotic")
    first, second = (sampler.scenario.record(truth.quantile(0.5, rate)) for rate in (1, _RATE))
    yield from _both("median", medians, first, second, warning="may cover too rarely")


def net_difference(sampler: Sampler) -> Scores:
    lives = dependent_lives(sampler.halved(), "clayton", 0.5)
    table = paired(rs.net_sensitivity(lives, "a", tau=0.5).at(TIME))
    p_values = rows(table, measure="difference")["p_value"]
    yield rejection("Difference in net survival, Clayton 0.5", p_values)


STUDIES = tuple(Study(score, 10_000) for score in (contrasts, median_contrasts, net_difference))
