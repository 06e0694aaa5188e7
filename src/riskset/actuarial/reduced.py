"""`reduced_sample`: the share who survive, of those who could have been seen to."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from riskset.actuarial.drawing import finish, group_title
from riskset.actuarial.follow_up import (
    LimitedCurve,
    Values,
    distinct_times,
    read_limits,
    refuse_limits,
)
from riskset.base.arrays import Floats, Ints, group_sum, previous, remaining_sum
from riskset.base.errors import check_number, check_numbers
from riskset.base.frames import Frame
from riskset.base.results import Summary
from riskset.curves.drawing import chosen_groups
from riskset.curves.limits import check_limits, normal_quantile
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes, check_lifetimes
from riskset.plots import style
from riskset.plots.steps import draw_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class ReducedSample(LimitedCurve):
    """The reduced-sample estimate of survival for each group. It may rise."""

    def covariance(self, time: float, other_time: float) -> Frame:
        """The covariance P(v)(1 − P(u))/N(u) of the estimates at times u ≤ v: (6l)."""
        times = np.array([check_number("time", time), check_number("other_time", other_time)])
        values = self._at(np.sort(times))
        early, late = values.estimate[:, :1], values.estimate[:, 1:]
        covariance = late * (1 - early) / np.maximum(values.size[:, :1], 1)
        return self._frame({"time": times[:1], "other_time": times[1:], "covariance": covariance})

    def restricted_mean(self, limit: ArrayLike) -> Frame:
        """The area under the estimate up to `limit` (3c), with its variance (3d).

        Null past the last limit of observation.
        """
        limits = np.sort(check_numbers("limit", limit))
        mean, variance = np.moveaxis(np.array([self._area(end) for end in limits]), 0, -1)
        error = np.sqrt(variance)
        margin = normal_quantile(self.conf_level) * error
        return self._frame(
            {"limit": limits, "estimate": mean, "std_error": error}
            | {"lower": np.maximum(mean - margin, 0.0), "upper": np.minimum(mean + margin, limits)}
        )

    def plot(self, ax: "Axes | None" = None, *, group: Any = None) -> "Figure":
        """Draw the estimates with their limits."""
        labels = self._lives.group_labels
        groups = chosen_groups(labels, group)
        figure, (panel,) = style.panels(1, ax)
        handles = [
            draw_steps(panel, self._line(code), style.colour(series), style.dash(series))
            for series, code in enumerate(groups)
        ]
        if len(groups) > 1:
            style.legend(panel, handles, [labels[code] for code in groups])
        title = group_title(labels, groups[0]) if len(groups) == 1 else None
        finish(panel, self._lives.time_label, "Survival (reduced sample)", title, 1.02)
        return figure

    def _area(self, limit: float) -> tuple[Floats, Floats]:
        table, share = self._times, self._before.estimate
        time = np.minimum(table.time, limit)
        width = time - previous(time, table.starts, 0.0)
        area = width * share
        later = remaining_sum(area, table.starts) - area / 2
        variance = group_sum(2 * (1 - share) / self._before.size * width * later, table.starts)
        undefined = np.where(table.beyond(np.array([limit]))[:, 0], np.nan, 0.0)
        return group_sum(area, table.starts) + undefined, variance + undefined

    def _summary(self) -> Summary:
        return Summary("Reduced-sample survival", self.table, self.notes)


def reduced_sample(
    lives: Lifetimes,
    *,
    observation_limit: Any,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> ReducedSample:
    """The reduced-sample estimate of survival from any cause (Kaplan and Meier, 1958, 3a).

    Of the N(t) units whose limit of observation is t or later, P(t) is the share who survive
    past t. It is unbiased, with the binomial variance P(1 − P)/N(t).

    Args:
        lives: From `lifetimes`, without delayed entry or weights.
        observation_limit: A column, an array or one number: when each unit's observation was
            due to end, whether or not it failed first. For a loss, that is its own time.
        conf_level: The coverage of the limits.
        conf_type: Their scale: "log-log", "log", "plain", "logit" or "arcsine".

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(time=[1, 2, 4, 4], event=[1, 0, 0, 0])
        >>> reduced = rs.reduced_sample(lives, observation_limit=[2, 2, 4, 4])
        >>> reduced.at([1, 3])["estimate"].to_list()
        [0.75, 1.0]
    """
    check_lifetimes(lives)
    check_limits(conf_level, conf_type)
    lives.refuse("reduced_sample", "entry", "weight")
    rows = lives.need_rows("reduced_sample")
    limits = read_limits(lives, observation_limit, "reduced_sample")
    died = rows.outcome > 0
    refuse_limits(
        lives,
        limits,
        ~died & (rows.time < limits * (1 - lives.tie_tolerance)),
        "is after the time of a loss",
        "The reduced sample needs every unit followed to its limit. For unforeseen losses, use "
        "average_survival.",
    )
    group = np.zeros(len(rows), dtype=np.int32) if rows.group is None else rows.group
    times = np.concatenate([np.where(died, rows.time, limits), limits])
    table, row_of = distinct_times(times, np.tile(group, 2), lives)
    exit_row, limit_row = np.split(row_of, 2)
    count = np.ones(len(rows)) if rows.count is None else rows.count

    def totals(row: Ints, amounts: Floats) -> Floats:
        return np.asarray(np.bincount(row, amounts, len(table)), dtype=float)

    size = remaining_sum(totals(limit_row, count), table.starts)
    alive = remaining_sum(totals(exit_row, count), table.starts)
    shares = alive / size, (alive - totals(exit_row, count * died)) / size
    before, on = (Values(size, share, share * (1 - share) / size) for share in shares)
    notes = ("The estimate rests on fewer units as limits pass, so it may rise.",)
    return ReducedSample(conf_level, conf_type, notes, lives, Labels.of("any"), table, before, on)
