"""When robust errors under sampling weights cannot be trusted."""

import numpy as np

from riskset.base.arrays import Bools, Floats, divide, group_sum
from riskset.data.risk_table import RiskTable

_FEWEST_EFFECTIVE = 200
_NEARLY_EQUAL = 0.9

FEW_WEIGHTED_FAILURES = (
    f"The weights are uneven and the failures count for fewer than {_FEWEST_EFFECTIVE} equal ones, "
    "so robust limits may be too narrow and p-values too small."
)


def few_weighted_failures(failures: Floats, weights: Floats, squares: Floats) -> bool:
    """From the number of failures, and the sums of their weights and of their squared weights.

    A sandwich variance then rests on a few heavy units. The effective number is Kish's (1965).
    """
    effective = divide(weights**2, squares)
    return bool(((effective < _FEWEST_EFFECTIVE) & (effective < _NEARLY_EQUAL * failures)).any())


def too_few_for_weights(table: RiskTable, outcomes: Bools) -> bool:
    """The same for any group of a risk table."""
    weights, squares = table.events(outcomes), squared_weights(table, outcomes)
    # Tied failures are known only by their sums, so each time counts for its effective number.
    parts = divide(weights**2, squares), weights, squares
    return few_weighted_failures(*(group_sum(part, table.starts) for part in parts))


def squared_weights(table: RiskTable, own: Bools) -> Floats:
    """Per row, the sum of the squared weights of the `own` failures."""
    if (spells := table.spells) is None:
        return table.events(own)
    failing = spells.squared_weight * spells.ends_in(own)
    return np.asarray(np.bincount(spells.exit_row, failing, len(table)))
