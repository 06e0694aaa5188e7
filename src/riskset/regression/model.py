"""Maximising the partial likelihood by Newton's method, and noticing when it has no maximum."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from riskset.base.arrays import Bools, Floats
from riskset.base.errors import listing
from riskset.base.linalg import invert
from riskset.formulas.design import check_rank
from riskset.inference.sandwich import sandwich
from riskset.regression.likelihood import Likelihood, Problem
from riskset.regression.risk_sets import at_risk_sum, find_event_times
from riskset.regression.sample import Sample
from riskset.regression.ties import efron_ties

_MOST_STEPS = 100
_MOST_HALVINGS = 12
_LONGEST_REACH = 15.0
# Mean squared changes in the linear predictor that a further step would make.
_CONVERGED = 1e-18
_FLAT = 1e-12


@dataclass(frozen=True, eq=False)
class Model:
    """A maximised likelihood. `runaway` is the next step of the coefficients that have no limit."""

    likelihood: Likelihood
    coefficients: Floats
    information: Floats
    recession: Floats

    @property
    def infinite(self) -> Bools:
        return np.asarray(self.recession != 0)

    @property
    def problem(self) -> Problem:
        return self.likelihood.problem

    @functools.cached_property
    def inverse_information(self) -> Floats:
        return invert(self.information)

    @functools.cached_property
    def for_rounded_times(self) -> "Model":
        """Fitted by Efron's rule, with all who fail at a time leaving its risk set by degrees."""
        ties = efron_ties(self.problem.events, self.problem.leaving)
        return self if ties is None else maximise(replace(self.problem, ties=ties))

    def sandwich(self) -> Floats:
        scores = self.likelihood.score_influence()
        return sandwich(self.inverse_information, self.problem.sample.units, scores)

    def coefficient_influence(self) -> Floats:
        """Independent terms whose sum is the error in the coefficients."""
        terms = self.problem.sample.unit_terms(self.likelihood.score_influence())
        return self.inverse_information @ terms


def cox_problem(sample: Sample, outcomes: Bools, ties: str) -> Problem:
    events = find_event_times(sample, outcomes)
    tied = efron_ties(events, events.failed) if ties == "efron" else None
    return Problem(sample, events, at_risk_sum(sample, events), tied)


def maximise(problem: Problem) -> Model:
    x, failures = problem.sample.x, float(problem.events.mass.sum())
    coefficients, linear = np.zeros(len(x)), np.zeros(x.shape[1])
    current = Likelihood(problem, linear)
    score, information, size = current.derivatives()
    where = " among the units at risk"
    if len(problem.sample.strata) > 1:
        where = f" within the strata of {' and '.join(problem.sample.strata.names)}"
    check_rank(information, size, problem.sample.encoding.names, where)

    earlier = np.inf
    for _ in range(_MOST_STEPS):
        step = invert(information) @ score
        remaining = float(step @ score) / failures
        if remaining < _CONVERGED:
            return Model(current, coefficients, information, np.zeros(len(x)))
        # Near a maximum the gain falls quadratically; on the way to infinity, by a fixed ratio.
        if earlier / 100 < remaining < _FLAT:
            break
        earlier, change = remaining, step @ x
        # A rare covariate with a strong effect can throw a full step far past the maximum.
        length = min(1.0, (_LONGEST_REACH + np.ptp(linear)) / np.ptp(change))
        with np.errstate(all="ignore"):
            for _ in range(_MOST_HALVINGS):
                moved = linear + length * change
                trial = Likelihood(problem, moved)
                rounding = 1e-12 * (abs(current.value) + failures)
                if current.value - rounding <= trial.value and _has_room(trial):
                    slope, curvature, _ = trial.derivatives()
                    if np.isfinite(curvature).all() and (np.diag(curvature) > 0).all():
                        break
                length /= 2
            else:
                break
        current, score, information = trial, slope, curvature
        coefficients, linear = coefficients + length * step, moved
    reach = np.abs(step) * np.ptp(x, axis=1)
    infinite = reach > 0.01 * max(1.0, reach.max())
    return Model(current, coefficients, information, np.where(infinite, step, 0.0))


def _has_room(likelihood: Likelihood) -> bool:
    """Whether what is worked out from the risk sets later will be safe from overflow."""
    return bool(likelihood.s0.min() > 1e-100 and likelihood.s0.max() < 1e280)


def infinite_terms(model: Model) -> str:
    """A sentence naming the coefficients that have no finite estimate."""
    names = [model.problem.sample.encoding.names[j] for j in np.flatnonzero(model.infinite)]
    subject = "coefficient of {} is" if len(names) == 1 else "coefficients of {} are"
    return (
        f"The {subject.format(listing(names))} infinite: the covariates separate the units that "
        "fail from the others at risk, as when a level has no failures. Predictions that rest on "
        "this have no limits. Pool levels, check for extreme values, or leave the term out."
    )
