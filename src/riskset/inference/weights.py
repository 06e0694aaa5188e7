"""Sums of squared sampling weights, for robust errors."""

import numpy as np

from riskset.base.arrays import Bools, Floats
from riskset.data.risk_table import RiskTable


def squared_weights(table: RiskTable, own: Bools) -> Floats:
    """Per row, the sum of the squared weights of the `own` failures."""
    if (spells := table.spells) is None:
        return table.events(own)
    failing = spells.squared_weight * spells.ends_in(own)
    return np.asarray(np.bincount(spells.exit_row, failing, len(table)))
