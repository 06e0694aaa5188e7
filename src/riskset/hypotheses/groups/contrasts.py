"""Differences and ratios between the curves of independent groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from riskset.base.arrays import Floats, divide
from riskset.base.errors import InputError
from riskset.base.frames import Frame, build_frame, export, to_polars
from riskset.base.results import Result, Summary
from riskset.curves import Curves
from riskset.hypotheses.groups.drawing import plot_contrasts
from riskset.hypotheses.groups.scores import check_groups
from riskset.inference.wald import wald_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES = ("difference", "ratio")
_MEAN_LABELS = {"survival": "restricted mean life", "incidence": "mean time lost"}


@dataclass(frozen=True, repr=False, eq=False)
class Contrasts(Result):
    """Each group against a reference group, as a difference and as a ratio.

    Attributes:
        quantity: What is compared, such as "cumulative incidence".
        table: `group, cause, reference`, then the `time`, `limit` or `p` of the comparison,
            then `measure` ("difference" or "ratio"), `estimate, std_error, lower, upper, p_value`.
        conf_level: The coverage of each interval on its own.
        notes: Sentences on how to read the result.
    """

    quantity: str
    table: Frame
    conf_level: float
    notes: tuple[str, ...] = ()

    def plot(self, ax: "Axes | None" = None, *, measure: str = "difference") -> "Figure":
        """Draw each "difference" or "ratio" with its interval, one to a line."""
        return plot_contrasts(to_polars(self.table), self.quantity, self.conf_level, measure, ax)

    def _summary(self) -> Summary:
        title = f"Groups compared in {self.quantity}, with {100 * self.conf_level:g}% limits"
        return Summary(title, self.table, self.notes)


def compare_at(
    curves: Curves, times: ArrayLike, *, reference: Any = None, extend: bool = False
) -> Contrasts:
    """Differences and ratios of the groups' curves at chosen times.

    For independent groups with estimates a and b, the difference a − b has variance
    Var a + Var b, and log(a/b) has variance Var a/a² + Var b/b². Intervals and two-sided
    p-values are normal on those scales, at the `conf_level` of the curves.

    Args:
        curves: Any curves with two or more groups, such as from `cumulative_incidence`.
        times: When to compare them. Choose the times before looking at the curves.
        reference: The group that the others are compared with. By default, the first.
        extend: Carry a curve past its last observation, where it is otherwise null.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(rs.datasets.melanoma(), time="time", event="event", by="ulcer")
        >>> contrasts = rs.compare_at(rs.cumulative_incidence(lives, "melanoma"), 1826)
        >>> contrasts.table.select("measure", "estimate").rows()
        [('difference', 0.2989...), ('ratio', 4.29...)]
    """
    check_curves(curves)
    largest = np.inf if curves.kind == "hazard" else 1.0
    quantity = curves.value_label[:1].lower() + curves.value_label[1:]
    return contrast(curves, curves.at(times, extend=extend), "time", quantity, reference, largest)


def compare_means(
    curves: Curves, limit: ArrayLike, *, reference: Any = None, extend: bool = False
) -> Contrasts:
    """Differences and ratios of the areas under the groups' curves, up to `limit`.

    The area is the restricted mean life under survival curves (Royston and Parmar, 2013), and
    the mean time lost to the cause under incidence curves (Andersen, 2013). The intervals and
    the other arguments are those of `compare_at`.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(time=[2, 4, 1, 2], event=[1, 1, 1, 1], by=["b", "b", "a", "a"])
        >>> rs.compare_means(rs.kaplan_meier(lives), 4).table["estimate"].to_list()
        [1.5, 2.0]
    """
    check_curves(curves)
    means = to_polars(curves.restricted_mean(limit, extend=extend))
    limits = means["limit"].to_numpy().reshape(len(curves.group_labels), len(curves.steps), -1)
    longest = limits[0] - curves.grid.origin
    return contrast(curves, means, "limit", _MEAN_LABELS[curves.kind], reference, longest)


def check_curves(curves: object) -> None:
    if not isinstance(curves, Curves):
        raise InputError(
            f"Expected curves, got a {type(curves).__name__}. Estimate them first, such as "
            "curves = rs.cumulative_incidence(lives) or rs.kaplan_meier(lives)."
        )
    check_groups(len(curves.group_labels))


def contrast(
    curves: Curves,
    values: Frame,
    point: str,
    quantity: str,
    reference: Any,
    largest: Floats | float = np.inf,
    notes: Sequence[str] = (),
) -> Contrasts:
    """Compare any quantity read off the curves that cannot be negative.

    `values` has a row for each group, cause and point, in that order, with the columns `group`,
    `cause`, `point`, `estimate` and `std_error`. No difference can exceed `largest`.
    """
    frame, labels = to_polars(values), curves.group_labels
    base = 0 if reference is None else labels.index(reference, "reference group")
    others = np.delete(np.arange(len(labels)), base)
    shape = (len(labels), len(curves.cause_labels), -1)
    value, error = (
        frame[name].cast(pl.Float64).to_numpy().reshape(shape) for name in ("estimate", "std_error")
    )
    sides = value[others], error[others], value[base], error[base]
    spread = np.hypot(error[others], error[base])
    difference = wald_columns(value[others] - value[base], spread, curves.conf_level, largest)
    ratio = _ratio(*sides, curves.conf_level)

    rows = np.repeat(np.arange(len(frame)).reshape(shape)[others].ravel(), len(_MEASURES))
    table = build_frame(
        {
            "group": frame["group"].gather(rows),
            "cause": frame["cause"].gather(rows),
            "reference": labels.take(np.full(len(rows), base)),
            point: frame[point].gather(rows),
            "measure": pl.Series(_MEASURES).gather(np.arange(len(rows)) % len(_MEASURES)),
            **{name: np.stack([difference[name], ratio[name]], -1).ravel() for name in difference},
        }
    )
    notes = [*notes, *_cautions(value, error, len(rows) // len(_MEASURES)), *curves.notes]
    return Contrasts(quantity, export(table, curves.backend), curves.conf_level, tuple(notes))


def _ratio(
    value: Floats, error: Floats, base: Floats, base_error: Floats, conf_level: float
) -> dict[str, Floats]:
    ratio = divide(value, base, np.nan)
    log_error = np.hypot(divide(error, value, np.nan), divide(base_error, base, np.nan))
    logged = wald_columns(np.log(np.where(ratio > 0, ratio, np.nan)), log_error, conf_level)
    with np.errstate(over="ignore"):
        limits = {end: np.exp(logged[end]) for end in ("lower", "upper")}
    return logged | {"estimate": ratio, "std_error": ratio * log_error} | limits


def _cautions(value: Floats, error: Floats, comparisons: int) -> list[str]:
    cautions = {
        "A contrast is null where either group's estimate is undefined, as it is past the "
        "group's follow-up.": np.isnan(value).any(),
        "Some estimates have a standard error of zero, as when none or all have failed: intervals "
        "that rest on one are too narrow, and those that rest on two are null.": (error == 0).any(),
        "Intervals and p-values are not adjusted for making several comparisons.": comparisons > 1,
    }
    return [sentence for sentence, applies in cautions.items() if applies]
