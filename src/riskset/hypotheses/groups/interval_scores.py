"""The log-rank test for interval-censored times (Sun, 1996), with the observed information."""

from typing import Any

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.base.errors import InputError
from riskset.base.frames import export
from riskset.base.text import counted
from riskset.curves.inspected.fits import certified, split_rows
from riskset.curves.inspected.likelihood import Innermost
from riskset.data.input_kinds import Declaration
from riskset.data.lifetimes import Lifetimes
from riskset.hypotheses.groups.interval_information import score_covariance
from riskset.hypotheses.groups.logrank_scores import Weighting
from riskset.hypotheses.groups.scores import (
    FEW_EXPECTED,
    ROUGH,
    Comparison,
    UndefinedError,
    chi_square,
    lost_freedom,
)
from riskset.inference.result import HypothesisTest, undefined_test
from riskset.inference.wald import chi_square_p

_DECLARATION = Declaration(
    "The log-rank test of interval-censored times",
    ("last_seen", "count", "id", "unknown"),
    "parametric_model",
)
_NOTE = (
    "Times are interval-censored, so the scores are Sun's, from Turnbull's estimate for the groups "
    "together. Their variance is from the observed information, so follow-up may differ."
)


def interval_logrank(
    lives: Lifetimes, cause: Any, strata: Any, name: str, weighting: Weighting
) -> HypothesisTest:
    """A unit's score is its log-rank score, averaged over where its failure may lie."""
    _DECLARATION.check(lives)
    comparison = Comparison.of(lives, cause, "logrank_test")
    if comparison.has_rivals:
        raise InputError(
            "With interval-censored times (last_seen=), logrank_test compares failure from any "
            "cause, since the order of different causes is not known. Leave cause out, or compare "
            "the cause's turnbull_incidence at chosen times with compare_at."
        )
    if weighting.at_risk or weighting.prentice:
        raise InputError(
            "That weighting needs the numbers at risk, which interval-censored times (last_seen=) "
            "do not give. To stress early differences, use rho=1."
        )
    notes, stratum, n_strata = [_NOTE], None, 1
    if strata is not None:
        stratum, labels = lives.classify(strata, "strata")
        lives, n_strata = lives.joined(stratum), len(labels)
        if lives.rows.continued is not None:
            raise InputError(
                "With interval-censored times (last_seen=), a subject may not change stratum. "
                "Stratify by what was known at the start."
            )
        stratum = stratum[np.searchsorted(comparison.lives.rows.positions, lives.rows.positions)]
        notes.append(f"Groups are compared within {counted(n_strata, 'stratum', 'strata')}.")
    rows, size = (lives.joined() if strata is None else lives).rows, len(lives.group_labels)
    assert rows.last_seen is not None and rows.group is not None
    count = np.ones(len(rows)) if rows.count is None else rows.count
    failed = (rows.outcome > 0).astype(np.int64)
    excess, score, covariance = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for own in split_rows(stratum, n_strata):
        group, units = rows.group[own], count[own]
        if (group == group[0]).all() or not failed[own].any():
            continue
        times = rows.last_seen[own], rows.time[own]
        intervals = Innermost.of(*times, failed[own], 1, lives.tie_tolerance)
        present, group = np.unique(group, return_inverse=True)
        plain, weighted, spread = _scores(intervals, group, units, weighting)
        excess[present] += np.bincount(group, units * plain)
        score[present] += np.bincount(group, units * weighted)
        covariance[np.ix_(present, present)] += spread

    observed, variance = np.bincount(rows.group, count * failed, size), covariance.diagonal().copy()
    columns = {
        "group": lives.group_labels.values,
        "cause": [comparison.label] * size,
        "n": np.bincount(rows.group, count, size),
        "observed": observed,
        "expected": observed - excess,
        "score": score,
        "variance": variance,
    }
    table = export(columns, lives.backend)
    try:
        statistic, df = chi_square(score, covariance)
    except UndefinedError as reason:
        return undefined_test(name, table, str(reason), notes)
    notes += lost_freedom(comparison, variance, df)
    notes += [ROUGH] * bool((observed - excess)[variance > 0].min() < FEW_EXPECTED)
    return HypothesisTest(name, statistic, df, chi_square_p(statistic, df), table, tuple(notes))


def _scores(
    intervals: Innermost, group: Ints, count: Floats, weighting: Weighting
) -> tuple[Floats, Floats, Floats]:
    """Each row's plain and weighted scores, which sum to zero; and the groups' covariance."""
    maximum = certified(intervals.likelihood(count))
    mass = np.zeros(len(intervals.left))
    mass[maximum.support] = maximum.mass
    # Survival just before each interval, and then after the last.
    left = np.append(mass[::-1].cumsum()[::-1], 0.0)
    survival = np.where(left[:-1] > 0, np.minimum(left[:-1] / left[0], 1.0), 1.0)
    failures, losses = intervals.failures, intervals.losses
    first, stop, found = intervals.first, intervals.stop, []
    weights = survival**weighting.rho * (1 - survival) ** weighting.gamma
    for weight in (1.0, weights):
        # A failure in interval j scores w(j) − Σ w × hazard up to j, and a loss the sum alone.
        # Averaged over a run of intervals, the first telescopes.
        hazard = np.append(0.0, (weight * mass / survival).cumsum())
        own = np.empty(len(count))
        own[failures] = (left[stop] * hazard[stop] - left[first] * hazard[first]) / (
            left[first] - left[stop]
        )
        own[losses] = -hazard[intervals.lost]
        found.append(np.where(np.abs(own) < 1e-12, 0.0, own))

    support, failed = maximum.support, np.zeros(len(count), dtype=bool)
    begins, ends = np.zeros(len(count), dtype=np.int64), np.full(len(count), len(mass))
    begins[failures], begins[losses], ends[failures] = first, intervals.lost, stop
    failed[failures] = True
    begins, ends = support.searchsorted(begins), support.searchsorted(ends)
    spread = score_covariance(maximum.mass, weights[support], begins, ends, failed, group, count)
    return found[0], found[1], spread
