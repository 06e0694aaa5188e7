"""Predicted incidence and its variance, by the delta method.

The variance is the model's, or comes from the influence of each independent unit.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.files.table import Table
from riskset.regression.grouped import GroupedBaseline
from riskset.regression.likelihood import Likelihood
from riskset.regression.model import Model
from riskset.regression.small_sample import degrees_of_freedom

_NUMBERS_AT_ONCE = 2_000_000
_MOST_ROWS_AT_ONCE = 256
_LARGEST_EXPONENT = 650.0
_CERTAIN = 1e130  # stands for any greater hazard

# "jackknife" is the sandwich, with the limits of `small_sample`.
Errors = Literal["model", "sandwich", "jackknife"] | None


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays of (new rows, times), NaN where not worked out."""

    estimate: Floats
    variance: Floats
    jackknife_variance: Floats
    df: Floats
    # The prediction whose limits are to be given, if not this one's.
    for_limits: "Prediction | None" = None

    @classmethod
    def empty(cls, rows: int, times: int) -> "Prediction":
        return cls(*np.full((4, rows, times), np.nan))


@dataclass(frozen=True, eq=False)
class Profiles:
    """The new rows, as one model sees them."""

    model: Model
    design: Floats  # (rows, columns of the design)
    stratum: Ints
    baseline: Likelihood | GroupedBaseline
    start: float  # only later failures count

    @classmethod
    def of(cls, model: Model, table: Table, start: float) -> "Profiles":
        sample = model.problem.sample
        design = sample.encoding.matrix(table)
        return cls(model, design, sample.strata.of(table), model.likelihood, start)

    def grouped(self) -> "Profiles":
        """With the coefficients and the baseline that suit rounded times."""
        model = self.model.for_rounded_times
        return replace(self, model=model, baseline=GroupedBaseline(model.likelihood))

    def take(self, rows: Ints) -> "Profiles":
        return replace(self, design=self.design[rows], stratum=self.stratum[rows])

    @functools.cached_property
    def x(self) -> Floats:
        """(rows, coefficients), from the same origins as the model's."""
        covariates = self.model.problem.covariates
        return (self.design - covariates.origin.T[self.stratum])[:, covariates.columns]

    @functools.cached_property
    def relative(self) -> Floats:
        linear = self.model.likelihood.gaps.narrow(self.x @ self.model.coefficients)
        return np.exp(np.minimum(linear, _LARGEST_EXPONENT))

    @property
    def last_time(self) -> Floats:
        return self.model.problem.sample.last_time[self.stratum]

    def events(self, row: int, until: float) -> slice:
        """The event times of the row's stratum, from the start up to a time."""
        events = self.model.problem.events
        begin, end = events.starts[self.stratum[row] :][:2]
        return slice(*begin + np.searchsorted(events.time[begin:end], [self.start, until], "right"))


def incidence(causes: Sequence[Profiles], times: Floats, method: str, errors: Errors) -> Prediction:
    """The incidence of the first cause, from the baselines that the profiles carry."""
    if causes[0].model.problem.subdistribution:
        return _subdistribution_incidence(causes[0], times, errors)
    return _combined_incidence(causes, times, method, errors)


def _subdistribution_incidence(profiles: Profiles, times: Floats, errors: Errors) -> Prediction:
    """F = 1 − exp(−Λ₀(t) exp(x'β)), allowing for the error in β, Λ₀ and the censoring curve."""
    model = profiles.model
    steps, sample = profiles.baseline, model.problem.sample
    found = Prediction.empty(len(profiles.x), len(times))
    if errors:
        hazard_slope, of_coefficients = steps.hazard_slope(), model.coefficient_influence()
        covariance = of_coefficients @ of_coefficients.T
    for rows in by_stratum([profiles]):
        for column, time in enumerate(times):
            reached = profiles.events(rows[0], time)
            cumulative, relative = steps.hazard[reached].sum(), profiles.relative[rows]
            hazard = _hazard(relative, cumulative)
            found.estimate[rows, column] = -np.expm1(-hazard)
            if not errors:
                continue
            # The influence of a unit on F is `outer` × (its `own` on Λ₀ + `slope` × that on β).
            outer = relative * np.exp(-hazard) * (cumulative > 0)
            weights = np.zeros((1, len(steps.hazard)))
            weights[0, reached] = 1.0
            influence = steps.hazard_influence(weights)[0]
            own = sample.units.terms(influence)
            slope = profiles.x[rows] * cumulative - hazard_slope[:, reached].sum(axis=1)
            shared = slope @ covariance + 2 * (of_coefficients @ own)
            variance = own @ own + (shared * slope).sum(axis=1)
            found.variance[rows, column] = np.square(outer * np.sqrt(np.maximum(variance, 0.0)))
            if errors == "jackknife":
                own = model.jackknife.baseline_terms(influence)
                for part in _batches(np.arange(len(rows)), len(sample)):
                    terms = outer[part, None] * (own + slope[part] @ model.jackknife.terms)
                    found.jackknife_variance[rows[part], column] = np.square(terms).sum(axis=1)
                    found.df[rows[part], column] = degrees_of_freedom(terms, sample)
    return found


def _combined_incidence(
    causes: Sequence[Profiles], times: Floats, method: str, errors: Errors
) -> Prediction:
    """The incidence of the first cause, F(t) = Σ S(s−) ΔΛ₁(s), after Ozenne et al. (2017)."""
    found = Prediction.empty(len(causes[0].x), len(times))
    deltas, sample = list(map(_DeltaMethod, causes)), causes[0].model.problem.sample
    for peers in by_stratum(causes):
        spans = [cause.events(peers[0], times.max()) for cause in causes]
        own_times = [c.model.problem.events.time[s] for c, s in zip(causes, spans, strict=True)]
        grid = np.unique(np.concatenate([[-1.0], *own_times]))
        places = [np.searchsorted(grid, own) for own in own_times]
        last = np.searchsorted(grid, times, "right") - 1
        for rows in _batches(peers, len(sample)):
            hazards = np.zeros((len(causes), len(rows), len(grid)))
            for hazard, cause, span, place in zip(hazards, causes, spans, places, strict=True):
                hazard[:, place] = _hazard(cause.relative[rows, None], cause.baseline.hazard[span])
            path = _AalenJohansen(hazards[0], hazards.sum(axis=0), method)
            found.estimate[rows] = np.minimum(path.incidence[:, last], 1.0)
            for column, end in enumerate(last if errors else ()):
                shared, direct = path.slopes(end)
                gradients = [
                    (delta, *delta.gradient(rows, span, (shared if k else shared + direct)[:, at]))
                    for k, (delta, span, at) in enumerate(zip(deltas, spans, places, strict=True))
                ]
                if errors == "model":
                    found.variance[rows, column] = sum(d.variance(*g) for d, *g in gradients)
                    continue
                terms = np.zeros(())
                for delta, in_hazard, in_beta in gradients:
                    own = delta.terms(in_hazard, in_beta, errors == "jackknife")
                    terms = terms + sample.aligned(own, delta.sample)
                variances = np.square(terms).sum(axis=-1)
                found.variance[rows, column] = variances[0]
                if errors == "jackknife":
                    found.jackknife_variance[rows, column] = variances[1]
                    found.df[rows, column] = degrees_of_freedom(terms[1], sample)
    return found


def _hazard(relative: Floats, baseline: Floats | float) -> Floats:
    with np.errstate(over="ignore"):
        return np.minimum(relative * baseline, _CERTAIN)


def _batches(rows: Ints, sample_size: int) -> list[Ints]:
    at_once = min(max(_NUMBERS_AT_ONCE // sample_size, 1), _MOST_ROWS_AT_ONCE)
    return np.array_split(rows, -(-len(rows) // at_once))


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
                self.rate_slope = np.where(total > 1 - 1e-12, -(self.rate**2), 0.0)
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
    """Carries derivatives in a profile's hazard back to one model's estimates, and its units."""

    def __init__(self, profiles: Profiles) -> None:
        self.profiles, self.model = profiles, profiles.model
        self.sample = self.model.problem.sample

    def gradient(self, rows: Ints, span: slice, slopes: Floats) -> tuple[Floats, Floats]:
        """For each of the rows, the derivatives in every ΔΛ₀ at fixed β, and in β."""
        profiles, hazard = self.profiles, self.profiles.baseline.hazard
        in_hazard, relative = np.zeros((len(rows), len(hazard))), profiles.relative[rows, None]
        in_hazard[:, span] = slopes * relative * (_hazard(relative, hazard[span]) < _CERTAIN)
        through_x = profiles.x[rows] * (in_hazard @ hazard)[:, None]
        return in_hazard, through_x - in_hazard @ self._hazard_slope.T

    def variance(self, in_hazard: Floats, in_beta: Floats) -> Floats:
        """Σ w² d/S⁽⁰⁾² + q' I⁻¹ q, for the derivatives w and q (Tsiatis, 1981)."""
        of_baseline = np.square(in_hazard * self.model.likelihood.hazard_error()).sum(axis=1)
        of_beta: Floats = ((in_beta @ self.model.inverse_information) * in_beta).sum(axis=1)
        return np.asarray(np.maximum(of_baseline + of_beta, 0.0))

    def terms(self, in_hazard: Floats, in_beta: Floats, with_jackknife: bool) -> Floats:
        """(1 or 2, rows, units): the sandwich's independent terms, and the jackknife's."""
        influence = self.profiles.baseline.hazard_influence(in_hazard)
        terms = self.sample.units.terms(influence) + in_beta @ self._of_coefficients
        if not with_jackknife:
            return terms[None]
        jackknife = self.model.jackknife
        return np.array([terms, jackknife.baseline_terms(influence) + in_beta @ jackknife.terms])

    @functools.cached_property
    def _hazard_slope(self) -> Floats:
        return self.profiles.baseline.hazard_slope()

    @functools.cached_property
    def _of_coefficients(self) -> Floats:
        return self.model.coefficient_influence()


def by_stratum(models: Sequence[Profiles]) -> Iterator[Ints]:
    """The sets of new rows that share a stratum in every model."""
    strata = np.array([profiles.stratum for profiles in models])
    order = np.lexsort(strata)
    yield from np.split(order, np.flatnonzero(np.diff(strata[:, order]).any(axis=0)) + 1)
