"""The report's section on net survival: what the data determine, and what they cannot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import group_sum
from riskset.base.text import counted, show
from riskset.net import NetSensitivity, life_gained, net_sensitivity, pattern_incidence
from riskset.report.parts import Grid, Picture, Section, Study, Text

_MOST_CAUSES = 3
_MOST_GROUPS = 12
_MOST_PANELS = 4
_MOST_PATTERN_ROWS = 40
_MOST_VECTOR_STEPS = 150
_TAUS = (-0.5, -0.25, 0.0, 0.25, 0.5, 0.75)
_HEADINGS = {-0.5: "Tau −0.5", 0.0: "Independent", 0.5: "Tau 0.5"}

_INTRODUCTION = (
    "Net survival asks what would happen if one cause acted alone. The data cannot settle that. "
    "Once a unit has failed from another cause, nobody sees when this one would have struck: it "
    "might have been the next moment, or never.",
    "Those two extremes give bounds, and the bounds are all that the data determine. A larger "
    "study would place them more precisely but would not bring them closer together. Any single "
    "curve between them rests on an assumption. The usual one, a Kaplan-Meier curve with the "
    "other causes counted as losses, assumes that the causes are independent.",
    "The other curves show how much that matters. Kendall's tau measures the assumed dependence: "
    "above 0, units prone to one cause are prone to the others too, as when both follow age or "
    "wear; below 0, the reverse. Every tau fits the data equally well, so only knowledge of the "
    "subject can choose among them.",
)
_METHODS = (
    "Net survival was bounded as by Peterson (1976), estimated under independence by the "
    "product-limit method (Langberg, Proschan and Quinzi, 1981), and estimated under Clayton "
    "copulas by the copula-graphic method (Zheng and Klein, 1995; Rivest and Wells, 2001) with "
    "influence-function standard errors. Losses were taken as independent of all causes."
)


def section(study: Study) -> Section | None:
    lives, time = study.lives, _horizon(study)
    table = lives.risk_table
    totals = table.exits.sum(axis=1)
    failures = np.array([totals[lives.outcomes.select(cause)].sum() for cause in lives.causes])
    if np.count_nonzero(failures) < 2:
        return None
    commonest = np.argsort(-failures, kind="stable")[
        : min(_MOST_CAUSES, np.count_nonzero(failures))
    ]
    causes = [lives.causes[code] for code in np.sort(commonest)]
    sizes = group_sum(table.losses + table.failures, table.starts)
    groups = [lives.groups[code] for code in np.argsort(-sizes, kind="stable")[:_MOST_GROUPS]]

    blocks: list[Text | Grid | Picture] = [Text(paragraph) for paragraph in _INTRODUCTION]
    for noun, shown, total in (("cause", causes, lives.causes), ("group", groups, lives.groups)):
        if len(shown) < len(total):
            blocks.append(
                Text(f"Of {counted(len(total), noun)}, the {len(shown)} largest are shown.")
            )
    findings = []
    for cause in causes:
        fan = net_sensitivity(lives, cause, tau=_TAUS, conf_level=study.conf_level)
        values = fan.at(time).filter(pl.col("group").is_in(groups))
        blocks += [_picture(fan, cause, groups, lives.groups), _grid(values, cause, time)]
        differences = _differences(fan, time) if 1 < len(lives.groups) <= _MOST_PANELS else []
        blocks += map(Text, differences)
        findings += differences if len(differences) == 1 else _level(fan, time, groups, study)
    blocks.append(_gains(study, causes, groups, time))
    if lives.outcomes.simultaneous:
        blocks += _patterns(study, groups, time)
    return Section("Net survival: one cause acting alone", blocks, findings, _METHODS)


def _horizon(study: Study) -> float:
    """The latest of the study's times that at least half the groups are followed to."""
    table, times = study.lives.risk_table, np.array(study.times, dtype=float)
    reached = times[table.beyond(times).mean(axis=0) < 0.5]
    return float(reached[-1] if reached.size else times[0])


def _picture(
    fan: NetSensitivity, cause: Any, largest: list[Any], every: tuple[Any, ...]
) -> Picture:
    drawn = [group for group in every if group in largest[:_MOST_PANELS]]
    which = f", in the {len(drawn)} largest groups" * (len(drawn) < len(every))
    caption = (
        f"Survival if {cause!r} acted alone{which}. The data determine the shaded region, but not "
        "which curve within it is the true one."
    )
    figure = fan.plot(group=drawn)
    # As vectors, eight long curves a panel would outweigh the rest of the page.
    for panel in figure.axes:
        if np.size(panel.lines[0].get_xdata()) > _MOST_VECTOR_STEPS:
            for artist in (*panel.collections, *panel.lines):
                artist.set_rasterized(True)
    return Picture(caption, figure)


def _grid(values: pl.DataFrame, cause: Any, time: float) -> Grid:
    frame = values.filter(tau=0.0).with_columns(
        values.filter(tau=tau)["estimate"].alias(name) for tau, name in _HEADINGS.items()
    )
    headings = {"group": "Group"} if frame["group"].to_list() != ["all"] else {}
    headings |= {"lower_bound": "Lower bound"}
    headings |= {name: name for name in reversed(_HEADINGS.values())}
    headings |= {"upper_bound": "Upper bound"}
    caption = (
        f"Net survival from {cause!r} at time {show(time)}: bounds, and estimates by assumption"
    )
    return Grid.of(caption, frame, headings)


def _level(fan: NetSensitivity, time: float, largest: list[Any], study: Study) -> list[str]:
    chosen = pl.col("group").is_in(largest[:1])
    row = fan.bounds.at(time).filter(chosen).row(0, named=True)
    usual = fan.at(time).filter(chosen, tau=0.0)["estimate"][0]
    if None in (usual, row["lower_bound"], row["upper"]):
        return []
    where = f" in the largest group, {largest[0]!r}," * (len(largest) > 1)
    return [
        f"If {row['cause']!r} acted alone, the data place survival at time {show(time)}{where} "
        f"between {row['lower_bound']:.1%} and {row['upper_bound']:.1%} "
        f"({100 * study.conf_level:g}% limits {row['lower']:.1%} to {row['upper']:.1%}). The "
        f"Kaplan-Meier value, {usual:.1%}, holds only if the causes are independent."
    ]


def _differences(fan: NetSensitivity, time: float) -> list[str]:
    difference = fan.difference(time)
    pairs = zip(
        difference.table.filter(tau=0.0).rows(named=True),
        difference.tipping_point().rows(named=True),
        strict=True,
    )
    return [_comparison(row | tipping) for row, tipping in pairs if tipping["conclusion"]]


def _comparison(row: Mapping[str, Any]) -> str:
    clear = row["conclusion"] != "unclear"
    verdict = {"above": "higher", "below": "lower", "unclear": "not clearly different"}
    text = (
        f"If the causes are independent, net survival from {row['cause']!r} at time "
        f"{show(row['time'])} is {verdict[row['conclusion']]} in group {row['group']!r} "
        f"{'than in' if clear else 'from that in'} group {row['reference']!r} (difference "
        f"{100 * row['estimate']:.1f} percentage points, limits {100 * row['lower']:.1f} to "
        f"{100 * row['upper']:.1f}). "
    )
    tips = [
        f"{side} {row[name]:.2f}"
        for side, name in (("falls to", "tipping_negative"), ("rises to", "tipping_positive"))
        if row[name] is not None
    ]
    if tips:
        change = "is no longer clear" if clear else "becomes clear"
        text += f"The difference {change} once tau {' or '.join(tips)}."
    else:
        text += "The same is true at every tau, if the groups share one Clayton copula."
    if row["lower_bound"] is not None:
        text += (
            f" With no assumption, the estimate could be from {100 * row['lower_bound']:.1f} to "
            f"{100 * row['upper_bound']:.1f} points."
        )
    return text


def _gains(study: Study, causes: list[Any], groups: list[Any], time: float) -> Grid:
    lives, level = study.lives, study.conf_level
    frame = pl.concat(
        life_gained(lives, cause, limit=time, conf_level=level).table.filter(
            pl.col("group").is_in(groups)
        )
        for cause in causes
    )
    headings = {"cause": "Cause removed"} | ({"group": "Group"} if len(lives.groups) > 1 else {})
    headings |= {"mean": "Mean life now", "estimate": "Gain if independent"}
    headings |= {"lower": f"Lower {100 * level:g}%", "upper": f"Upper {100 * level:g}%"}
    headings |= {"upper_bound": "Greatest possible gain"}
    caption = (
        f"Gain in mean life up to time {show(time)} from removing a cause. Without an assumption, "
        "it may be anything from none to the last column."
    )
    return Grid.of(caption, frame, headings)


def _patterns(study: Study, groups: list[Any], time: float) -> list[Text | Grid]:
    frame = pattern_incidence(study.lives, conf_level=study.conf_level).at(time)
    frame = frame.filter(pl.col("group").is_in(groups))
    caption = f"Probability of each pattern of causes by time {show(time)}"
    if len(frame) > _MOST_PATTERN_ROWS:
        frame = frame.sort("estimate", descending=True, nulls_last=True, maintain_order=True)
        caption += f": the {_MOST_PATTERN_ROWS} highest"
    level = f"{100 * study.conf_level:g}%"
    headings = {"group": "Group"} if len(study.lives.groups) > 1 else {}
    headings |= {"cause": "Pattern", "estimate": "Probability"}
    headings |= {"lower": f"Lower {level}", "upper": f"Upper {level}"}
    text = (
        "Some units failed from several causes at once. Such a failure counts under each of its "
        "causes, and still happens unless all are removed. The curves under independence are "
        "also right if these failures come from common shocks that strike independently."
    )
    return [Text(text), Grid.of(caption, frame.head(_MOST_PATTERN_ROWS), headings)]
