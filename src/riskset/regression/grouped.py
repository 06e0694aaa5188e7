"""A baseline hazard for failures that share a time because times were rounded.

Within a slot the risk set's total falls from S to S − D, where D belongs to the units that leave
by failing there. If it falls at a steady rate its mean is D / −log(1 − D/S), and the hazard is the
failures over that mean. For one failure this is Kalbfleisch and Prentice's (1973) estimate.
"""

import numpy as np

from riskset.base.arrays import Floats
from riskset.regression.likelihood import Likelihood
from riskset.regression.risk_sets import sweep_exits

# Stands for the infinite hazard of a slot that nobody survives, keeping the causes' shares.
_CERTAIN = 1e30
_LEAST_LEFT = 1e-12


class GroupedBaseline:
    """Offers `hazard`, `drift` and `hazard_influence` as a `Likelihood` does."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        problem, total = likelihood.problem, likelihood.total
        sample, slots = problem.sample, problem.slots
        size, rows = len(slots), problem.leaving
        self._leaving = sweep_exits(slots, rows)
        gone, self._gone_moment = np.zeros(size), np.zeros((len(sample.x), size))
        self._leaving.collect(sample.x, likelihood.risk, gone, self._gone_moment)
        present = np.zeros(size)
        for sweep in problem.sweeps:
            sweep.collect(sample.x[:0], np.ones(len(sample)), present, np.zeros((0, size)))
        emptied = present <= np.bincount(slots.after[rows] - 1, minlength=size)

        share = np.clip(gone / total, 1e-300, 1 - _LEAST_LEFT)
        stretch = -np.log1p(-share) / share
        slope = np.where(share > 1e-6, (1 / (1 - share) - stretch) / share, 0.5)
        stretch[emptied], slope[emptied] = _CERTAIN, 0.0
        breslow = slots.mass / total
        self.hazard = breslow * stretch
        # The hazard's derivatives in S and in D.
        self._in_total = -breslow * (stretch + slope * share) / total
        self._in_gone = breslow * slope / total

    def drift(self) -> Floats:
        moment = self._likelihood.mean * self._likelihood.total
        return -(moment * self._in_total + self._gone_moment * self._in_gone)

    def hazard_influence(self, weights: Floats) -> Floats:
        likelihood, problem = self._likelihood, self._likelihood.problem
        slots, lowered = problem.slots, weights * self._in_total
        influence = problem.accumulate(lowered)
        self._leaving.spread(weights * self._in_gone, influence)
        influence *= likelihood.relative
        influence[:, slots.failed] += (weights * (self.hazard / slots.mass))[:, slots.of_failed]
        if problem.censoring is not None:
            no_x, no_slope = problem.sample.x[:0], np.zeros(len(slots))
            problem.censoring.add_influence(influence, no_x, likelihood.risk, no_slope, lowered)
        return influence
