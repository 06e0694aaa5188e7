"""Differences and ratios between the quantiles of groups."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskset.base.errors import check_numbers
from riskset.curves import Curves
from riskset.curves.quantiles import quantile_weights
from riskset.hypotheses.groups.contrasts import Contrasts, check_curves, contrast


def compare_quantiles(
    curves: Curves, p: ArrayLike = 0.5, *, reference: Any = None, rule: str = "first"
) -> Contrasts:
    """Differences and ratios of the groups' quantiles, such as their median lives.

    Each quantile has Doss and Freitag's (1986) standard error, as in `Curves.quantile`, whose
    arguments `p` and `rule` are. The intervals and `reference` are those of `compare_at`.

    Returns:
        `Contrasts`.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(rs.datasets.mgus2(), time="time", event="event", by="sex")
        >>> rs.compare_quantiles(rs.kaplan_meier(lives)).table["estimate"].to_list()
        [-25.0, 0.766...]
    """
    check_curves(curves)
    note = (
        "Standard errors of quantiles rest on a kernel estimate of the curve's slope. They need "
        "large samples and times that are not heavily tied."
    )
    quantiles = curves.quantile(p, rule=rule, method="asymptotic")
    shares = np.sort(check_numbers("p", p, 0, 1))
    return contrast(
        curves,
        quantiles,
        "p",
        "quantiles of time",
        reference,
        notes=[note],
        weights=lambda steps: quantile_weights(curves, steps, shares),
    )
