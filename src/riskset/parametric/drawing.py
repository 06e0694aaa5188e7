"""A fit drawn against the nonparametric curves, on plain axes and on Weibull paper."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.base.arrays import Floats
from riskset.base.errors import InputError
from riskset.curves.drawing import chosen_groups, finish_time_axis, step_line
from riskset.curves.inspected.result import TurnbullCurves
from riskset.data.intervals.counts import Intervals
from riskset.data.risk_table import RiskTable
from riskset.laws.law import JointLaw
from riskset.parametric.observed import death_rates, observed_causes, observed_curves, observed_net
from riskset.parametric.solution import Solution
from riskset.plots import style
from riskset.plots.boxes import draw_boxes
from riskset.plots.steps import ROW_INCHES, draw_steps, visible_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 200
_MOST_AVERAGED = 400
_MOST_WITH_LIMITS = 4
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 90, 99, 99.99)


@np.errstate(all="ignore")
def plot_fit(solution: Solution, ax: "Axes | None", group: Any) -> "Figure":
    lives = solution.lives
    if isinstance(lives, Intervals):
        return _plot_rates(solution, lives, ax, group)
    table, groups = lives.risk_table, chosen_groups(lives.group_labels, group)
    if solution.covariates is not None and solution.records.entry is not None:
        raise InputError(
            "With a formula, and delayed entry or covariates that change, no one curve describes "
            "the sample. Use fit.given(new_rows) for curves at chosen covariates."
        )
    labels, curves = observed_causes(solution)[0], observed_curves(solution, lives)
    crude = solution.model.whole if curves is None else curves.kind == "incidence"
    counted = not lives.uses("last_seen")  # else the numbers at risk are not known
    figure, axes = style.panels(len(groups), ax, extra_height=ROW_INCHES * counted)
    limits = len(labels) <= _MOST_WITH_LIMITS and (counted or not lives.uses("cluster"))
    for panel, code in zip(axes, groups, strict=True):
        times = np.linspace(_start(solution, code), table.time[table.last[code]], _POINTS)
        laws, shares = _laws(solution, code)
        fitted = np.average([_curves(law, times, crude) for law in laws], axis=0, weights=shares)
        handles: list[Any] = []
        for index, values in enumerate(fitted):
            tint = style.colour(index)
            handle = None
            if isinstance(curves, TurnbullCurves):
                handle = draw_boxes(panel, curves._stretches(index, code), limits, tint, "solid")
            elif curves is not None:
                line = step_line(curves, curves.steps[index], code, limits, False)
                handle = draw_steps(panel, line, tint)
                handle.set_linewidth(1.0)
            (law,) = panel.plot(times, values, color=tint, linestyle="dashed", linewidth=1.8)
            handles.append(handle or law)
        (key,) = panel.plot([], [], color=style.GREY, linestyle="dashed", linewidth=1.8)
        place = "upper left" if crude else "lower left"
        style.legend(panel, [*handles, key], [*labels, "fitted"], place)
        value = "Survival" if solution.model.whole else "Net survival"
        value = "Cumulative incidence" if crude else value
        style.label_axes(panel, lives.time_label, value, _title(solution, code))
        finish_time_axis(panel, table, lives.group_labels, [code], counted)
    axes[0].set_ylim(0, min(1.02, 1.1 * max(panel.dataLim.y1 for panel in axes)) or 1)
    return figure


def _plot_rates(solution: Solution, lives: Intervals, ax: "Axes | None", group: Any) -> "Figure":
    """On a log scale, where a Gompertz hazard is straight."""
    counts, groups = lives.counts, chosen_groups(lives.group_labels, group)
    labels, rates = observed_causes(solution)[0], death_rates(solution, counts)
    figure, axes = style.panels(len(groups), ax)
    for panel, code in zip(axes, groups, strict=True):
        own = (counts.group == code) & ~counts.is_open
        middles = (counts.start + counts.end)[own] / 2
        ages = np.linspace(counts.start[own][0], counts.end[own][-1], _POINTS + 1)[1:]
        (law,), _ = _laws(solution, code)
        fitted = law._pooled([[cause] for cause in range(len(labels))], law._hazards(ages))
        handles: list[Any] = []
        for index, (seen, hazard) in enumerate(zip(rates[:, own], fitted, strict=True)):
            tint, shown = style.colour(index), (seen > 0) & np.isfinite(seen)
            handles += panel.plot(middles[shown], seen[shown], "o", color=tint, markersize=3)
            if shown.any():
                hazard[hazard < seen[shown].min() / 100] = np.nan
                panel.plot(ages, hazard, color=tint, linestyle="dashed", linewidth=1.5)
        (key,) = panel.plot([], [], color=style.GREY, linestyle="dashed", linewidth=1.5)
        panel.set_yscale("log")
        style.legend(panel, [*handles, key], [*labels, "fitted"])
        style.label_axes(panel, lives.time_label, "Death rate", _title(solution, code))
    return figure


def _title(solution: Solution, group: int) -> Any:
    labels = solution.lives.group_labels
    return labels.caption(group, "group") if len(labels) > 1 else solution.model.title


@np.errstate(all="ignore")
def plot_probability(solution: Solution, ax: "Axes | None", cause: Any, group: Any) -> "Figure":
    if solution.covariates is not None:
        raise InputError(
            "A probability plot compares units that share one law, and with a formula they do "
            "not. Fit without it, giving a categorical covariate as by=."
        )
    lives, outcomes = solution.lives, solution.model.outcomes
    (table, survivals), groups = observed_net(solution), chosen_groups(lives.group_labels, group)
    labels, causes = outcomes.causes, outcomes.codes(cause)
    exact = isinstance(table, RiskTable) and solution.records.lower is None
    # One group's causes share a panel, as reliability engineers draw them.
    pages = [[own] for own in causes] if len(groups) > 1 and ax is None else [causes]
    figure, axes = style.panels(len(pages), ax)
    for panel, page in zip(axes, pages, strict=True):
        handles: list[Any] = []
        names = []
        for own in page:
            survival = survivals[own]
            for code in groups:
                rows = slice(table.starts[code], table.starts[code + 1])
                before = np.append(1.0, survival[rows][:-1])
                shown = (survival[rows] < before) & (table.time[rows] > 0)
                # The middle of each step, so that a last failure has a place on the paper. The end
                # of an interval has the curve's own value.
                level = (before + survival[rows]) / 2 if exact else survival[rows]
                shown &= level > 1e-12
                height = np.log(-np.log(level[shown]))
                times, tint = table.time[rows][shown], style.colour(len(handles))
                keep = visible_steps(np.log(times), height)
                handles += panel.plot(
                    times[keep], height[keep], "o", color=tint, markersize=3, alpha=0.6
                )
                if len(times):
                    grid = np.geomspace(times[0] / 1.05, times[-1] * 1.05, _POINTS)
                    panel.plot(
                        grid, _on_paper(solution, code, own, grid), color=tint, linewidth=1.2
                    )
                parts = [lives.group_labels.caption(code, "group")] * (len(groups) > 1) + [
                    labels[own]
                ] * (len(page) > 1)
                names.append(": ".join(map(str, parts)))
        if len(handles) > 1:
            style.legend(panel, handles, names, "upper left")
        title = labels[page[0]] if len(page) == 1 < len(labels) else solution.model.title
        value = "Failed (%)" + ", other causes as losses" * (
            len(labels) > 1 or not solution.model.whole
        )
        style.label_axes(panel, lives.time_label, value, title)
    _rule_paper(axes)
    return figure


def _rule_paper(axes: list["Axes"]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    points = [
        np.asarray(line.get_ydata()) for ax in axes for line in ax.lines if line.get_marker() == "o"
    ]
    heights = np.concatenate([*points, [-1.0]])
    low, high = heights.min() - 0.5, heights.max() + 0.5
    ticks = np.log(-np.log1p(-np.array(_PERCENTS) / 100))
    for ax in axes:
        ax.set_xscale("log")
        decades = float(np.diff(np.log10(ax.get_xlim()))[0])
        multiples = (1, 2, 3, 5, 7) if decades < 1.3 else (1, 2, 5) if decades < 3 else (1,)
        ax.xaxis.set_major_locator(MaxNLocator(6) if decades < 0.6 else LogLocator(subs=multiples))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_yticks(ticks, [f"{percent:g}" for percent in _PERCENTS])
        ax.set_ylim(low, high)
        ax.grid(axis="x", color="#E5E5E5", linewidth=0.6)


def _start(solution: Solution, group: int) -> float:
    """With delayed entry, the nonparametric curves are conditional on reaching the first."""
    lives = solution.lives
    if isinstance(lives, Intervals):
        return float(lives.counts.start[lives.counts.starts[group]])
    return float(lives.risk_table.observed_from[group])


def _laws(solution: Solution, group: int) -> tuple[list[JointLaw], Floats]:
    """The laws of a group's units, or of an even spread of them, and the share that each has."""
    records, working = solution.records, solution.working[group]
    rows, shares = np.ones((1, 1)), np.ones(1)
    if records.design is not None:
        own = slice(records.starts[group], records.starts[group + 1])
        design = records.design[:, own]
        order = np.argsort(working[: len(design)] @ design)
        mass = np.cumsum(records.mass[own][order])
        picked = np.searchsorted(
            mass, (np.arange(_MOST_AVERAGED) + 0.5) / _MOST_AVERAGED * mass[-1]
        )
        rows, counts = np.unique(design[:, order[picked]].T, axis=0, return_counts=True)
        shares = counts.astype(float)
    return [solution.law(group, solution.loading(row) @ working) for row in rows], shares


def _curves(law: JointLaw, times: Floats, whole: bool) -> Floats:
    if whole:
        each = [[code] for code in range(len(law.causes))]
        return law._pooled(each, law._incidence(times, times[0]))
    logs = law._log_net([0], times)
    return np.asarray(np.exp(logs - logs[0])[None])


def _on_paper(solution: Solution, group: int, cause: int, times: Floats) -> Floats:
    """What Kaplan-Meier estimates under the fit. For dependent causes it is not the net curve."""
    (law,), _ = _laws(solution, group)
    logs = law._pooled([[cause]], law._log_equivalent(np.append(_start(solution, group), times)))[0]
    return np.asarray(np.log(logs[0] - logs[1:]))
