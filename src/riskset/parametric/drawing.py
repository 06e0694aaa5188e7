"""A fit drawn against the nonparametric curves, on plain axes and on Weibull paper."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.base.arrays import Bools, Floats
from riskset.base.errors import InputError
from riskset.curves.aalen_johansen import aalen_johansen
from riskset.curves.build import make_curves
from riskset.curves.drawing import chosen_groups, finish_time_axis, step_line
from riskset.curves.kaplan_meier import product_limit
from riskset.data.labels import Labels
from riskset.laws.law import JointLaw
from riskset.parametric.solution import Solution
from riskset.plots import style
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
    lives, whole = solution.lives, solution.model.whole
    table, groups = lives.risk_table, chosen_groups(lives.group_labels, group)
    if solution.covariates is not None and solution.records.entry is not None:
        raise InputError(
            "With a formula, and delayed entry or covariates that change, no one curve describes "
            "the sample. Use fit.given(new_rows) for curves at chosen covariates."
        )
    labels, chosen = _causes(solution)
    steps = [(aalen_johansen if whole else product_limit)(table, own) for own in chosen]
    kind: Any = "incidence" if whole else "survival"
    curves = make_curves(lives, table, "", kind, labels, steps, solution.conf_level, "log-log")
    figure, axes = style.panels(len(groups), ax, extra_height=ROW_INCHES)
    for panel, code in zip(axes, groups, strict=True):
        start = _start(solution, code)
        times = np.linspace(start, table.time[table.last[code]], _POINTS)
        laws, shares = _laws(solution, code)
        fitted = np.average([_curves(law, times, whole) for law in laws], axis=0, weights=shares)
        handles = []
        for index, (own, values) in enumerate(zip(steps, fitted, strict=True)):
            line = step_line(curves, own, code, len(steps) <= _MOST_WITH_LIMITS, False)
            handles.append(draw_steps(panel, line, style.colour(index)))
            handles[-1].set_linewidth(1.0)
            panel.plot(times, values, color=style.colour(index), linestyle="dashed", linewidth=1.8)
        (key,) = panel.plot([], [], color=style.GREY, linestyle="dashed", linewidth=1.8)
        style.legend(
            panel, [*handles, key], [*labels, "fitted"], "upper left" if whole else "lower left"
        )
        title = lives.group_labels[code] if len(lives.group_labels) > 1 else solution.model.title
        style.label_axes(
            panel, lives.time_label, curves.value_label if whole else "Net survival", title
        )
        finish_time_axis(panel, table, lives.group_labels, [code], True)
    axes[0].set_ylim(0, min(1.02, 1.1 * max(panel.dataLim.y1 for panel in axes)) or 1)
    return figure


@np.errstate(all="ignore")
def plot_probability(solution: Solution, ax: "Axes | None", cause: Any, group: Any) -> "Figure":
    if solution.covariates is not None:
        raise InputError(
            "A probability plot compares units that share one law, and with a formula they do "
            "not. Fit without it, giving a categorical covariate as by=."
        )
    lives, outcomes = solution.lives, solution.model.outcomes
    table, groups = lives.risk_table, chosen_groups(lives.group_labels, group)
    (labels, chosen), causes = _causes(solution), outcomes.codes(cause)
    # One group's causes share a panel, as reliability engineers draw them.
    pages = [[own] for own in causes] if len(groups) > 1 and ax is None else [causes]
    figure, axes = style.panels(len(pages), ax)
    for panel, page in zip(axes, pages, strict=True):
        handles: list[Any] = []
        names = []
        for own in page:
            survival = product_limit(table, chosen[own]).estimate
            for code in groups:
                rows = slice(table.starts[code], table.starts[code + 1])
                before = np.append(1.0, survival[rows][:-1])
                shown = (survival[rows] < before) & (table.time[rows] > 0)
                # The middle of each step, so that a last failure has a place on the paper.
                height = np.log(-np.log((before + survival[rows])[shown] / 2))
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
                parts = [lives.group_labels[code]] * (len(groups) > 1) + [labels[own]] * (
                    len(page) > 1
                )
                names.append(": ".join(map(str, parts)))
        if len(handles) > 1:
            style.legend(panel, handles, names, "upper left")
        title = labels[page[0]] if len(page) == 1 < len(labels) else solution.model.title
        style.label_axes(panel, lives.time_label, "Failed (%), other causes as losses", title)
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


def _causes(solution: Solution) -> tuple[Labels, list[Bools]]:
    """The law's causes, and the observed outcomes that involve each."""
    model, observed = solution.model, solution.lives.outcomes
    labels = model.outcomes.causes
    if len(model.margins) == len(labels) == 1:
        return labels, [model.margins[0].outcomes]
    unseen = np.zeros(len(observed), dtype=bool)
    return labels, [observed.select(c) if observed.causes.matches(c) else unseen for c in labels]


def _start(solution: Solution, group: int) -> float:
    """With delayed entry, the nonparametric curves are conditional on reaching the first."""
    table = solution.lives.risk_table
    return float(table.observed_from[group])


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
