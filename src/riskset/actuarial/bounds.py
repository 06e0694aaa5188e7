"""Peterson's (1976) bounds for a life table with a cause removed.

They hold under any dependence between causes, and also wherever the deaths, losses and entries
fall in their intervals, as far as the table does not say.
"""

import functools
from dataclasses import dataclass

import numpy as np

from riskset.actuarial import estimates
from riskset.actuarial.mortality import Expectation, mean_over_deaths
from riskset.base.arrays import Floats, divide
from riskset.base.recurrences import backwards, scaled


@dataclass(frozen=True, eq=False)
class EliminationBounds:
    """From the actual expectation of life, and the share of each pattern's hazard that is kept."""

    actual: Expectation
    kept: Floats

    def survival(self) -> tuple[Floats, Floats]:
        """The least overall survival, and one minus the least incidence of the deaths kept."""
        mortality = self.actual.mortality
        lowest = mortality.survival_given(self._dying[1])
        incidence = mortality.at_start(lowest, 1.0) * self._probability(self.kept)[0]
        return lowest, np.maximum(1 - mortality.accumulate(incidence), lowest)

    def greatest_gain(self) -> Floats:
        """The time from each averted death to the limit."""
        actual, counts = self.actual, self.actual.mortality.counts
        averted = self._probability(1 - self.kept)[1]
        afterwards = np.where(counts.is_open, 0.0, actual.limit - np.nan_to_num(counts.end))
        lost = self._time_lost(averted) + scaled(averted, np.maximum(afterwards, 0.0))
        onward = np.where(counts.end < actual.limit, 1 - self._dying[0], 0.0)
        # Past follow-up there is nothing to add, or else the gain itself is unknown.
        return backwards(np.where(counts.observed, lost, 0.0), np.nan_to_num(onward), counts.starts)

    @functools.cached_property
    def _dying(self) -> tuple[Floats, Floats]:
        """The least and greatest probability of dying in each interval."""
        mortality, counts = self.actual.mortality, self.actual.mortality.counts
        least = most = mortality.dying
        if mortality.within is not None:
            least = most = mortality.within.dying
        elif counts.source == "cohort":
            least, most = estimates.deaths_first(counts), estimates.losses_first(counts)
        return np.minimum(least, mortality.dying), np.maximum(most, mortality.dying)

    @functools.cached_property
    def _mass(self) -> tuple[Floats, Floats]:
        """The least and greatest probability that one death can carry, given only the counts.

        It starts at 1/n. A loss among y at risk multiplies it by y/(y − 1), and an entry by
        y/(y + 1), which matter most when the fewest are left.
        """
        mortality, counts = self.actual.mortality, self.actual.mortality.counts
        even = divide(mortality.dying, counts.deaths)
        if counts.source != "cohort":
            return even, even
        size, losses = counts.at_risk, counts.losses.inside
        fewest = np.maximum(size - losses - (counts.deaths - 1), 0.0)
        least = divide(fewest, size * (fewest + counts.entries.inside))
        most = divide(fewest + losses, size * fewest, 1.0)
        return np.minimum(least, even), np.maximum(most, even)

    def _probability(self, share: Floats) -> tuple[Floats, Floats]:
        """The least and greatest crude probability of this share of each pattern's deaths."""
        mortality, counts = self.actual.mortality, self.actual.mortality.counts
        least, most = self._dying
        if (within := mortality.within) is not None:
            part = divide(within.expected(mean_over_deaths(within.counts, share)), within.dying)
            return least * part, most * part
        deaths = share @ counts.by_pattern
        return np.minimum(deaths * self._mass[0], least), np.minimum(deaths * self._mass[1], most)

    def _time_lost(self, averted: Floats) -> Floats:
        """The most time that averted deaths take from their own interval, before the limit."""
        actual, counts = self.actual, self.actual.mortality.counts
        at_once = scaled(averted, actual.span)
        if (within := actual.mortality.within) is not None:
            share = mean_over_deaths(within.counts, 1 - self.kept)
            lost = within.expected(scaled(share, actual.time_left(within)))
            scale = np.where(counts.is_open, 1.0, divide(self._dying[1], within.dying))
            return np.where(actual.from_ages, lost * scale, at_once)
        # They cannot take more than all the deaths do together.
        rest = (counts.end - counts.death_age) / counts.width
        return np.fmin(at_once, scaled(self._mass[1] * counts.deaths * rest, actual.span))
