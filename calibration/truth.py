"""The law behind most studies, in closed form. Nothing here calls riskset.

Life is Weibull. Two independent causes, 1 and 2, take fixed shares of its hazard.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate

SHAPE = 1.5
SHARE = 0.6  # of cause 1
EARLY, TIME, LATE = 0.3, 0.8, 1.1  # by which 15%, 51% and 68% have failed


def cumulative_hazard(time: Any) -> Any:
    return time**SHAPE


def recorded_hazard(time: Any, step: float) -> Any:
    """The cumulative hazard of times recorded in steps: the sum of the steps' risks."""
    if not step:
        return cumulative_hazard(time)
    steps = np.rint(np.asarray(time) / step).astype(int)
    chances = -np.expm1(-np.diff(cumulative_hazard(step * np.arange(steps.max() + 1))))
    return np.append(0, chances.cumsum())[steps]


def time_reaching(cumulative: Any) -> Any:
    """The inverse of the cumulative hazard."""
    return cumulative ** (1 / SHAPE)


def hazard(time: Any) -> Any:
    return SHAPE * time ** (SHAPE - 1)


def survival(time: Any, rate: float = 1.0) -> Any:
    return np.exp(-rate * cumulative_hazard(time))


def net_survival(time: Any) -> Any:
    return survival(time, SHARE)


def incidence(time: Any) -> Any:
    return SHARE * (1 - survival(time))


def quantile(p: float, rate: float = 1.0) -> float:
    return float(time_reaching(-np.log1p(-p) / rate))


def area(curve: Callable[[float], float], limit: float = TIME) -> float:
    return float(integrate.quad(curve, 0, limit)[0])
