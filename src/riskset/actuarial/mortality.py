"""A schedule of mortality with its sampling error, and the survival and expectation it implies.

An interval's error has two independent sources: how many died, and from what. Each quantity
carries its *loadings*, the change that one standard deviation of each source makes, so that a
variance or covariance is a sum of products. Intervals are independent, given those at risk.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from riskset.actuarial.estimates import person_time
from riskset.base.arrays import Bools, Floats, divide, previous, running_sum, spread
from riskset.base.recurrences import backwards, forwards, scaled
from riskset.data.intervals.counts import Counts


@dataclass(frozen=True, eq=False)
class Mortality:
    counts: Counts
    dying: Floats  # given survival to the start; NaN if no one was at risk
    dying_error: Floats  # (2, rows): its loadings
    open_hazard: Floats  # the constant hazard of an open interval, if it is known
    open_error: Floats  # (2, rows): the loadings of its logarithm

    @property
    def surviving(self) -> Floats:
        return 1 - self.dying

    @property
    def variance(self) -> Floats:
        return np.asarray((self.dying_error**2).sum(axis=0))

    @functools.cached_property
    def begun(self) -> Bools:
        """With delayed entry, a group's table begins when someone is first at risk."""
        return running_sum(self.counts.observed.astype(float), self.counts.starts) > 0

    @functools.cached_property
    def survival(self) -> Floats:
        """At the end of each interval. It stays at zero once it is there."""
        factor = np.where(self.begun, self.surviving, 1.0)
        product = forwards(np.zeros(len(factor)), np.nan_to_num(factor), self.counts.starts, 1.0)
        gap = np.isnan(factor) & (previous(product, self.counts.starts, 1.0) > 0)
        known = self.begun & (running_sum(gap.astype(float), self.counts.starts) == 0)
        return np.where(known, product, np.nan)

    def at_start(self, values: Floats, first: float) -> Floats:
        """A running quantity at the start of each interval, from its values at the ends."""
        return previous(np.where(self.begun, values, first), self.counts.starts, first)

    def accumulate(self, term: Floats, factor: Floats | float = 1.0) -> Floats:
        """The recurrence x = term + factor × x over the intervals that someone reaches."""
        reached = self.begun & (self.at_start(self.survival, 1.0) != 0)
        total = forwards(
            np.where(reached, term, 0.0), np.where(reached, factor, 1.0), self.counts.starts
        )
        return np.where(self.begun, total, np.nan)

    @functools.cached_property
    def survival_variance(self) -> Floats:
        """Greenwood's formula."""
        term = self.at_start(self.survival, 1.0) ** 2 * self.variance
        return self.accumulate(term, self.surviving**2)

    def thinned(self, kept: Floats) -> "Mortality":
        """Chiang's mortality with each pattern's hazard multiplied by `kept`."""
        share = mean_over_deaths(self.counts, kept)
        share_error = np.sqrt(covariance_over_deaths(self.counts, kept, kept))
        ordinary = self.dying < 1
        log_surviving = np.log1p(-np.where(ordinary, self.dying, 0.0))
        dying = np.where(ordinary, -np.expm1(share * log_surviving), self.dying * (share > 0))
        slope = share * divide(1 - dying, self.surviving)
        return replace(
            self,
            dying=dying,
            dying_error=np.array(
                [slope * self.dying_error[0], (dying - 1) * log_surviving * share_error]
            ),
            open_hazard=np.where(
                np.isnan(self.open_hazard), np.nan, scaled(share, self.open_hazard)
            ),
            open_error=np.array([self.open_error[0], divide(share_error, share)]),
        )


def estimate_mortality(counts: Counts, dying: Floats) -> Mortality:
    """From an estimate for the closed intervals. Everyone who reaches an open one dies in it."""
    dying = np.where(counts.is_open, np.where(counts.deaths > 0, 1.0, np.nan), dying)
    dying = np.where(counts.observed, dying, np.nan)
    # The binomial variance q(1 − q)/n, where n = d/q is the effective number at risk.
    relative = np.sqrt(_per_death(counts))
    none = np.zeros(len(counts))
    hazard = divide(counts.deaths, person_time(counts), np.inf)
    return Mortality(
        counts,
        dying,
        np.array([dying * np.sqrt(1 - dying) * relative, none]),
        np.where(counts.is_open & (counts.deaths > 0), hazard, np.nan),
        np.array([relative, none]),
    )


def mean_over_deaths(counts: Counts, values: Floats) -> Floats:
    """Per interval, the mean of a value that each pattern of causes has; 0 with no deaths."""
    return divide(values @ counts.by_pattern, counts.deaths)


def covariance_over_deaths(counts: Counts, first: Floats, second: Floats) -> Floats:
    """The sampling covariance of two such means, given the number of deaths."""
    deviations = [values[:, None] - mean_over_deaths(counts, values) for values in (first, second)]
    products = (counts.by_pattern * deviations[0] * deviations[1]).sum(axis=0)
    return divide(products, counts.deaths) * _per_death(counts)


def _per_death(counts: Counts) -> Floats:
    if counts.source == "survivors":
        return np.full(len(counts), np.nan)
    return divide(1.0, counts.deaths)


def share_lived(counts: Counts) -> Floats:
    """The share of a closed interval that those who die in it live.

    A cohort's is a half, the trapezoidal rule. A published table may state its own.
    """
    if counts.source == "cohort":
        return np.full(len(counts), 0.5)
    return np.nan_to_num((counts.death_age - counts.start) / counts.width, nan=0.5)


@dataclass(frozen=True, eq=False)
class Expectation:
    """The time still to be lived, up to a limit, by those alive at the start of each interval."""

    mortality: Mortality
    limits: Floats  # for each group; infinite for the whole of life

    @functools.cached_property
    def limit(self) -> Floats:
        return spread(self.limits, self.mortality.counts.starts)

    @functools.cached_property
    def span(self) -> Floats:
        """How much of each interval comes before the limit."""
        counts = self.mortality.counts
        return np.maximum(np.minimum(counts.end, self.limit) - counts.start, 0.0)

    @functools.cached_property
    def lost(self) -> Floats:
        """How much of that span a death in a closed interval takes away, on average."""
        counts = self.mortality.counts
        rest = 1 - share_lived(counts)
        # Deaths accrue as a power of the time, which is linear if they fall midway on average.
        return rest * counts.width * (self.span / counts.width) ** divide(1.0, rest, 1.0)

    @functools.cached_property
    def onward(self) -> Floats:
        """The probability of going on to the next interval before the limit."""
        return np.where(self.mortality.counts.end < self.limit, self.mortality.surviving, 0.0)

    @functools.cached_property
    def _open(self) -> tuple[Floats, Floats]:
        """The time lived in an open interval, and its slope in the log hazard."""
        hazard, span = self.mortality.open_hazard, self.span
        with np.errstate(all="ignore"):
            lived = np.where(hazard == 0, span, -np.expm1(-hazard * span) / hazard)
            lived = np.where(np.isinf(lived), np.nan, lived)
            return lived, scaled(np.exp(-hazard * span), span) - lived

    @functools.cached_property
    def value(self) -> Floats:
        counts = self.mortality.counts
        lived = np.where(
            counts.is_open, self._open[0], self.span - self.mortality.dying * self.lost
        )
        total = backwards(lived, self.onward, counts.starts, np.nan)
        return np.where(counts.start < self.limit, total, np.nan)

    @functools.cached_property
    def _error(self) -> Floats:
        """The loadings of each row's value on that row's own error."""
        mortality, counts = self.mortality, self.mortality.counts
        later = np.where(self.onward == 0, 0.0, np.roll(self.value, -1))
        closed = -(self.lost + later) * mortality.dying_error
        return np.where(counts.is_open, self._open[1] * mortality.open_error, closed)

    def covariance(self, other: "Expectation") -> Floats:
        """With another from the same counts and limits."""
        term = (self._error * other._error).sum(axis=0)
        total = backwards(term, self.onward * other.onward, self.mortality.counts.starts)
        return np.where(np.isnan(self.value + other.value), np.nan, total)
