"""Validated input and the risk table that every nonparametric method reads."""

from riskset.data.build import lifetimes
from riskset.data.counting import intervals
from riskset.data.grouped import Intervals
from riskset.data.lifetimes import Lifetimes

__all__ = ["Intervals", "Lifetimes", "intervals", "lifetimes"]
