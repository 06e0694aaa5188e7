"""Predicted incidence and its variance, from the influence of each independent unit.

Every function returns arrays of (new rows, times), with NaN variances if `errors` is false.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.files.table import Table
from riskset.regression.grouped import GroupedBaseline
from riskset.regression.likelihood import Likelihood
from riskset.regression.model import Model

_NUMBERS_AT_ONCE = 2_000_000
_MOST_ROWS_AT_ONCE = 256
_LARGEST_EXPONENT = 300.0


@dataclass(frozen=True, eq=False)
class Profiles:
    """The new rows, as one model sees them."""

    model: Model
    x: Floats  # (rows, coefficients), centred as the model's are
    stratum: Ints
    baseline: Likelihood | GroupedBaseline
    start: float  # only later failures count

    @classmethod
    def of(cls, model: Model, table: Table, start: float) -> "Profiles":
        sample = model.problem.sample
        x = sample.encoding.matrix(table) - sample.centre
        return cls(model, x, sample.strata.of(table), model.likelihood, start)

    def grouped(self) -> "Profiles":
        """With the coefficients and the baseline that suit rounded times."""
        model = self.model.for_rounded_times
        return replace(self, model=model, baseline=GroupedBaseline(model.likelihood))

    def take(self, rows: Ints) -> "Profiles":
        return replace(self, x=self.x[rows], stratum=self.stratum[rows])

    @functools.cached_property
    def relative(self) -> Floats:
        return np.exp(np.minimum(self.x @ self.model.coefficients, _LARGEST_EXPONENT))

    @property
    def last_time(self) -> Floats:
        return self.model.problem.sample.last_time[self.stratum]

    def events(self, row: int, until: float) -> slice:
        """The event times of the row's stratum, from the start up to a time."""
        events = self.model.problem.events
        begin, end = events.starts[self.stratum[row] :][:2]
        return slice(*begin + np.searchsorted(events.time[begin:end], [self.start, until], "right"))


def incidence(
    causes: Sequence[Profiles], times: Floats, method: str, errors: bool
) -> tuple[Floats, Floats]:
    """The incidence of the first cause, from the baselines that the profiles carry."""
    if causes[0].model.problem.subdistribution:
        return _subdistribution_incidence(causes[0], times, errors)
    return _combined_incidence(causes, times, method, errors)


def _subdistribution_incidence(
    profiles: Profiles, times: Floats, errors: bool
) -> tuple[Floats, Floats]:
    """F = 1 − exp(−Λ₀(t) exp(x'β)), allowing for the error in β, Λ₀ and the censoring curve."""
    model = profiles.model
    steps, sample = profiles.baseline, model.problem.sample
    baseline = np.empty((len(profiles.x), len(times)))
    variance = np.full(baseline.shape, np.nan)
    if errors:
        hazard_slope, of_coefficients = steps.hazard_slope(), model.coefficient_influence()
        covariance = of_coefficients @ of_coefficients.T
    for rows in by_stratum([profiles]):
        for column, time in enumerate(times):
            reached = profiles.events(rows[0], time)
            baseline[rows, column] = cumulative = steps.hazard[reached].sum()
            if not errors:
                continue
            weights = np.zeros((1, len(steps.hazard)))
            weights[0, reached] = 1.0
            own = sample.unit_terms(steps.hazard_influence(weights))[0]
            slope = profiles.x[rows] * cumulative - hazard_slope[:, reached].sum(axis=1)
            shared = slope @ covariance + 2 * (of_coefficients @ own)
            variance[rows, column] = own @ own + (shared * slope).sum(axis=1)
    relative = profiles.relative[:, None]
    hazard = baseline * relative
    return -np.expm1(-hazard), np.maximum(variance, 0.0) * (relative * np.exp(-hazard)) ** 2


def _combined_incidence(
    causes: Sequence[Profiles], times: Floats, method: str, errors: bool
) -> tuple[Floats, Floats]:
    """The incidence of the first cause, F(t) = Σ S(s−) ΔΛ₁(s), after Ozenne et al. (2017)."""
    estimate = np.empty((len(causes[0].x), len(times)))
    variance = np.full(estimate.shape, np.nan)
    effects = [_DeltaMethod(cause) for cause in causes] if errors else []
    at_once = _NUMBERS_AT_ONCE // len(causes[0].model.problem.sample)
    at_once = min(max(at_once, 1), _MOST_ROWS_AT_ONCE)
    for peers in by_stratum(causes):
        spans = [cause.events(peers[0], times.max()) for cause in causes]
        own_times = [c.model.problem.events.time[s] for c, s in zip(causes, spans, strict=True)]
        grid = np.unique(np.concatenate([[-1.0], *own_times]))
        places = [np.searchsorted(grid, own) for own in own_times]
        last = np.searchsorted(grid, times, "right") - 1
        for rows in np.array_split(peers, -(-len(peers) // at_once)):
            hazards = np.zeros((len(causes), len(rows), len(grid)))
            for hazard, cause, span, place in zip(hazards, causes, spans, places, strict=True):
                hazard[:, place] = cause.relative[rows, None] * cause.baseline.hazard[span]
            path = _AalenJohansen(hazards[0], hazards.sum(axis=0), method)
            estimate[rows] = path.incidence[:, last]
            for column, end in enumerate(last if errors else ()):
                shared, direct = path.slopes(end)
                influence = sum(
                    effect.of(rows, span, (shared if number else shared + direct)[:, place])
                    for number, (effect, span, place) in enumerate(
                        zip(effects, spans, places, strict=True)
                    )
                )
                variance[rows, column] = np.square(influence).sum(axis=1)
    return np.minimum(estimate, 1.0), variance


class _AalenJohansen:
    """Incidence from the steps of one cause's hazard and of the total, per row and time."""

    def __init__(self, own: Floats, total: Floats, method: str) -> None:
        # A step fails the share `own * rate` from the cause; `bend` is the slope of `rate`.
        with np.errstate(all="ignore"):
            if method != "product-limit":
                stays = np.exp(-total)
                self.rate = np.where(total > 0, -np.expm1(-total) / total, 1.0)
                self.rate_slope = np.where(total > 1e-8, (stays - self.rate) / total, -0.5)
                self.thinning = np.ones_like(total)
            else:
                # Steps that add to more than 1 share out all who are left.
                stays = np.maximum(1 - total, 0.0)
                self.rate = 1 / np.maximum(total, 1.0)
                self.rate_slope = np.where(total > 1, -(self.rate**2), 0.0)
                self.thinning = np.where(stays > 1e-12, 1 / stays, 0.0)
        self.own, self.before = own, np.ones_like(total)
        np.cumprod(stays[:, :-1], axis=1, out=self.before[:, 1:])
        self.incidence = np.cumsum(self.before * own * self.rate, axis=1)

    def slopes(self, end: int) -> tuple[Floats, Floats]:
        """The derivatives of the incidence at `end` in each step of the total and of the cause."""
        reached = np.arange(self.own.shape[1]) <= end
        to_come = self.incidence[:, end, None] - self.incidence
        shared = self.before * self.own * self.rate_slope - to_come * self.thinning
        return shared * reached, self.before * self.rate * reached


class _DeltaMethod:
    """Carries derivatives in a profile's hazard back to the units of the sample."""

    def __init__(self, profiles: Profiles) -> None:
        self.profiles = profiles
        self.hazard_slope = profiles.baseline.hazard_slope()
        self.of_coefficients = profiles.model.coefficient_influence()

    def of(self, rows: Ints, span: slice, slopes: Floats) -> Floats:
        steps, sample = self.profiles.baseline, self.profiles.model.problem.sample
        weights = np.zeros((len(rows), len(steps.hazard)))
        weights[:, span] = slopes * self.profiles.relative[rows, None]
        direct = sample.unit_terms(steps.hazard_influence(weights))
        in_coefficients = self.profiles.x[rows] * (weights @ steps.hazard)[:, None]
        return direct + (in_coefficients - weights @ self.hazard_slope.T) @ self.of_coefficients


def by_stratum(models: Sequence[Profiles]) -> Iterator[Ints]:
    """The sets of new rows that share a stratum in every model."""
    strata = np.array([profiles.stratum for profiles in models])
    order = np.lexsort(strata)
    yield from np.split(order, np.flatnonzero(np.diff(strata[:, order]).any(axis=0)) + 1)
