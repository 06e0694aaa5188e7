"""The error of the estimate, from the observed information of the masses that are not zero.

If inspections fall on few times, or many failures are exact, this is the usual theory of maximum
likelihood. If they fall anywhere, the estimate is level over a stretch that shrinks as n^(−1/3),
and errs by as much. The information shrinks in step, being that of the units inspected within the
stretch, so by Brownian scaling the error over its standard error has a limit that is free of
unknowns. That limit is a little wider than the normal law, which `_POOLED` makes up for.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from riskset.base.arrays import Bools, Floats, Ints, divide, group_of_rows, starts_of_groups
from riskset.curves.inspected.likelihood import Likelihood

# The limit's 95% point is 2.11, by tools/check_turnbull_pivot.py.
_POOLED = (2.11 / 1.96) ** 2 - 1
_FEW_STRETCHES = 10
_MOST_KNOTS = 1_000
_SMALL = 50_000  # cells, up to which a dense matrix is quicker
_GROWTH = 0.04


@dataclass(frozen=True, eq=False)
class Errors:
    """The covariance of each cause's cumulative masses.

    A cause with s intervals has s + 1 nodes, from before the first to after the last. If there
    are very many, the covariance is found at knots, and nodes between are interpolated.
    """

    knot: Ints  # for each node, the knot at or before it
    fraction: Floats  # and its share of the way to the next
    matrix: Floats  # of the knots
    own: Floats  # for each node, a further variance that it shares with no other

    def variance(self, nodes: list[Ints]) -> Floats:
        """The variance of the sum over the list, element by element."""
        sides = [
            (self.knot[own] + side, self.fraction[own] if side else 1 - self.fraction[own])
            for own in nodes
            for side in ((0, 1) if self.fraction.any() else (0,))
        ]
        total = np.sum([self.own[own] for own in nodes], axis=0)
        for first, share in sides:
            for second, other_share in sides:
                total += share * other_share * self.matrix[first, second]
        return np.asarray(np.maximum(total, 0.0))

    def covariance(self, first: Floats, second: Floats) -> float:
        """Of two weighted sums of the nodes."""
        size = len(self.matrix)
        a, b = (
            np.bincount(self.knot, weights * (1 - self.fraction), size)
            + np.bincount(self.knot + 1, weights * self.fraction, size + 1)[:size]
            for weights in (first, second)
        )
        return float(a @ self.matrix @ b + (first * second) @ self.own)


def find_errors(
    likelihood: Likelihood, squared: Likelihood | None, mass: Floats, starts: Ints, pooled: Ints
) -> Errors:
    """The inverse of the information or, with the `squared` sampling weights, the sandwich.

    Both likelihoods are on the support alone. `starts` divides it by cause, and `pooled` is, for
    each node, how many inspection times the estimate is level across.
    """
    cause = group_of_rows(starts)
    origins = starts + np.arange(len(starts))  # each cause's node 0
    value = np.zeros(origins[-1])
    value[np.arange(len(mass)) + cause + 1] = mass
    value = value.cumsum()
    value -= np.repeat(value[origins[:-1]], np.diff(origins))
    is_knot = _knots(np.diff(starts))
    knots, knot = np.flatnonzero(is_knot), is_knot.cumsum() - 1
    later = knots[np.minimum(knot + 1, len(knots) - 1)]
    fraction = divide(value - value[knots[knot]], value[later] - value[knots[knot]]) * ~is_knot
    free = np.setdiff1d(np.arange(len(knots)), knot[origins[:-1]], assume_unique=True)

    covered = likelihood.covered(mass)
    at_nodes = _design(likelihood, cause, origins)
    design = at_nodes
    if not is_knot.all():
        cells = np.tile(np.arange(len(knot)), 2), np.append(knot, knot + ~is_knot)
        design = design @ scipy.sparse.csr_array((np.append(1 - fraction, fraction), cells))

    def information(weight: Floats) -> tuple[Floats, Floats]:
        """On the free knots, and its diagonal on all nodes."""
        values = weight / covered**2
        matrix = design.T @ (design * values[:, None])
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        return matrix[np.ix_(free, free)], abs(at_nodes).T @ values

    bread, diagonal = information(likelihood.weight)
    scale = 1 / np.sqrt(bread.diagonal())
    inverse = np.linalg.inv(bread * np.outer(scale, scale)) * np.outer(scale, scale)
    # The masses were let free to sum to anything, and the last term takes that error out.
    estimate, total = value[knots[free]], likelihood.total
    if squared is None:
        covariance, local = inverse - np.outer(estimate, estimate) / total, divide(1, diagonal)
    else:
        meat, meat_diagonal = information(squared.weight)
        mean = np.outer(inverse @ (design.T @ (squared.weight / covered))[free], estimate) / total
        covariance = inverse @ meat @ inverse - mean - mean.T
        covariance += np.outer(estimate, estimate) * squared.total / total**2
        local = divide(meat_diagonal, diagonal**2)
    matrix = np.zeros((len(knots) + 1, len(knots) + 1))
    matrix[np.ix_(free, free)] = covariance
    # `local` is a node's variance given the others. Where that is a small part of the whole, the
    # error is an average over many stretches, and is normal.
    cube_root = np.minimum(matrix.diagonal()[knot], _FEW_STRETCHES * local)
    own = local * ~is_knot + _POOLED * (1 - 1 / pooled) * cube_root
    own[origins[:-1]] = 0.0
    return Errors(knot, fraction, matrix, own)


def _design(likelihood: Likelihood, cause: Ints, origins: Ints) -> Any:
    """(terms, nodes): the mass that each term covers is a difference of nodes."""
    first = np.concatenate([likelihood.single, likelihood.first])
    stop = np.concatenate([likelihood.single + 1, likelihood.stop])
    lost, offset = likelihood.lost, cause[first]
    terms, upper, lower = [np.arange(len(first))], [stop + offset], [first + offset]
    in_time = cause[likelihood.by_time]
    for code in np.unique(cause):
        passed = origins[code] + starts_of_groups(in_time == code)[lost]
        remain = np.flatnonzero(passed < origins[code + 1] - 1)
        terms.append(len(first) + remain)
        upper.append(np.full(len(remain), origins[code + 1] - 1))
        lower.append(passed[remain])
    cells = np.tile(np.concatenate(terms), 2), np.concatenate([*upper, *lower])
    signs = np.repeat([1.0, -1.0], len(cells[0]) // 2)
    shape = len(likelihood.weight), origins[-1]
    if shape[0] * shape[1] > _SMALL:
        return scipy.sparse.csr_array((signs, cells), shape)
    design = np.zeros(shape)
    design[cells] = signs
    return design


def _knots(sizes: Ints) -> Bools:
    """Which nodes are knots: all, or all near a cause's ends and fewer towards its middle."""
    if sizes.sum() <= _MOST_KNOTS:
        return np.ones(sizes.sum() + len(sizes), dtype=bool)
    chosen = []
    growth = _GROWTH * max(1.0, np.count_nonzero(sizes > 1) / 4)
    for size in sizes:
        inward = np.minimum(np.arange(size + 1), np.arange(size, -1, -1))
        spacing = np.clip(growth * inward, 1, max(1.0, 2 * sizes.sum() / _MOST_KNOTS))
        own = np.diff(np.floor((1 / spacing).cumsum() + 1e-9), prepend=0) > 0
        own[-1] = True
        chosen.append(own)
    return np.concatenate(chosen)
