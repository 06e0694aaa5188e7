"""Step curves: survival, cumulative hazard and incidence, and all that can be read off them."""

from riskset.curves.bands import Band
from riskset.curves.cause_quantiles import CauseQuantiles, cause_quantiles
from riskset.curves.curve import Curves
from riskset.curves.estimators import (
    censoring_curve,
    cumulative_incidence,
    kaplan_meier,
    median_follow_up,
    nelson_aalen,
)
from riskset.curves.hazard import KernelHazard, kernel_hazard

__all__ = [
    "Band",
    "CauseQuantiles",
    "Curves",
    "KernelHazard",
    "cause_quantiles",
    "censoring_curve",
    "cumulative_incidence",
    "kaplan_meier",
    "kernel_hazard",
    "median_follow_up",
    "nelson_aalen",
]
