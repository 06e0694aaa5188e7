"""Reading quantiles off step functions."""

import numpy as np

from riskset.base.arrays import Floats, first_row, pick
from riskset.curves.steps import Kind
from riskset.data.risk_table import RiskTable

RULES = ("first", "midpoint")
_ROUNDING = 1e-9


def share_failed(values: Floats, kind: Kind) -> Floats:
    """A curve, or one of its limits, as a distribution function."""
    if kind == "hazard":
        return -np.expm1(-values)
    return 1 - values if kind == "survival" else values


def crossing(table: RiskTable, failed: Floats, p: float, rule: str = "first") -> Floats:
    """Per group, the first time at which the distribution function reaches p, or NaN."""
    slack = _ROUNDING * p
    reached = pick(table.time, first_row(failed >= p - slack, table.starts))
    if rule == "first":
        return reached
    # A flat stretch at exactly p ends at the next step, or else at the last observation.
    passed = pick(table.time, first_row(failed > p + slack, table.starts), table.time[table.last])
    return (reached + passed) / 2 if p < 1 else reached
