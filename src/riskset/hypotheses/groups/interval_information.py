"""The covariance of Sun's scores, from the observed information of the support's hazards.

They are the scores of β in logit(hazard at k) = αₖ + βw(k). Node k is survival S just before the
k-th interval with mass, and a unit covers nodes a to b, with probability P = Sₐ − S_b. If a change
in α or β lowers log S by x, a group's information is a sum of squares over pairs of nodes:

    Σ units SₐS_b/P² (x_b − xₐ)² + Σₖ Dₖ (1 − hₖ)/hₖ (xₖ₊₁ − xₖ)²,

where h is the hazard, and Dₖ = Σ units (Sₐ[k < a] − S_b[k < b])/P adds to zero over the groups.
What the estimate of α takes from it is then subtracted. No step assumes like inspections.
"""

import numpy as np
import scipy

from riskset.base.arrays import Bools, Floats, Ints

_MOST_DENSE, _BAND = 500, 24  # nodes
_ROUNDING = 1e-9


def score_covariance(
    mass: Floats, weight: Floats, first: Ints, stop: Ints, failed: Bools, group: Ints, count: Floats
) -> Floats:
    """A row covers `mass[first:stop]`, and `weight` is w. Groups are numbered from 0."""
    size, nodes = int(group.max()) + 1, len(mass) + 1
    survival = np.append(mass[::-1].cumsum()[::-1], 0.0)
    hazard = mass / survival[:-1]
    moved = np.append(0.0, (weight * hazard).cumsum())  # x, for a unit of β
    share = count / (survival[first] - survival[stop])
    link = share**2 / count * survival[first] * survival[stop]

    def at(node: Ints, values: Floats) -> Floats:
        sums = np.bincount(group * nodes + node, values, size * nodes)
        return sums.astype(float, copy=False).reshape(size, nodes)

    def before(values: Floats) -> Floats:
        """For each interval, the sum over the nodes that it is before."""
        return values[:, :0:-1].cumsum(axis=1)[:, ::-1]

    surplus = before(at(first, share * survival[first]) - at(stop, share * survival[stop]))
    span, step = moved[stop] - moved[first], surplus * weight * (1 - hazard)
    of_units = np.bincount(group, link * span**2, size)
    cross = at(stop, link * span) - at(first, link * span)
    cross = cross[:, 1:-1] - np.diff(step, axis=1)
    covariance = np.diag(of_units + step @ (weight * hazard))
    covariance -= cross @ _solve(first, stop, link, nodes, cross.T)
    informed = np.abs(covariance.diagonal()) > _ROUNDING * (of_units.sum() + weight**2 @ hazard)

    # The hypergeometric n/(n − 1), on expected numbers at risk, so exact times give the usual test.
    at_risk = surplus + survival[:-1] * before(at(stop, share * failed) - at(first, share * failed))
    at_risk = np.maximum(at_risk, 0.0) * informed[:, None]
    total = at_risk.sum(axis=0)
    extra = at_risk * (weight**2 * hazard * (1 - hazard) / np.maximum(total - 1, 1.0))
    pairs = extra @ (at_risk / np.maximum(total, _ROUNDING)).T
    covariance += np.diag(pairs.sum(axis=1)) - pairs
    return np.asarray((covariance + covariance.T) / 2 * np.outer(informed, informed))


def _solve(first: Ints, stop: Ints, link: Floats, nodes: int, pulls: Floats) -> Floats:
    """By the information of all groups together. The first and last nodes cannot move."""
    diagonal = np.bincount(first, link, nodes) + np.bincount(stop, link, nodes)
    if nodes <= _MOST_DENSE:
        upper = np.bincount(first * nodes + stop, link, nodes**2).reshape(nodes, nodes)
        matrix = (np.diag(diagonal) - upper - upper.T)[1:-1, 1:-1]
        return np.asarray(np.linalg.solve(matrix, pulls), dtype=float)

    def information(kept: Bools) -> "scipy.sparse.csc_array":
        upper = scipy.sparse.csc_array((link[kept], (first[kept], stop[kept])), (nodes, nodes))
        return (scipy.sparse.diags_array(diagonal) - upper - upper.T).tocsc()[1:-1, 1:-1]

    # Long intervals would fill a factorisation in, so the short ones guide conjugate gradients.
    whole, linalg = information(link > 0), scipy.sparse.linalg
    band = linalg.splu(information(stop - first <= _BAND), permc_spec="NATURAL")
    guess = linalg.LinearOperator(whole.shape, band.solve, dtype=float)
    return np.column_stack([linalg.cg(whole, pull, rtol=1e-10, M=guess)[0] for pull in pulls.T])
