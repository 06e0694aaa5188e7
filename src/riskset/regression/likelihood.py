"""The partial likelihood, its derivatives, and each row's influence on them.

With r = mass × exp(x'β), a slot has the total S = Σ r and the mean x̄ = Σ r x / S over its risk
set. The information is Σ rows (expected failures) x x' − Σ slots (failures) x̄ x̄': two matrix
products, with no matrix per row or per slot.
"""

import functools
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.base.linalg import cross_products
from riskset.regression.risk_sets import Slots, failing_at_slots
from riskset.regression.sample import Sample
from riskset.regression.subdistribution import SubdistributionWeights
from riskset.regression.sweeps import Sweep
from riskset.regression.ties import Ties


@dataclass(frozen=True, eq=False)
class Problem:
    sample: Sample
    slots: Slots
    at_risk: Sweep
    ties: Ties | None = None
    censoring: SubdistributionWeights | None = None
    subdistribution: bool = False

    @property
    def leaving(self) -> Ints:
        """The rows that leave the risk set by failing at a slot. Fine-Gray keeps other causes'."""
        return (
            self.slots.failed if self.subdistribution else failing_at_slots(self.sample, self.slots)
        )

    @property
    def sweeps(self) -> list[Sweep]:
        return [self.at_risk] if self.censoring is None else [self.at_risk, self.censoring.sweep]

    @functools.cached_property
    def observed(self) -> Floats:
        """The mass that fails on each row."""
        observed = np.zeros(len(self.sample))
        observed[self.slots.failed] = self.sample.mass[self.slots.failed]
        return observed

    def accumulate(self, per_slot: Floats) -> Floats:
        """For each line and row, the sum over the slots at which the row is at risk."""
        per_row = np.zeros((len(per_slot), len(self.sample)))
        for sweep in self.sweeps:
            sweep.spread(per_slot, per_row)
        return per_row


class Likelihood:
    """The likelihood where the rows' linear predictors are `linear`.

    `g`, in the methods, multiplies each slot's term: Grambsch and Therneau's (1994) g(t).
    """

    def __init__(self, problem: Problem, linear: Floats) -> None:
        self.problem = problem
        x, slots = problem.sample.x, problem.slots
        self.relative = np.exp(linear)
        self.risk = self.relative * problem.sample.mass
        self.total, self.mean = self._sums(problem.sweeps)
        self.mean /= self.total
        self.value = float(problem.observed @ linear - slots.mass @ np.log(self.total))
        # Sums over a slot's terms, named for the power of what is left of its risk set.
        self._once = self._twice = slots.mass
        if problem.ties is not None:
            tied_total, self._tied = self._sums([problem.ties.sweep])
            self._tied /= self.total
            sums = problem.ties.sums(tied_total / self.total)
            self.value -= float(sums[0].sum())
            self._once, self._once_gone, self._twice, self._twice_gone, self._both_gone = sums[1:]
        self.hazard = self._once / self.total
        self._x = x

    def _sums(self, sweeps: list[Sweep]) -> tuple[Floats, Floats]:
        x, size = self.problem.sample.x, len(self.problem.slots)
        total, moment = np.zeros(size), np.zeros((len(x), size))
        for sweep in sweeps:
            sweep.collect(x, self.risk, total, moment)
        return total, moment

    def exposure(self, g: Floats | float = 1.0) -> Floats:
        """The baseline hazard that each row has been through."""
        exposure: Floats = self.problem.accumulate((g * self.hazard)[None])[0]
        if self.problem.ties is not None:
            missed = -g * self._once_gone / self.total
            self.problem.ties.sweep.spread(missed[None], exposure[None])
        return exposure

    def derivatives(self, g: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The score, the information, and the size of the squares that cancelled in it."""
        slots, observed = self.problem.slots, self.problem.observed
        weight = 1.0 if g is None else g
        if g is not None:
            observed = observed.copy()
            observed[slots.failed] *= g[slots.of_failed]
        expected = self.risk * self.exposure(weight)
        squares = cross_products(self._x, expected)
        information = squares - cross_products(self.mean, weight * self._twice)
        if self.problem.ties is not None:
            mixed = cross_products(self.mean, weight * self._twice_gone, self._tied)
            information += mixed + mixed.T - cross_products(self._tied, weight * self._both_gone)
        return self._x @ (observed - expected), (information + information.T) / 2, np.diag(squares)

    def drift(self) -> Floats:
        """Minus the derivative of each slot's hazard in the coefficients."""
        drift = self.mean * (self._twice / self.total)
        if self.problem.ties is not None:
            drift -= self._tied * (self._twice_gone / self.total)
        return drift

    def expected_covariates(self) -> Floats:
        """What the model expects of a failure at each slot."""
        if self.problem.ties is None:
            return self.mean
        total: Floats = self.mean * self._once - self._tied * self._once_gone
        return total / self.problem.slots.mass

    def score_influence(self, g: Floats | float = 1.0) -> Floats:
        """The derivative of the score in each row's mass: Lin and Wei's (1989) residuals."""
        problem, slots = self.problem, self.problem.slots
        drift = self.drift()
        drift *= g
        influence = problem.accumulate(drift)
        g_at_failure = np.zeros(len(problem.sample))
        g_at_failure[slots.failed] = np.broadcast_to(g, len(slots))[slots.of_failed]
        martingale = g_at_failure - self.relative * self.exposure(g)
        if problem.ties is not None:
            missed = self._tied * self._both_gone - self.mean * self._twice_gone
            problem.ties.sweep.spread(missed * (g / self.total), influence)
        for line, centre in enumerate(self.expected_covariates()):
            own = influence[line]
            own *= self.relative
            own += self._x[line] * martingale
            own[slots.failed] -= (g * centre).take(slots.of_failed)
        if problem.censoring is not None:
            slope = g * self.hazard
            problem.censoring.add_influence(influence, self._x, self.risk, slope, drift)
        return influence

    def hazard_influence(self, weights: Floats) -> Floats:
        """The derivative of each line's Σ weight × hazard in each row's mass, at fixed β."""
        problem, slots = self.problem, self.problem.slots
        lowered = -weights * (self._twice / self.total / self.total)
        influence = problem.accumulate(lowered)
        if problem.ties is not None:
            missed = self._twice_gone / self.total / self.total
            problem.ties.sweep.spread(weights * missed, influence)
        influence *= self.relative
        on_failure = (self.hazard / slots.mass)[slots.of_failed]
        influence[:, slots.failed] += weights.take(slots.of_failed, axis=1) * on_failure
        if problem.censoring is not None:
            no_slope = np.zeros(len(slots))
            problem.censoring.add_influence(influence, self._x[:0], self.risk, no_slope, lowered)
        return influence
