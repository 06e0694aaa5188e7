"""Fine and Gray's (1999) weights, and what estimating them adds to an influence.

A unit that failed from another cause at T stays at risk at t with weight G(t−)/G(T−), where G is
the censoring curve. The weight is a product of a row's part and a time's part, so one forward
running sum serves, with no expansion of rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskset.base.arrays import (
    Bools,
    Floats,
    Ints,
    changes,
    divide,
    group_of_rows,
    running_sum,
    starts_of_groups,
)
from riskset.base.errors import InputError
from riskset.inference.censoring import CensoringCurve
from riskset.regression.risk_sets import EventTimes
from riskset.regression.risk_sums import RiskSum, arrange_sum
from riskset.regression.sample import Sample

_MOST_STEPS = 50_000_000
_MOST_LINES = 5


@dataclass(frozen=True, eq=False)
class SubdistributionWeights:
    """The rows that failed from other causes, as they stay in the risk sets."""

    risk_sum: RiskSum
    curve: CensoringCurve
    after_step: Ints  # the curve's first loss time after each step of the running sum
    # The part of each step's failures that is in the step's group. cmprsk credits a group's
    # curve with only these, which errs slightly towards a larger variance.
    share: Floats | float

    def until(self) -> Ints:
        """For each of the rows, the event time after the last at which its weight is not 0."""
        steps = self.risk_sum
        stretch = np.cumsum(steps.restarts) - 1
        weighted = np.bincount(stretch, steps.factor > 0).astype(np.int64)
        ends: Ints = steps.time_index[steps.restarts] + weighted
        return np.asarray(ends[stretch[steps.step]])

    def add_influence(
        self, influence: Floats, x: Floats, risk: Floats, slope: Floats, level: Floats
    ) -> None:
        """Add each row's effect, through G, on Σ weight × risk × (level − x × slope).

        This is ψ = ∫ q(u)/π(u) dMᶜ(u), summing q over these rows and their event times. `level`
        has a line per line of `influence`; so has `x`, or it has none.
        """
        risk_sum = replace(self.risk_sum, factor=self.risk_sum.factor * self.share)
        steps = np.arange(len(risk_sum.time_index))
        by_step = replace(risk_sum, n_times=len(steps), time_index=steps)
        by_record = replace(risk_sum, n_rows=len(risk_sum.row), row=np.arange(len(risk_sum.row)))
        own_risk, after_record = risk[risk_sum.row], self.curve.after_row[risk_sum.row]
        own_slope = by_record.over_times(slope[None])
        step_slope, size = slope[risk_sum.time_index], len(self.curve)
        # Many groups make many steps, and then fewer lines fit in memory at once.
        at_once = min(max(influence.size // len(steps), 1), _MOST_LINES)
        for begin in range(0, len(influence), at_once):
            lines = slice(begin, begin + at_once)
            total, *moment = by_step.over_rows(x[lines], risk)
            own_level = by_record.over_times(level[lines])
            for place, line in enumerate(range(len(influence))[lines]):
                of_rows, of_steps = own_level[place], total * level[line].take(risk_sum.time_index)
                if len(x):
                    of_rows -= own_slope[0] * x[line].take(risk_sum.row)
                    of_steps -= step_slope * moment[place]
                # A loss at u bears on the pairs whose row left before u and whose time is not.
                begun = np.bincount(after_record, of_rows * own_risk, size)
                ended = np.bincount(self.after_step, of_steps, size)
                slopes = running_sum(np.subtract(ended, begun), self.curve.starts)
                self.curve.add_influence(influence[line], slopes)


def subdistribution_weights(
    sample: Sample, events: EventTimes, outcomes: Bools, group: Ints | None
) -> SubdistributionWeights | None:
    """The weights, from a product-limit curve per group. None if no row needs one."""
    competing = ~outcomes.take(sample.outcome) & (sample.outcome > 0)
    row = np.flatnonzero(competing & (events.after < events.starts[1:][sample.stratum]))
    if not len(row):
        return None
    group = np.zeros(len(sample), dtype=np.int64) if group is None else group.astype(np.int64)
    groups = np.arange(group.max() + 1)
    key, lost = sample.key(group, sample.rank), np.flatnonzero(sample.outcome == 0)
    curve = CensoringCurve.of(
        key, lost, sample.mass, sample.key(groups, len(sample.distinct_times))
    )

    # A stretch of the running sum for each stratum and group, from its first competing failure on.
    cell = sample.stratum[row] * len(groups) + group[row]
    order = np.argsort(cell, kind="stable")
    row, opens = row[order], changes(cell[order])
    first, stretch = row[opens], np.cumsum(opens) - 1
    stretches = starts_of_groups(events.starts[1:][sample.stratum[first]] - events.after[first])
    if stretches[-1] > _MOST_STEPS:
        raise InputError(
            f"{len(groups):,} censoring groups by {len(events):,} times of failure is past the "
            f"limit of {_MOST_STEPS:,}. Pool the groups of censoring_by, or make them strata too."
        )
    shift, of_step = events.after[first] - stretches[:-1], group_of_rows(stretches)
    time_index = np.arange(stretches[-1]) + shift[of_step]
    step_key = sample.key(group[first][of_step], events.rank[time_index])
    after_step = curve.after(step_key)
    risk_sum = arrange_sum(
        (len(events), len(sample)),
        time_index,
        changes(of_step),
        row,
        events.after[row] - shift[stretch],
        coefficient=1 / curve.just_before(key[row], curve.after_row[row]),
        factor=curve.just_before(step_key, after_step),
    )
    share = (
        1.0
        if len(groups) == 1
        else _own_share(sample, events, group, time_index, group[first][of_step])
    )
    return SubdistributionWeights(risk_sum, curve, after_step, share)


def _own_share(
    sample: Sample, events: EventTimes, group: Ints, time_index: Ints, wanted: Ints
) -> Floats:
    """The part of the failures at each `event time` that are in the `wanted` group."""
    cells, of_failed = np.unique(
        group[events.failed] * len(events) + events.of_failed, return_inverse=True
    )
    mass = np.bincount(of_failed, sample.mass[events.failed])
    sought = wanted * len(events) + time_index
    found = np.minimum(np.searchsorted(cells, sought), len(cells) - 1)
    return divide(mass[found] * (cells[found] == sought), events.mass[time_index])
