"""Validated input and the risk table that every nonparametric method reads."""

from riskset.data.build import lifetimes
from riskset.data.lifetimes import Lifetimes

__all__ = ["Lifetimes", "lifetimes"]
