"""Where a prediction cannot be taken at face value."""

from collections.abc import Sequence

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, changes
from riskset.base.errors import InputError, warn
from riskset.base.text import counted, show
from riskset.regression.prediction import Profiles, by_stratum, incidence
from riskset.regression.sample import Sample

_MATERIAL = 0.15  # standard errors
# A step towards infinity changes the log hazards that depend on it by about 1 or more.
_MOVED = 0.01


def rests_on_infinity(profiles: Profiles, times: Floats) -> Bools:
    """(rows, times): whether a step of the hazard so far runs away with the coefficients."""
    model = profiles.model
    rests = np.zeros((len(profiles.x), len(times)), dtype=bool)
    if not model.infinite.any():
        return rests
    own, typical = profiles.x @ model.recession, model.recession @ model.likelihood.x_bar
    for rows in by_stratum([profiles]):
        for column, time in enumerate(times):
            if (reached := typical[profiles.events(rows[0], time)]).size:
                furthest = np.maximum(own[rows] - reached.min(), reached.max() - own[rows])
                rests[rows, column] = furthest > _MOVED
    return rests


def warn_of_ties(
    causes: Sequence[Profiles],
    times: Floats,
    method: str,
    estimate: Floats,
    variance: Floats | None,
) -> None:
    """Warn if ties move an estimate materially. With no `variance`, the worst row is judged."""
    grouped, _ = incidence([cause.grouped() for cause in causes], times, "grouped", False)
    gap = np.nan_to_num(np.abs(estimate - grouped))
    if variance is None:
        row = np.argmax(gap.max(axis=1), keepdims=True)
        variance = np.full(gap.shape, np.nan)
        variance[row] = incidence([cause.take(row) for cause in causes], times, method, True)[1]
    material = gap > _MATERIAL * np.sqrt(variance) + 1e-9
    if material.any():
        worst = np.unravel_index(np.argmax(gap * material), gap.shape)
        warn(
            f"Tied times bias these predictions: row {worst[0]} at time {times[worst[1]]:.6g} is "
            f"{estimate[worst]:.4g}, as in R, but {grouped[worst]:.4g} allowing for the ties. "
            f'Use method="grouped", or method="{method}" to keep these values.'
        )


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
