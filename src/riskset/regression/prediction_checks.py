"""Where a prediction cannot be taken at face value."""

from collections.abc import Sequence

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, changes, running_max
from riskset.base.errors import InputError, warn
from riskset.base.text import counted, show
from riskset.regression.prediction import Errors, Profiles, incidence
from riskset.regression.sample import Sample

_MATERIAL = 0.15  # standard errors
_ROUNDING = 1e-7
_SHARED = 0.25  # the mean number of other failures at a failure's time


def rests_on_infinity(profiles: Profiles, times: Floats) -> Bools:
    """(rows, times): whether a step of the hazard so far moves with the infinite coefficients."""
    model = profiles.model
    directions = np.zeros((len(model.separation.directions), profiles.design.shape[1]))
    directions[:, model.problem.covariates.columns] = model.separation.directions
    return _departs(profiles, directions, times)


def rests_on_alias(profiles: Profiles, times: Floats) -> Bools:
    """The same for the coefficients that cannot be estimated."""
    return _departs(profiles, profiles.model.problem.covariates.aliases, times)


def _departs(profiles: Profiles, directions: Floats, times: Floats) -> Bools:
    """Whether a row differs from any failure so far along a direction that β is free to take."""
    departs = np.zeros((len(profiles.design), len(times)), dtype=bool)
    if not len(directions):
        return departs
    problem = profiles.model.problem
    failures = problem.sample.x[:, problem.events.failed[changes(problem.events.of_failed)]]
    own, theirs = directions @ profiles.design.T, directions @ failures
    slack = _ROUNDING * (np.abs(directions) @ np.ptp(failures, axis=1))[:, None]
    slack = slack + 1e-12 * np.abs(directions) @ np.abs(profiles.design.T)
    for mine, others, room in zip(own[..., None], theirs, slack[..., None], strict=True):
        for sign in (1, -1):
            furthest = profiles.so_far(sign * others, times, running_max, -np.inf)
            departs |= furthest - sign * mine > room
    return departs


def warn_of_ties(
    causes: Sequence[Profiles],
    times: Floats,
    method: str,
    estimate: Floats,
    variance: Floats | None,
    errors: Errors,
) -> None:
    """Warn if ties move an estimate materially. With no `variance`, the worst row is judged."""
    # "grouped" differs from the others even with no ties, which is no fault of a stray tie.
    failures = [cause.model.problem.events.failures for cause in causes]
    if all(d @ (d - 1) < _SHARED * d.sum() for d in failures):
        return
    grouped = incidence([cause.grouped() for cause in causes], times, "grouped", None).estimate
    gap = np.nan_to_num(np.abs(estimate - grouped))
    if variance is None:
        row = np.argmax(gap.max(axis=1), keepdims=True)
        variance = np.full(gap.shape, np.nan)
        variance[row] = incidence(
            [cause.take(row) for cause in causes], times, method, errors
        ).variance
    material = gap > _MATERIAL * np.sqrt(variance) + 1e-9
    if material.any():
        worst = np.unravel_index(np.argmax(gap * material), gap.shape)
        warn(
            f"Tied times bias these predictions: row {worst[0]} at time {times[worst[1]]:.6g} is "
            f"{estimate[worst]:.4g}, as in R, but {grouped[worst]:.4g} allowing for the ties. "
            f'Use method="grouped", or method="{method}" to keep these values.'
        )


def warn_of_other_periods(profiles: Profiles, until: float) -> None:
    """Warn where the effect of one period, as in `x:C(period)`, is applied to another's failures.

    A column belongs to a period if it is 0 outside two times at which all follow-up is cut.
    """
    problem = profiles.model.problem
    sample, covariates = problem.sample, problem.covariates
    if sample.entry_rank is None:
        return
    entry, exit = sample.entry_rank, sample.rank
    failed = exit[problem.events.failed]
    when = sample.distinct_times[failed]
    reached = failed[(when > profiles.start) & (when <= until)]
    used = np.array(sample.encoding.interacting, bool) & profiles.design.any(axis=0)
    for column, name in zip(covariates.columns, covariates.names, strict=True):
        if not used[column]:
            continue
        inside = sample.x[column] != 0
        low, high = entry[inside].min(), exit[inside].max()
        passed = [low] * bool((reached <= low).any()) + [high] * bool((reached > high).any())
        if any(not ((entry < cut) & (cut < exit)).any() for cut in passed):
            begins, ends = (show(float(sample.distinct_times[rank])) for rank in (low, high))
            warn(
                f"The effect of {name!r} holds from time {begins} to {ends}, but the prediction "
                "applies it at other times too, as a new row's values never change. Predict "
                f"within that period, with start={begins}."
            )
            return


def check_followed(profiles: Profiles, start: float) -> None:
    if (ended := profiles.last_time <= profiles.start).any():
        row = int(np.argmax(ended))
        place = _place(profiles.model.problem.sample, profiles.stratum[row : row + 1])
        raise InputError(
            f"No unit is followed past start={show(start)}{place}. Choose a start before "
            f"{show(float(profiles.last_time[row]))}."
        )


def warn_of_empty_risk_sets(causes: Sequence[Profiles], until: float) -> None:
    """Warn where a new row's stratum has nobody left, before later entries and before `until`."""
    messages = []
    for profiles in causes:
        sample = profiles.model.problem.sample
        if sample.entry_rank is None:
            continue
        exit_key = sample.key(sample.stratum, sample.rank)
        first = np.flatnonzero(changes(exit_key))
        entry_key = sample.key(sample.stratum, sample.entry_rank)
        # Per time of exit, the ranks that pass until the first entry of those who exit later.
        wait = np.minimum.accumulate(entry_key[::-1])[::-1][first[1:]] - exit_key[first[:-1]]
        all_fail = np.minimum.reduceat(sample.outcome, first)[:-1] > 0
        stratum, rank = sample.stratum[first[:-1]], sample.rank[first[:-1]]
        matters = (stratum == sample.stratum[first[1:]]) & np.isin(stratum, profiles.stratum)
        matters &= (sample.distinct_times[rank] > profiles.start) & (
            sample.distinct_times[rank] < until
        )
        if (found := np.flatnonzero(matters & ((wait > 0) | (wait == 0) & all_fail))).size:
            one = found[0]
            time, entry = (
                show(float(t)) for t in sample.distinct_times[rank[one] + np.r_[0, wait[one]]]
            )
            fault = f"No unit is at risk just after {time}"
            effect = "miss any failures until the next entry"
            if all_fail[one]:
                fault, effect = f"All at risk fail at {time}", "cannot recover with later entries"
            messages.append(
                f"{fault}{_place(sample, np.unique(stratum[found]))}, so predictions {effect}. "
                f"Condition on a later start, such as start={entry}."
            )
    for message in dict.fromkeys(messages):
        warn(message)


def _place(sample: Sample, strata: Ints) -> str:
    layout = sample.strata
    if not layout.names:
        return ""
    parts = zip(layout.names, layout.levels, layout.members[strata[0]], strict=True)
    name = ", ".join(f"{column}={levels[int(code)]!r}" for column, levels, code in parts)
    return f" in stratum {name}" + f" (and {counted(len(strata) - 1, 'other')})" * (len(strata) > 1)
