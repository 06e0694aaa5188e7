"""The cause-specific, crude and reverse hazards, as multiples of a smoothed hazard.

Only the smoothed hazard's error is counted. To first order the error of its multiplier cancels
against their covariance, because half of the kernel lies on each side of the time.
"""

from typing import Any

import numpy as np

from riskset.base.arrays import Floats, divide
from riskset.curves.hazard import choose_bandwidth, even_times, hazard_smoother
from riskset.curves.limits import normal_quantile, positive_limits
from riskset.curves.passes import any_failure
from riskset.curves.tables import per_curve
from riskset.data.labels import Labels
from riskset.hypotheses.independence.shares import Shares, Split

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
    failing = any_failure(table)
    smoothers = [hazard_smoother(table, chosen) for chosen in (own, failing & ~own, failing)]
    # One bandwidth for all, so that the hazards of the cause and of the rest add up.
    width = np.fmax(*(choose_bandwidth(smoother, bandwidth) for smoother in smoothers[:2]))
    if times is None:
        times = even_times(smoothers[2])
        times = np.linspace(times[:, 0], np.minimum(times[:, -1], shares.horizon), 101, axis=1)
    later, before = shares.around(times)
    outside = times * (1 - table.tie_tolerance) > shares.horizon[:, None]
    sides = [
        (later, before),
        (later.swapped(), before.swapped()),
        (_pooled(later), _pooled(before)),
    ]

    columns = []
    for smoother, (ahead, behind) in zip(smoothers, sides, strict=True):
        rate, variance = smoother.at(times, width)
        rate[outside] = np.nan
        error = np.where(rate > 0, np.sqrt(variance), np.nan)
        limits = positive_limits(rate, normal_quantile(conf_level) * error, "log")
        lower, upper = (np.where(rate > 0, limit, np.nan) for limit in limits)
        for factor, least, most in _multipliers(ahead, behind):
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
