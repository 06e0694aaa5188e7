"""Each record's term of the log-likelihood (Moeschberger and David, 1971).

With S the overall survival, hⱼ the cause-specific hazard and e the entry, the factors are

    a loss at t                         S(t) / S(e)
    a failure from j at t               S(t) hⱼ(t) / S(e)
    a failure from j within (l, t]      ∫ₗᵗ S(u) hⱼ(u) du / S(e)
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints
from riskset.parametric import jets
from riskset.parametric.hazards import Hazard
from riskset.parametric.jets import Jet
from riskset.parametric.records import Records

# An interval is wide if its end is more than this many times its start.
_WIDE = 2.01
_EXHAUSTED = 1e3


class JointHazards(Protocol):
    def cumulative(self, time: Floats) -> Jet: ...

    def hazards(self, time: Floats) -> tuple[Jet, list[Jet]]: ...


def one_life(
    make: Callable[..., Hazard], values: Sequence[Jet], records: Records, outcomes: Bools
) -> Jet:
    """The factor of one independent life, which the `outcomes` end.

    A failure from another cause within an interval censors the life at its middle. That errs in
    the second order of the interval's length; `all_lives` does not.
    """
    failed = outcomes.take(records.outcome)
    if records.lower is None:
        return make(*values).log_likelihood(records.entry, records.time, failed)
    lower, time = records.lower, records.time
    survived = np.where(failed, lower, (lower + time) / 2)
    terms = make(*values).log_likelihood(records.entry, survived, failed & (lower == time))
    index = np.flatnonzero(failed & (lower < time))
    rise = make(*(value.take(index) for value in values)).between(lower[index], time[index])
    return terms + _log_failing(rise).placed(index, len(time))


def all_lives(
    make: Callable[[Sequence[Jet]], JointHazards], values: Sequence[Jet], records: Records
) -> Jet:
    """The whole likelihood. The law's hazards begin with those of outcomes 1, 2, and so on."""
    law, time = make(values), records.time
    lower = time if records.lower is None else records.lower
    exact = np.where(lower == time, records.outcome, 0)
    before, logs = law.hazards(lower) if exact.any() else (law.cumulative(lower), [])
    terms = _of_outcome(logs, exact) - before
    if records.entry is not None:
        terms += law.cumulative(records.entry)
    if records.lower is None:
        return terms
    wide = time > _WIDE * lower
    for chosen, rule in ((wide, _tanh_sinh), (~wide & (lower < time), _gauss_legendre)):
        if not (index := np.flatnonzero(chosen)).size:
            continue
        law = make([value.take(index) for value in values])
        # S(l) − S(t) is exact, so quadrature only finds the cause's share of it.
        failing = _log_failing(law.cumulative(time[index]) - before.take(index))
        share = _log_share(law, *rule(lower[index], time[index]), records.outcome[index])
        terms += (failing + share).placed(index, len(time))
    return terms


def _log_failing(rise: Jet) -> Jet:
    """log(1 − S(t)/S(l)), from H(t) − H(l), which is not finite if no life is left at t."""
    return jets.log1mexp(jets.where(rise.value < _EXHAUSTED, rise, _EXHAUSTED))


def _log_share(law: JointHazards, nodes: Floats, weights: Floats, outcome: Ints) -> Jet:
    """log(∫ S hⱼ / Σₖ ∫ S hₖ), by a rule with (nodes, records) times and weights."""
    cumulative, logs = law.hazards(nodes)
    base = -cumulative + np.log(weights)
    densities = [own + base for own in logs]
    top = np.fmax.reduce(np.vstack([density.value for density in densities]))
    integrals = []
    for density in densities:
        relative = density - top
        counted = jets.where(relative.value > -700, jets.exp(relative), 0.0)
        integrals.append(counted.map(lambda part: part.sum(axis=0)))
    return jets.log(_of_outcome(integrals, outcome)) - jets.log(jets.total(integrals))


def _of_outcome(each: Sequence[Jet], outcome: Ints) -> Jet:
    """For every record the jet of its own outcome, and 0 for a loss."""
    chosen = Jet(0.0)
    for code, own in enumerate(each, 1):
        chosen = jets.where(outcome == code, own, chosen)
    return chosen


_NODES, _WEIGHTS = (part[:, None] for part in np.polynomial.legendre.leggauss(8))
_GRID = np.arange(-4.0, 2.9, 1 / 7)[:, None]


def _gauss_legendre(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """In log time, where powers of t are smooth. Weights are known up to a factor."""
    nodes = lower * (upper / lower) ** ((_NODES + 1) / 2)
    return nodes, _WEIGHTS * nodes


def _tanh_sinh(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Nodes that crowd the ends, so that a hazard may be infinite at 0."""
    share = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
    return lower + (upper - lower) * share, share * (1 - share) * np.cosh(_GRID)
