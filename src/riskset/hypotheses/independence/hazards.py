"""The cause-specific, crude and reverse hazards, as multiples of a smoothed hazard.

Variances count the error of the smoothed hazard, that of its multiplier, and their covariance.
"""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from riskset.base.arrays import Floats, divide, pick, running_sum
from riskset.base.times import earliest_tie
from riskset.curves.kernel_hazard import choose_bandwidth, even_times, hazard_smoother
from riskset.curves.smoothing import Smoother
from riskset.curves.tables import per_curve
from riskset.data.labels import Labels
from riskset.hypotheses.independence.shares import Shares, Split
from riskset.inference.limits import normal_quantile, positive_limits

_KINDS = ("cause-specific", "crude", "reverse cause-specific", "reverse crude")


def hazard_table(
    shares: Shares,
    groups: Labels,
    cause: Any,
    times: Floats | None,
    bandwidth: float | None,
    conf_level: float,
) -> dict[str, Any]:
    table, own = shares.table, shares.own_outcomes
    failing = table.any_failure
    smoothers = [hazard_smoother(table, chosen) for chosen in (own, failing & ~own, failing)]
    # One bandwidth for all, so that the hazards of the cause and of the rest add up.
    width = np.fmax(*(choose_bandwidth(smoother, bandwidth) for smoother in smoothers[:2]))
    if times is None:
        times = even_times(smoothers[2])
        times = np.linspace(times[:, 0], np.minimum(times[:, -1], shares.horizon), 101, axis=1)
    later, before = shares.around(times)
    outside = earliest_tie(times, table.tie_tolerance) > shares.horizon[:, None]
    sides = [
        (later, before),
        (later.swapped(), before.swapped()),
        (_pooled(later), _pooled(before)),
    ]

    incidences = shares.so_far.own, shares.so_far.other, shares.so_far.total
    to_come = shares.later, shares.later.swapped(), _pooled(shares.later)
    added = functools.partial(_reverse_variance, shares, smoothers[2], times, width)
    columns = []
    for smoother, (ahead, behind), incidence, on_rows in zip(
        smoothers, sides, incidences, to_come, strict=True
    ):
        rate, variance = smoother.at(times, width)
        rate[outside] = np.nan
        crude = variance + _crude_variance(smoother, rate, on_rows, ahead, times, width)
        reverse = [
            variance + added(smoother, rate, counted, so_far)
            for counted, so_far in ((smoothers[2], shares.so_far.total), (smoother, incidence))
        ]
        for (factor, least, most), spread in zip(
            _multipliers(ahead, behind), [variance, crude, *reverse], strict=True
        ):
            error = np.sqrt(np.where((rate > 0) & (spread > 0), spread, np.nan))
            limits = positive_limits(rate, normal_quantile(conf_level) * error, "log")
            lower, upper = (np.where(error > 0, limit, np.nan) for limit in limits)
            scaled = {"estimate": rate, "std_error": error, "lower": lower, "upper": upper}
            columns.append(
                {"time": times}
                | {name: values * factor for name, values in scaled.items()}
                | {"lower_bound": rate * least, "upper_bound": rate * most}
                | {"bandwidth": width[:, None]}
            )
    labelled = per_curve(groups, Labels.of(*range(len(columns))), columns)
    side, kind = np.divmod(labelled.pop("cause").to_numpy(), len(_KINDS))
    names = Labels.of(str(cause), f"not {cause}", "any")
    front = {"cause": names.take(side), "hazard": Labels.of(*_KINDS).take(kind)}
    return {"group": labelled.pop("group"), **front, **labelled}


def _crude_variance(
    own: Smoother, rate: Floats, on_rows: Split, ahead: Split, times: Floats, width: Floats
) -> Floats:
    """What dividing by the cause's share of the failures `ahead` adds to the variance of `rate`."""

    def from_then_on(effect: Floats) -> Floats:
        shared = replace(own, increments=effect * own.variances * (on_rows.total > 0))
        return shared.at(times, width)[0] - shared.at(times, width, earlier=True)[0]

    # A failure from the cause takes its mass from the other causes and from the undecided.
    covariance = divide(from_then_on(on_rows.other + on_rows.undecided), ahead.own, np.nan)
    covariance -= divide(from_then_on(on_rows.undecided), ahead.total, np.nan)
    return rate * (rate * divide(ahead.variance, ahead.share**2, np.nan) - 2 * covariance)


def _reverse_variance(
    shares: Shares,
    overall: Smoother,
    times: Floats,
    width: Floats,
    own: Smoother,
    rate: Floats,
    counted: Smoother,
    incidence: Floats,
) -> Floats:
    """What the multiplier S/F adds to the variance of `rate`, if F is the incidence of `counted`.

    A rise in the hazard at s lowers log(S/F) at t by (S(s) + F(s))/F(t) if F counts that failure,
    and by F(s)/F(t) if not.
    """
    effect, rows = 1 - shares.so_far.total + incidence, shares.rows_before(times)
    noise = effect**2 * counted.variances + incidence**2 * (overall.variances - counted.variances)
    variance = pick(running_sum(noise, shares.table.starts), rows, 0.0)
    covariance, _ = replace(own, increments=effect * own.variances).at(times, width, earlier=True)
    scale = divide(rate, pick(incidence, rows, 0.0), np.nan)
    return scale * (scale * variance - 2 * covariance)


def _pooled(split: Split) -> Split:
    """Failure from any cause, which the undecided are sure to meet as well."""
    nothing = np.zeros_like(split.own)
    return Split(split.total + split.undecided, nothing, nothing, nothing)


def _multipliers(later: Split, before: Split) -> list[tuple[Floats, Floats, Floats]]:
    """For each kind, what turns the cause-specific hazard into it, with its least and its most."""
    survival, one = later.total + later.undecided, np.ones_like(later.own)
    low, high = later.bounds
    reverse = divide(survival, before.total, np.nan)
    reverse_crude = divide(survival, before.own, np.nan)
    return [
        (one, one, one),
        (divide(1, later.share, np.nan), divide(1, high, np.nan), divide(1, low, np.nan)),
        (reverse, reverse, reverse),
        (reverse_crude, reverse_crude, reverse_crude),
    ]
