"""What the small-sample limits of curves, regressions and parametric fits share.

A robust variance V = Σ t² over independent units varies from sample to sample by about Σ t⁴, so it
is like a χ² on few degrees of freedom when a few heavy units or clusters carry it (Satterthwaite,
1946). Student's t then stands in for the normal law. A fit also takes the terms t from a one-step
jackknife, since each unit has drawn the coefficients towards itself.

The option is `small_sample` throughout: None corrects where it is needed, and False gives R's
limits. Standard errors are R's either way.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskset.base.arrays import Floats, divide
from riskset.base.errors import InputError

# Past this many degrees of freedom, t is within 0.03% of the normal and a fit is not corrected.
LARGE_DF = 5_000
# No unit is taken to hold more of the information in any direction, so the rest has an inverse.
MOST_LEVERAGE = 0.75
JACKKNIFE_NOTE = "Limits and p-values use jackknife_error, and Student's t on df."


def check_small_sample(small_sample: Any) -> bool | None:
    if small_sample is None:
        return None
    if not isinstance(small_sample, int | np.bool_) or small_sample not in (True, False):
        raise InputError(f"small_sample must be True or False; got {small_sample!r}.")
    return bool(small_sample)


def satterthwaite(excess: ArrayLike, most: ArrayLike = np.inf, q: int = 1) -> Floats:
    """ν = 2/excess, and at most `most`. The excess is Σ t⁴/V², less what equal terms would give.

    For q estimates, t is a unit's length on axes that make their covariance the identity, V is 1,
    and ν = q(q + 1)/excess is that of a Wishart matrix whose elements vary as much in all.
    """
    return np.asarray(np.minimum(divide(q * (q + 1), np.maximum(excess, 0.0), np.inf), most))
