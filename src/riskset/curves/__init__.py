"""Step curves: survival, cumulative hazard and incidence, and all that can be read off them."""

from riskset.curves.aalen_johansen import cumulative_incidence
from riskset.curves.bands import Band
from riskset.curves.cause_quantiles import CauseQuantiles, cause_quantiles
from riskset.curves.curve import Curves
from riskset.curves.inspected.result import TurnbullCurves
from riskset.curves.kaplan_meier import kaplan_meier
from riskset.curves.kernel_hazard import KernelHazard, kernel_hazard
from riskset.curves.nelson_aalen import nelson_aalen
from riskset.curves.reverse_kaplan_meier import censoring_curve, median_follow_up
from riskset.curves.turnbull import turnbull, turnbull_incidence

__all__ = [
    "Band",
    "CauseQuantiles",
    "Curves",
    "KernelHazard",
    "TurnbullCurves",
    "cause_quantiles",
    "censoring_curve",
    "cumulative_incidence",
    "kaplan_meier",
    "kernel_hazard",
    "median_follow_up",
    "nelson_aalen",
    "turnbull",
    "turnbull_incidence",
]
