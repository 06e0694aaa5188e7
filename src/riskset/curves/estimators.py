"""Kaplan-Meier, Nelson-Aalen, Aalen-Johansen and the censoring curve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, first_row
from riskset.base.errors import InputError, check_number, listing, warn
from riskset.base.frames import Frame
from riskset.base.parallel import in_parallel
from riskset.base.text import counted, show
from riskset.curves import passes
from riskset.curves.curve import Curves
from riskset.curves.limits import check_limits
from riskset.curves.steps import Kind, Steps
from riskset.data.labels import Labels
from riskset.data.lifetimes import Lifetimes, check_lifetimes
from riskset.data.risk_table import RiskTable

_VALUE_LABELS = {
    "survival": "Survival",
    "incidence": "Cumulative incidence",
    "hazard": "Cumulative hazard",
}


def kaplan_meier(
    lives: Lifetimes,
    cause: Any = None,
    *,
    start: float | None = None,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> Curves:
    """The product-limit estimate of survival (Kaplan and Meier, 1958).

    S(t) = Π (1 − d/n) over times up to t, with Greenwood's variance S² Σ d/(n(n − d)), or the
    infinitesimal jackknife under sampling weights.

    Args:
        lives: From `lifetimes`.
        cause: A cause or a list of them; other causes then count as losses. That estimates net
            survival only if the causes are independent. By default, failure from any cause.
        start: Condition on survival past this time.
        conf_level: The coverage of the limits.
        conf_type: Their scale: "log-log", "log", "plain", "logit" or "arcsine".

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 0, 1, 0])
        >>> rs.kaplan_meier(lives).at(3)["estimate"].to_list()
        [0.375]
    """
    table = table_from(lives, start)
    own = lives.outcomes.select(cause)
    notes = []
    if not own[1:].all():
        notes.append(
            "Other causes count as losses. One minus this curve is not the risk of the cause "
            "(see cumulative_incidence), and it is net survival only if the causes are "
            "independent, which the data cannot show (see net_bounds)."
        )
    warn_if_emptied(lives, table, own)
    steps = [passes.product_limit(table, own)]
    labels = Labels.of(lives.outcomes.label(cause))
    title = "Kaplan-Meier survival"
    return make_curves(lives, table, title, "survival", labels, steps, conf_level, conf_type, notes)


def nelson_aalen(
    lives: Lifetimes,
    cause: Any = None,
    *,
    start: float | None = None,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> Curves:
    """The cumulative hazard H(t) = Σ d/n, with variance Σ d/n² (Nelson, 1972; Aalen, 1978).

    The arguments are those of `kaplan_meier`. Quantiles are those of 1 − exp(−H).

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 0, 1, 0])
        >>> rs.nelson_aalen(lives).at(3)["estimate"].to_list()
        [0.75]
    """
    table = table_from(lives, start)
    own = lives.outcomes.select(cause)
    warn_if_emptied(lives, table, np.zeros_like(own))
    steps = [passes.cumulative_hazard(table, own)]
    labels = Labels.of(lives.outcomes.label(cause))
    title = "Nelson-Aalen cumulative hazard"
    return make_curves(lives, table, title, "hazard", labels, steps, conf_level, conf_type)


def cumulative_incidence(
    lives: Lifetimes,
    cause: Any = None,
    *,
    start: float | None = None,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> Curves:
    """The probability of failing from a cause by each time, with all causes acting.

    F(t) = Σ S(s−) d(s)/n(s) (Aalen and Johansen, 1978), with the delta-method form of
    Greenwood's variance. It needs no assumption about dependence between the causes.

    `cause=None` gives each cause in turn; a list gives one curve for failure from any of them.
    The other arguments are those of `kaplan_meier`.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 0, 2, 1])
        >>> rs.cumulative_incidence(lives).at(3.5)["estimate"].to_list()
        [0.25, 0.375]
    """
    table = table_from(lives, start)
    outcomes, notes = lives.outcomes, []
    if cause is None and lives.causes:
        labels, chosen = outcomes.causes, [outcomes.select(label) for label in lives.causes]
        if outcomes.simultaneous:
            notes.append("A simultaneous failure counts under each of its causes.")
    else:
        labels, chosen = Labels.of(outcomes.label(cause)), [outcomes.select(cause)]
    warn_if_emptied(lives, table, passes.any_failure(table))
    steps = in_parallel(lambda own: passes.incidence(table, own), chosen, len(table))
    title = "Cumulative incidence"
    return make_curves(
        lives, table, title, "incidence", labels, steps, conf_level, conf_type, notes
    )


def censoring_curve(
    lives: Lifetimes,
    *,
    start: float | None = None,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
) -> Curves:
    """The probability of still being followed: Kaplan-Meier with losses as the events.

    A unit that fails at the time of a loss is not at risk of that loss.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(time=[4, 4, 9], event=[1, 0, 0])
        >>> rs.censoring_curve(lives).at(4)["estimate"].to_list()
        [0.5]
    """
    table = table_from(lives, start)
    warn_if_emptied(lives, table, ~passes.any_failure(table))
    steps, labels = [passes.reverse_product_limit(table)], Labels.of("censored")
    curves = make_curves(
        lives, table, "Censoring curve", "survival", labels, steps, conf_level, conf_type
    )
    return replace(curves, value_label="Probability of being followed")


def median_follow_up(
    lives: Lifetimes, *, conf_level: float = 0.95, conf_type: str = "log-log"
) -> Frame:
    """The median of the censoring curve (Schemper and Smith, 1996), as a table of quantiles.

    Examples:
        >>> import riskset as rs
        >>> rs.median_follow_up(rs.lifetimes(time=[4, 4, 9], event=[1, 0, 0]))["estimate"][0]
        4.0
    """
    return censoring_curve(lives, conf_level=conf_level, conf_type=conf_type).quantile(0.5)


def table_from(lives: Lifetimes, start: float | None) -> RiskTable:
    """The risk table, conditioned on survival past `start` if that is given."""
    check_lifetimes(lives)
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
    if (first := _first_entries(table)) is not None and first.max() > table.origin:
        ages = " to ".join(dict.fromkeys(show(float(age)) for age in (first.min(), first.max())))
        notes = [*notes, f"Each curve is given survival to its group's first entry, at {ages}."]
    if table.spells is not None:
        notes = [*notes, "Counts are weighted and standard errors are robust."]
    return Curves(
        title=title,
        kind=kind,
        risk_table=table,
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


def _first_entries(table: RiskTable) -> Floats | None:
    """When each group is first under observation, if there is delayed entry."""
    if table.entries is None:
        return None
    first = table.starts[:-1]
    return np.where(table.at_risk[first] > 0, table.origin, table.time[first])


def _warn_if_staggered(lives: Lifetimes, table: RiskTable) -> None:
    """Curves are not comparable if one has fallen before another's group is observed at all."""
    first = _first_entries(table)
    if first is None or table.n_groups == 1:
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
