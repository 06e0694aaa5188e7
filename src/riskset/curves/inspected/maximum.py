"""The maximum of the likelihood, by Newton's method with support reduction.

Each round adds the most promising interval between each two that have mass, and takes a Newton
step that keeps every mass from going negative (Groeneboom, Jongbloed and Wellner, 2008; Wang,
2008). The function maximised is log L − n Σ mass, whose maximum has Σ mass = 1 unaided.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.curves.inspected.likelihood import Likelihood

_CONVERGED = 1e-11  # the gap, for each unit
_MOST_ROUNDS, _MOST_PIVOTS = 500, 5
_ALWAYS_DENSE, _MOST_DENSE = 300, 2_500  # intervals
_BAND = 24


@dataclass(frozen=True, eq=False)
class Maximum:
    support: Ints  # the intervals with mass
    mass: Floats
    log_likelihood: float
    gap: float  # no distribution has a log-likelihood higher by more than this
    iterations: int


def maximise(likelihood: Likelihood) -> Maximum:
    support = _starting_support(likelihood)
    part, mass = likelihood.on(support), np.full(len(support), 1 / len(support))
    for _ in range(3):
        mass = _self_consistent(part, mass)
    best, stalled, rounds = np.inf, 0, 0
    while True:
        full = np.zeros(likelihood.size)
        full[support] = mass
        covered = likelihood.covered(full)
        excess = likelihood.covering(likelihood.weight / covered) / likelihood.total - 1
        worst = float(excess.max())
        # In a huge sample, rounding in the running sums sets a floor above the usual one.
        stalled = stalled + 1 if best / 2 < worst < 1e-7 else 0
        best = min(best, worst)
        if worst <= _CONVERGED or stalled == 3 or rounds == _MOST_ROUNDS:
            break
        rounds += 1
        tried = _with_peaks(support, excess)
        part = likelihood.on(tried)
        mass = _self_consistent(part, _newton_step(part, full[tried]))
        support, mass = tried[mass > 0], mass[mass > 0]
    # Where the gradient is level at a mass of zero, Newton's method leaves a speck.
    if (specks := mass < 1e-7 * covered.min()).any():
        support, mass = support[~specks], mass[~specks]
        part = likelihood.on(support)
        mass = _self_consistent(part, _newton_step(part, mass))
        full[:] = 0.0
        full[support] = mass
        support, mass, covered = support[mass > 0], mass[mass > 0], likelihood.covered(full)
        worst = float(likelihood.gradient(full).max()) / likelihood.total - 1
    # By Jensen's inequality, log L(any) − log L(this) ≤ n log(largest gradient / n).
    gap = likelihood.total * float(np.log1p(max(worst, 0.0)))
    return Maximum(support, mass, float(likelihood.weight @ np.log(covered)), gap, rounds)


def _self_consistent(likelihood: Likelihood, mass: Floats) -> Floats:
    """Turnbull's step. It makes the masses sum to 1, and quickly mends those of exact times."""
    stepped = mass * likelihood.gradient(mass)
    return stepped / float(stepped.sum())


def _starting_support(likelihood: Likelihood) -> Ints:
    """Few intervals, but one at least under every term."""
    size = likelihood.size
    chosen = np.zeros(size, dtype=bool)
    chosen[likelihood.single] = chosen[likelihood.by_time[-1]] = True
    chosen[:: max(1, int(size ** (2 / 3)))] = True
    before = starts_of_groups(chosen)
    bare = before.take(likelihood.first) == before.take(likelihood.stop)
    # The earliest stop of the bare terms that begin at or after each interval.
    stops = np.full(size + 1, size + 1)
    np.minimum.at(stops, likelihood.first[bare], likelihood.stop[bare])
    stops, place = np.minimum.accumulate(stops[::-1])[::-1], 0
    while (place := stops[place]) <= size:
        chosen[place - 1] = True
    return np.flatnonzero(chosen)


def _with_peaks(support: Ints, excess: Floats) -> Ints:
    """The support, and between each two of its intervals the one that most wants mass."""
    chosen = np.zeros(len(excess), dtype=bool)
    chosen[support] = True
    wanting = np.flatnonzero((excess > _CONVERGED) & ~chosen)
    if len(wanting):
        new = np.diff(np.searchsorted(support, wanting), prepend=-1) > 0
        stretch = new.cumsum() - 1
        peaks = np.maximum.reduceat(excess[wanting], np.flatnonzero(new))
        top = np.flatnonzero(excess[wanting] == peaks[stretch])
        chosen[wanting[top[np.diff(stretch[top], prepend=-1) > 0]]] = True
    return np.flatnonzero(chosen)


def _newton_step(likelihood: Likelihood, mass: Floats) -> Floats:
    covered, weight = likelihood.covered(mass), likelihood.weight
    slope = likelihood.covering(weight / covered) - likelihood.total
    dense = likelihood.size <= _ALWAYS_DENSE or (
        likelihood.size <= _MOST_DENSE and likelihood.size**2 <= 8 * len(likelihood.first)
    )
    curvature = (_Dense if dense else _Implicit)(likelihood, weight / covered**2)
    step = _feasible_step(curvature, slope, mass)
    relative, length = likelihood.covered(step) / covered, 1.0
    promised = float(slope @ step)
    while length > 1e-12:
        if length * relative.min() > -0.99:
            gain = weight @ np.log1p(length * relative) - length * likelihood.total * step.sum()
            # A step too small for its gain to be measured is safe.
            if gain >= 0.1 * length * promised or np.abs(relative).max() < 1e-6:
                return np.maximum(mass + length * step, 0.0)
        length /= 2
    return mass


def _feasible_step(curvature: "_Dense | _Implicit", slope: Floats, mass: Floats) -> Floats:
    """A step that raises the quadratic model, and leaves no mass negative."""

    def best_step(free: Bools) -> Floats:
        step = np.where(free, 0.0, -mass)
        if free.any():
            pull = slope - curvature.times(step) if step.any() else slope
            step[free] = curvature.solve(free, pull[free])
        return step

    def gain(step: Floats) -> float:
        return float(step @ (slope - curvature.times(step) / 2))

    free = np.ones(len(mass), dtype=bool)
    step = best_step(free)
    while (unwanted := (mass == 0) & (step < 0)).any():
        free &= ~unwanted
        step = best_step(free)
    if not (negative := mass + step < 0).any():
        return step
    # Going only as far as the first zero always gains. Dropping all at once usually gains more.
    reach = mass[negative] / -step[negative]
    cautious = reach.min() * step
    blocking = np.flatnonzero(negative)[reach.argmin()]
    cautious[blocking] = -mass[blocking]
    best: Floats = cautious
    enough = gain(step) / 2
    for _ in range(_MOST_PIVOTS):
        while (negative := mass + step < 0).any():
            free &= ~negative
            step = best_step(free)
        best = max(best, step, key=gain)
        # Neighbours that went out together may each be wanted back.
        pull = np.where(free, 0.0, slope - curvature.times(step))
        if gain(best) >= enough or pull.max() <= 0:
            break
        free[_with_peaks(np.flatnonzero(free), pull)] = True
        step = best_step(free)
    return best


class _Dense:
    """Minus the Hessian: for two intervals, the sum of the values of the terms that cover both."""

    def __init__(self, likelihood: Likelihood, values: Floats) -> None:
        size = likelihood.size
        single, runs, lost = likelihood.by_sort(values)
        # Entry (a, b) gathers the runs from a or before to b or after.
        pairs = np.bincount(likelihood.first * size + (size - likelihood.stop), runs, size * size)
        upper = np.triu(pairs.reshape(size, size).cumsum(axis=1).cumsum(axis=0)[:, ::-1])
        so_far = np.empty(size)
        so_far[likelihood.by_time] = np.bincount(likelihood.lost, lost, size).cumsum()
        self.matrix = np.minimum.outer(so_far, so_far) + np.maximum(upper, upper.T)
        self.matrix[likelihood.single, likelihood.single] += single

    def times(self, step: Floats) -> Floats:
        return np.asarray(self.matrix @ step)

    def solve(self, free: Bools, pull: Floats) -> Floats:
        matrix = self.matrix[free][:, free]
        _, step, failed = scipy.linalg.lapack.dposv(matrix.T, pull, lower=True)
        if failed:  # weights so uneven that rounding has made it singular
            scale = 1 / np.sqrt(matrix.diagonal())
            step = scale * np.linalg.lstsq(matrix * np.outer(scale, scale), scale * pull)[0]
        return np.asarray(step, dtype=float)


class _Implicit:
    """The same for many intervals, as products only, solved by conjugate gradients."""

    def __init__(self, likelihood: Likelihood, values: Floats) -> None:
        self.likelihood, self.values = likelihood, values

    def times(self, step: Floats) -> Floats:
        return self.likelihood.covering(self.values * self.likelihood.covered(step))

    def solve(self, free: Bools, pull: Floats) -> Floats:
        def times(part: Floats) -> Floats:
            step = np.zeros(len(free))
            step[free] = part
            return self.times(step)[free]

        shape = (len(pull), len(pull))
        matrix, guess = (
            scipy.sparse.linalg.LinearOperator(shape, product, dtype=float)
            for product in (times, self._banded_inverse(free))
        )
        step, _ = scipy.sparse.linalg.cg(matrix, pull, rtol=1e-4, maxiter=500, M=guess)
        return np.asarray(step, dtype=float)

    def _banded_inverse(self, free: Bools) -> Callable[[Floats], Floats]:
        """In cumulative masses a run joins just its two ends, so short runs make a band.

        Long runs count on the diagonal only, and losses not at all.
        """
        likelihood, before = self.likelihood, starts_of_groups(free)
        single, runs, _ = likelihood.by_sort(self.values)
        first = before[np.concatenate([likelihood.single, likelihood.first])]
        stop = before[np.concatenate([likelihood.single + 1, likelihood.stop])]
        length, nodes = stop - first, int(before[-1]) + 1
        values = np.concatenate([single, runs]) * (length > 0)
        # Beside exact times, which hold each mass firmly, a wider band would add little.
        width = min(_BAND, nodes - 2, int(length.max())) if 2 * len(single) < nodes else 1
        near = length <= width
        cells = length[near] * nodes + first[near]
        band = -np.bincount(cells, values[near], (width + 1) * nodes).reshape(-1, nodes) * 1.0
        band[0] = np.bincount(first, values, nodes) + np.bincount(stop, values, nodes)
        band[0] += 1e-13 * band[0] + 1e-9 * likelihood.total
        factor = scipy.linalg.cholesky_banded(band[:, 1:], lower=True, check_finite=False)

        def inverse(pull: Floats) -> Floats:
            on_nodes = -np.diff(pull, append=0.0)
            cumulative = scipy.linalg.cho_solve_banded((factor, True), on_nodes, check_finite=False)
            return np.asarray(np.diff(cumulative, prepend=0.0))

        return inverse
