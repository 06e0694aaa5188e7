"""Profile-likelihood limits: where the best log-likelihood has fallen by half a χ² quantile."""

from collections.abc import Callable

import numpy as np

from riskset.base.arrays import Bools, Floats, divide
from riskset.parametric.estimates import OFF_THE_END, Estimate
from riskset.parametric.newton import maximise
from riskset.parametric.records import Records

_MOST_TRIALS = 60
_TOLERANCE = 1e-6
# A limit is infinite if it is farther than both of these: working units, and standard errors.
_FARTHEST, _MOST_ERRORS = 60.0, 40.0


def profile_limit(
    estimate: Estimate,
    records: Records,
    contrast: Floats,
    z: Floats,
    end: float,
    wanted: Bools,
    factor: Callable[[Floats], Floats] = np.ones_like,
) -> Floats:
    """Per group, the limit for contrast × coefficients that lies towards `end`.

    It is `end` itself if the likelihood never falls far enough, and NaN if the search fails or
    the group is not `wanted`. The root of twice the fall is nearly linear in the distance from
    the estimate, so secants find it in a few trials. The fall is divided by the `factor` at
    each trial value.
    """
    block, top = estimate.block, estimate.maximum
    length = np.linalg.norm(contrast, axis=1)
    centre = (top.coefficients * contrast).sum(axis=1)
    side = np.where((end > centre) | ((end == centre) & (end > 0)), 1.0, -1.0)
    unit = contrast / length[:, None]
    free = np.linalg.svd(unit[:, None, :])[2][:, 1:].transpose(0, 2, 1)
    variance = estimate.variance(unit)
    error = np.where(estimate.undetermined(unit), 0.0, np.sqrt(variance))
    room = np.minimum(np.abs(end - centre) / length, np.maximum(_FARTHEST, _MOST_ERRORS * error))
    # How the other coefficients follow, for a first guess at each trial.
    follow = divide(np.einsum("gij,gj->gi", estimate.covariance, unit), variance[:, None])
    follow = side[:, None] * np.where(variance[:, None] > 0, follow, unit)

    size = len(centre)
    inner, outer, inside = np.zeros(size), np.full(size, np.inf), top.coefficients.copy()
    last, last_root = np.zeros(size), np.zeros(size)
    trial = np.minimum(np.where(variance > 0, np.minimum(z * np.sqrt(variance), 0.5), 0.2), room)
    limit = np.where(wanted & (room == 0), end, np.nan)
    active = wanted & (room > 0) & top.converged
    for _ in range(_MOST_TRIALS):
        if not active.any():
            break
        start = _off_the_ends(estimate, inside + (trial - inner)[:, None] * follow, contrast)
        found = maximise(block, records.only(active), start[active], free[active])
        height, solution = np.full(size, -np.inf), start
        height[active], solution[active] = found.log_likelihood, found.coefficients
        fall = np.maximum(top.log_likelihood - height, 0.0)
        root = np.sqrt(2 * fall / factor(centre + side * trial * length))
        possible = np.isfinite(root)

        endless = active & (root < z) & (trial >= room)
        met = active & possible & ((np.abs(root - z) < _TOLERANCE) | (outer - inner < 1e-9))
        limit[met], limit[endless] = (centre + side * trial * length)[met], end
        active &= ~met & ~endless

        nearer = active & (root < z) & (trial > inner)
        follow[nearer] = (solution - inside)[nearer] / (trial - inner)[nearer, None]
        inside[nearer], inner[nearer] = solution[nearer], trial[nearer]
        outer = np.where(possible & (root > z), trial, outer)
        secant = trial + (z - root) * (trial - last) / (root - last_root)
        last, last_root = np.where(possible, trial, last), np.where(possible, root, last_root)
        ceiling = np.where(np.isinf(outer), 3 * inner, outer)
        otherwise = np.where(np.isinf(outer), ceiling, (inner + outer) / 2)
        proposal = np.where((secant > inner) & (secant < ceiling), secant, otherwise)
        # A first guess can be impossible, such as a negative mean: approach in shorter steps.
        trial = np.minimum(np.where(possible, proposal, (inner + trial) / 2), room)
    return limit


def _off_the_ends(estimate: Estimate, start: Floats, contrast: Floats) -> Floats:
    for parameter, span in zip(estimate.block.parameters, estimate.block.spans, strict=True):
        if parameter.folded and not contrast[:, span.start].any():
            low, high = parameter.ends
            working = parameter.unfold(start[:, span.start])
            start[:, span.start] = np.clip(working, low + OFF_THE_END, high - OFF_THE_END)
    return start
