"""Simultaneous intervals for the quantiles of several causes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskset.base.errors import InputError
from riskset.base.frames import Frame
from riskset.base.results import Result, Summary
from riskset.curves.build import make_curves, table_from, warn_if_emptied
from riskset.curves.kaplan_meier import product_limit
from riskset.data.input_kinds import allows
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes


@dataclass(frozen=True, repr=False, eq=False)
class CauseQuantiles(Result):
    """Quantiles of each cause's net life, with intervals that hold together.

    Attributes:
        table: `group, cause, p, estimate, std_error, lower, upper`.
        conf_level: The chance that every interval in the table covers.
        notes: Sentences on how to read the result.
    """

    table: Frame
    conf_level: float
    notes: tuple[str, ...] = ()

    def _summary(self) -> Summary:
        title = f"Quantiles of each cause, with simultaneous {100 * self.conf_level:g}% limits"
        return Summary(title, self.table, self.notes)


@allows("count", "entry", "weight", "id", "lazy")
def cause_quantiles(
    lives: Lifetimes,
    cause: Any = None,
    *,
    p: ArrayLike = 0.5,
    method: str = "inverted",
    start: float | None = None,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> CauseQuantiles:
    """Quantiles of the Kaplan-Meier curve of each cause, with simultaneous intervals.

    The quantiles of independent causes are asymptotically independent (Doss and Freitag, 1986,
    Theorem 2), so m intervals of level conf_level^(1/m) hold together at `conf_level`. That is
    exact for one `p` and conservative for several.

    `cause` lists the causes to take, each on its own; by default, all. `p` and `method` are those
    of `Curves.quantile`, and the other arguments those of `kaplan_meier`.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(rs.datasets.hoel(), time="time", event="event", censored=None)
        >>> rs.cause_quantiles(lives, p=0.25).table["estimate"].to_list()
        [586.0, 643.0, 432.0]
    """
    table = table_from(lives, start)
    codes = lives.outcomes.codes(cause)
    if not codes:
        raise InputError("No unit failed, so there are no causes to take quantiles of.")
    labels = Labels(lives.outcomes.causes.take(np.array(codes)))
    warn_if_emptied(lives, table, table.any_failure)
    steps = [product_limit(table, lives.outcomes.select(label)) for label in labels]
    note = (
        "Other causes count as losses. These are quantiles of net life only if the causes are "
        "independent, which the data cannot show (see net_bounds)."
    )
    curves = make_curves(lives, table, "", "survival", labels, steps, conf_level, conf_type, [note])
    quantiles = curves.quantile(p, method=method, simultaneous=True)
    return CauseQuantiles(quantiles, conf_level, curves.notes)
