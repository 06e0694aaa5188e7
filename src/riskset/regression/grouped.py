"""A baseline hazard for failures that share a time because times were rounded.

At an event time the risk set's total falls from S⁽⁰⁾ to S⁽⁰⁾ − D, where D belongs to the units that
leave by failing there. If it falls at a steady rate its mean is D / −log(1 − D/S⁽⁰⁾), and the
hazard is the failures over that mean: ΔΛ₀ = −(d/D) log(1 − D/S⁽⁰⁾). For one failure this is
Kalbfleisch and Prentice's (1973) estimate.
"""

import numpy as np

from riskset.base.arrays import Floats
from riskset.regression.likelihood import Likelihood
from riskset.regression.risk_sets import exit_sum

# Stands for the infinite hazard of an event time that nobody survives, keeping the causes' shares.
_CERTAIN = 1e30
_LEAST_LEFT = 1e-12


class GroupedBaseline:
    """Offers `hazard`, `hazard_slope` and `hazard_influence` as a `Likelihood` does."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        problem, total = likelihood.problem, likelihood.s0
        sample, events = problem.sample, problem.events
        size, rows = len(events), problem.leaving
        self._leaving = exit_sum(events, rows)
        sums = self._leaving.over_rows(problem.x, likelihood.risk)
        leaving, self._leaving_moment = sums[0], sums[1:]
        present = problem.risk_set_sums(problem.x[:0], np.ones(len(sample)))[0]
        emptied = present <= np.bincount(events.after[rows] - 1, minlength=size)

        share = np.clip(leaving / total, 1e-300, 1 - _LEAST_LEFT)
        stretch = -np.log1p(-share) / share
        slope = np.where(share > 1e-6, (1 / (1 - share) - stretch) / share, 0.5)
        stretch[emptied], slope[emptied] = _CERTAIN, 0.0
        breslow = events.mass / total
        self.hazard = breslow * stretch
        # The hazard's derivatives in S and in D.
        self._in_total = -breslow * (stretch + slope * share) / total
        self._in_leaving = breslow * slope / total

    def hazard_slope(self) -> Floats:
        moment: Floats = self._likelihood.x_bar * self._likelihood.s0
        return np.asarray(-(moment * self._in_total + self._leaving_moment * self._in_leaving))

    def hazard_influence(self, weights: Floats) -> Floats:
        likelihood, problem = self._likelihood, self._likelihood.problem
        events, lowered = problem.events, weights * self._in_total
        influence = problem.accumulate(lowered)
        self._leaving.add_over_times(weights * self._in_leaving, influence)
        influence *= likelihood.relative
        influence[:, events.failed] += (weights * (self.hazard / events.mass))[:, events.of_failed]
        if problem.censoring is not None:
            no_x, no_slope = problem.x[:0], np.zeros(len(events))
            problem.censoring.add_influence(influence, no_x, likelihood.risk, no_slope, lowered)
        return influence
