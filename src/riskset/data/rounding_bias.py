"""What `time_resolution` costs, by keeping losses and entrants at risk for their whole step."""

import numpy as np

from riskset.base.arrays import Floats, divide, previous, running_sum
from riskset.data.lifetimes import Lifetimes
from riskset.data.rows import Rows
from riskset.data.subjects import join_spells

_NOTABLE_ERRORS = 0.5  # 95% limits then cover 92%
_NOTABLE_SHARE = 0.01
_FEWEST_AT_RISK = 10


def rounding_cautions(lives: Lifetimes, exact: Rows, step: float) -> list[str]:
    """At most one warning, from the rows as they were before rounding."""
    exact = join_spells(exact)
    mass = np.ones(len(exact)) if exact.mass is None else exact.mass
    lost = exact.outcome == 0
    after = mass[lost] @ _fraction(-exact.time[lost] / step)
    before = 0.0 if exact.entry is None else mass @ _fraction(exact.entry / step)
    if after + before == 0:
        return []
    table = lives.risk_table
    entries = np.zeros(len(table)) if table.entries is None else table.entries
    shares = divide(np.array([after, before]), [table.losses.sum(), entries.sum()])
    effect = _effect(lives, step, shares[0] * table.losses, shares[1] * entries)
    return [f"Rounding to multiples of {step:g} {effect}"] if effect else []


def lazy_rounding_notes(lives: Lifetimes, step: float) -> list[str]:
    """The same for totals, which do not tell where in its step a loss or an entry fell."""
    table = lives.risk_table
    entries = (table.time > 0) * (0.0 if table.entries is None else table.entries)
    effect = _effect(lives, step, table.losses / 2, entries / 2)
    return [f"Unless the times were multiples of {step:g} already, rounding {effect}"] * bool(
        effect
    )


def _fraction(steps: Floats) -> Floats:
    """How far past a whole number, leaving out the error of stored times."""
    return np.where(np.isclose(steps, np.round(steps), 1e-6, 0), 0.0, steps - np.floor(steps))


def _effect(lives: Lifetimes, step: float, after: Floats, before: Floats) -> str | None:
    """The worst shift in a cumulative hazard, given the steps at risk added on each row."""
    table, rows = lives.risk_table, lives.rows
    follows = table.time - previous(table.time, table.starts, -np.inf) < 1.5 * step
    added = after + follows * previous(before, table.starts, 0.0)
    n, d = table.at_risk, table.failures
    hazard = running_sum(divide(d, np.maximum(n - added, d)), table.starts)
    shift = hazard - running_sum(divide(d, n), table.starts)
    # Each unit's typical weight, so that the scale of the weights does not matter.
    weight = 1.0 if rows.weight is None else float(np.average(rows.weight, weights=rows.mass))
    errors = divide(shift, np.sqrt(weight * running_sum(divide(d, n * n), table.starts)))
    share = divide(shift, hazard)
    errors = errors * ((share > _NOTABLE_SHARE) & (n >= _FEWEST_AT_RISK * weight))
    if errors[worst := int(errors.argmax())] <= _NOTABLE_ERRORS:
        return None
    return (
        "keeps losses and late entrants at risk for their whole step. That lowers the cumulative "
        f"hazard at {table.time[worst]:g} by about {share[worst]:.0%}, or {errors[worst]:.1f} "
        "standard errors, so survival is too high. Give a shorter step as time_resolution=, or "
        "leave it out; for whole steps, make a life table from the exact times."
    )
