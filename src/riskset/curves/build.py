"""What every estimator of a curve shares: its risk table, its checks and its result."""

from collections.abc import Sequence

import numpy as np

from riskset.base.arrays import Bools, first_row
from riskset.base.errors import InputError, check_number, listing, warn
from riskset.base.text import counted, show
from riskset.curves.curve import Curves
from riskset.curves.steps import Kind, Steps
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes
from riskset.data.risk_table import RiskTable
from riskset.inference.limits import check_limits

_VALUE_LABELS = {
    "survival": "Survival",
    "incidence": "Cumulative incidence",
    "hazard": "Cumulative hazard",
}


def table_from(lives: Lifetimes, start: float | None) -> RiskTable:
    """The risk table, conditioned on survival past `start` if that is given."""
    table = lives.risk_table
    if start is None:
        return table
    start = check_number("start", start)
    ended = np.flatnonzero(table.rows_at(np.array([start]))[:, 0] == table.last)
    if ended.size:
        raise InputError(
            f"No unit is followed past start={show(start)} in group "
            f"{listing(lives.group_labels.take(ended))}. Choose a start before "
            f"{show(float(table.time[table.last].min()))}."
        )
    return table.after(start)


def make_curves(
    lives: Lifetimes,
    table: RiskTable,
    title: str,
    kind: Kind,
    causes: Labels,
    steps: Sequence[Steps],
    conf_level: float,
    conf_type: str,
    notes: Sequence[str] = (),
) -> Curves:
    """Wrap an estimator's steps, one for each of `causes`, as the common result."""
    check_limits(conf_level, conf_type)
    if table.origin:
        notes = [*notes, f"Given survival past {show(table.origin)}."]
    if (first := table.observed_from).max() > table.origin:
        ages = " to ".join(dict.fromkeys(show(float(age)) for age in (first.min(), first.max())))
        notes = [*notes, f"Each curve is given survival to its group's first entry, at {ages}."]
    if table.spells is not None:
        notes = [*notes, "Counts are weighted and standard errors are robust."]
    return Curves(
        title=title,
        kind=kind,
        grid=table,
        group_labels=lives.group_labels,
        cause_labels=causes,
        steps=steps,
        conf_level=conf_level,
        conf_type=conf_type,
        backend=lives.backend,
        time_label=lives.time_label,
        value_label=_VALUE_LABELS[kind],
        notes=tuple(notes),
    )


def _warn_if_staggered(lives: Lifetimes, table: RiskTable) -> None:
    """Curves are not comparable if one has fallen before another's group is observed at all."""
    first = table.observed_from
    if table.n_groups == 1:
        return
    latest = int(first.argmax())
    if table.failures[table.time <= first[latest]].any():
        time = show(float(first[latest]))
        warn(
            f"In group {lives.group_labels[latest]!r}, no unit enters until {time}, and others "
            f"have failures by then, so the curves are not comparable. Condition on start={time} "
            "or later."
        )


def warn_if_emptied(lives: Lifetimes, table: RiskTable, fatal: Bools) -> None:
    """Warn where the risk set empties before later entries. `fatal` outcomes end the curve."""
    if table.entries is None:
        return
    _warn_if_staggered(lives, table)
    emptied = (table.at_risk > 0) & (table.losses + table.failures >= table.at_risk)
    emptied[table.last] = False
    ended = emptied & (table.events(fatal) >= table.at_risk)
    # Units that enter at that very time leave no gap.
    for rows, fault in (
        (ended, "the curve cannot recover after {}: all at risk leave there, before later entries"),
        (
            emptied & ~ended & (table.entries == 0),
            "no unit is at risk just after {}, so the "
            "curve misses any failures until the next entry",
        ),
    ):
        first = first_row(rows, table.starts)
        groups = np.flatnonzero(first >= 0)
        if groups.size:
            time = show(float(table.time[first[groups[0]]]))
            others = f" (and {counted(len(groups) - 1, 'other')})" * (len(groups) > 1)
            warn(
                f"In group {lives.group_labels[groups[0]]!r}{others}, {fault.format(time)}. "
                "Condition on a later start with start=."
            )
