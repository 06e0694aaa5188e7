"""Known joint laws of net lives: their net and crude curves, and simulation."""

from riskset.models.laws.continuous import (
    copula_law,
    gumbel_exponential_law,
    independent_law,
    marshall_olkin_law,
)
from riskset.models.laws.custom import custom_law
from riskset.models.laws.finite import table_law
from riskset.models.laws.law import JointLaw

__all__ = [
    "JointLaw",
    "copula_law",
    "custom_law",
    "gumbel_exponential_law",
    "independent_law",
    "marshall_olkin_law",
    "table_law",
]
