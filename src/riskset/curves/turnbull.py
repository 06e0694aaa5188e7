"""Turnbull's estimate of survival, and of incidence, from interval-censored times."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.curves.build import VALUE_LABELS, WEIGHTED_NOTE
from riskset.curves.inspected.fits import Covariance, Fit, fit_groups
from riskset.curves.inspected.result import Extremes, TurnbullCurves
from riskset.curves.steps import Kind, Steps
from riskset.data.input_kinds import allows
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes
from riskset.data.time_grid import TimeGrid
from riskset.inference.limits import check_limits


@allows("last_seen", "count", "weight", "id", "unknown", instead="parametric_model")
def turnbull(
    lives: Lifetimes, *, conf_level: float = 0.95, conf_type: str = "log-log"
) -> TurnbullCurves:
    """The nonparametric maximum-likelihood estimate of survival under interval censoring.

    It maximises Π (S(last_seen) − S(time)) over all survival curves, where an exact failure gives
    the jump at its time and a loss S(time). On exact times it is the Kaplan-Meier curve. The times
    of inspection must not depend on when the unit fails. Failures from all causes are pooled.

    Standard errors come from the observed information, or the sandwich under sampling weights.
    They are widened where inspection times are so dense that the estimate pools them.

    Args:
        lives: From `lifetimes`, usually with `last_seen`.
        conf_level: The coverage of the limits.
        conf_type: Their scale: "log-log", "log", "plain", "logit" or "arcsine".

    Returns:
        `TurnbullCurves`, one for each group. Its `convergence` certifies the maximum.

    References:
        Turnbull (1976). Gentleman and Geyer (1994) for the conditions of a maximum.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(last_seen=[0, 1, 2, 4], time=[2, 3, 4, None])
        >>> rs.turnbull(lives).at([1.5, 2]).select("estimate_min", "estimate_max").rows()
        [(0.625, 1.0), (0.625, 0.625)]
    """
    check_limits(conf_level, conf_type)
    rows = lives.joined().need_rows("turnbull")
    failed = (rows.outcome > 0).astype(np.int64)
    fits = list(fit_groups(rows, failed, 1, len(lives.group_labels), lives.tie_tolerance))
    chosen = [np.ones(1, dtype=bool)]
    return _curves(lives, fits, "survival", Labels.of("any"), chosen, conf_level, conf_type, [])


@allows("last_seen", "count", "weight", "id", instead="parametric_model")
def turnbull_incidence(
    lives: Lifetimes, cause: Any = None, *, conf_level: float = 0.95, conf_type: str = "log-log"
) -> TurnbullCurves:
    """The cumulative incidence of competing causes under interval censoring.

    All causes are estimated together, by maximising Π (F(time) − F(last_seen)) for the incidence
    F of each failure's own cause, times the survival of each loss. On exact times it is the
    Aalen-Johansen estimate. Errors and limits are found as in `turnbull`.

    Args:
        lives: From `lifetimes`, usually with `last_seen`.
        cause: A cause, or a list of causes to add up. By default, each in turn.
        conf_level: The coverage of the limits.
        conf_type: Their scale: "log-log", "log", "plain", "logit" or "arcsine".

    Returns:
        `TurnbullCurves`, one for each group and cause.

    References:
        Hudgens, Satten and Longini (2001).

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(last_seen=[0, 0, 1, 2], time=[1, 2, 2, 2], event=[1, 2, 1, 0])
        >>> rs.turnbull_incidence(lives).at(2)["estimate"].round(6).to_list()
        [0.5, 0.25]
    """
    check_limits(conf_level, conf_type)
    rows, outcomes, notes = lives.joined().need_rows("turnbull_incidence"), lives.outcomes, []
    if cause is None and lives.causes:
        labels, chosen = outcomes.causes, [outcomes.select(label)[1:] for label in lives.causes]
        if outcomes.simultaneous:
            notes.append("A simultaneous failure counts under each of its causes.")
    else:
        labels, chosen = Labels.of(outcomes.label(cause)), [outcomes.select(cause)[1:]]
    sizes = len(outcomes) - 1, len(lives.group_labels)
    fits = list(fit_groups(rows, rows.outcome, *sizes, lives.tie_tolerance))
    return _curves(lives, fits, "incidence", labels, chosen, conf_level, conf_type, notes)


def _curves(
    lives: Lifetimes,
    fits: list[Fit],
    kind: Kind,
    labels: Labels,
    chosen: Sequence[Bools],
    conf_level: float,
    conf_type: str,
    notes: list[str],
) -> TurnbullCurves:
    """The result. Its grid has both ends of every interval with mass."""
    times = []
    for fit in fits:
        failing = slice(fit.starts[-2])
        ends = [0.0, fit.last_time], fit.left[failing], fit.right[failing], fit.survivors[0]
        times.append(np.unique(np.concatenate(ends)))
    starts: Ints = starts_of_groups([len(own) for own in times])
    grid = TimeGrid(starts, np.concatenate(times), tie_tolerance=lives.tie_tolerance)

    def on_grid(causes: Bools, placed: str) -> tuple[Floats, Floats]:
        each = (fit.incidence(causes, own, placed) for fit, own in zip(fits, times, strict=True))
        estimate, variance = map(np.concatenate, zip(*each, strict=True))
        return 1 - estimate if kind == "survival" else estimate, variance

    complete = np.array([fit.complete for fit in fits])
    steps, extremes = [], []
    for causes in chosen:
        error = functools.partial(Covariance, fits, causes, grid.time, starts)
        events = np.append(False, causes)
        steps.append(Steps(*on_grid(causes, "late"), events, ~events, complete, error))
        extremes.append(Extremes(causes, on_grid(causes, "early"), on_grid(causes, "after")))
    if lives.uses("last_seen"):
        notes.append(
            "Inside an interval that holds probability, Turnbull's estimate is not unique: it may "
            "be anything from estimate_min to estimate_max."
        )
    if lives.uses("weight"):
        notes.append(WEIGHTED_NOTE)
    gap = 10 ** np.ceil(np.log10(max(1e-6, *(fit.maximum.gap for fit in fits))))
    notes.append(f"The log-likelihood is within {gap:g} of its maximum.")
    return TurnbullCurves(
        title="Turnbull survival" if kind == "survival" else "Turnbull cumulative incidence",
        kind=kind,
        grid=grid,
        group_labels=lives.group_labels,
        cause_labels=labels,
        steps=steps,
        conf_level=conf_level,
        conf_type=conf_type,
        backend=lives.backend,
        time_label=lives.time_label,
        value_label=VALUE_LABELS[kind],
        notes=tuple(notes),
        _fits=fits,
        _extremes=extremes,
    )
