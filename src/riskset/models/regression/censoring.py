"""Fine and Gray's (1999) weights, and what estimating them adds to an influence.

A unit that failed from another cause at T stays at risk at t with weight G(t−)/G(T−), where G is
the censoring curve. The weight is a product of a row's part and a slot's part, so one forward
sweep serves, with no expansion of rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskset.base.arrays import (
    Bools,
    Floats,
    Ints,
    divide,
    group_of_rows,
    previous,
    remaining_sum,
    running_product,
    running_sum,
    starts_of_groups,
)
from riskset.base.errors import InputError
from riskset.models.regression.risk_sets import Slots
from riskset.models.regression.sample import Sample, changes
from riskset.models.regression.sweeps import Sweep, lay_out

_MOST_STEPS = 50_000_000


@dataclass(frozen=True, eq=False)
class Censoring:
    """A *mark* is a group's distinct time of loss; each group ends with a spare one."""

    sweep: Sweep  # over the rows that failed from other causes
    starts: Ints  # of each group's marks
    at_risk: Floats
    hazard: Floats
    lost: Ints
    # The first mark after each row's exit, and after each step of the sweep.
    after_row: Ints
    after_step: Ints
    # The part of each step's failures that is in the step's group. cmprsk credits a group's
    # curve with only these, which errs slightly towards a larger variance.
    share: Floats | float

    def add_influence(
        self, influence: Floats, x: Floats, risk: Floats, slope: Floats, level: Floats
    ) -> None:
        """Add each row's effect, through G, on Σ weight × risk × (level − x × slope).

        The sum is over the sweep's rows and slots. `level` has a line per line of `influence`;
        so has `x`, or it has none.
        """
        sweep = replace(self.sweep, factor=self.sweep.factor * self.share)
        steps = np.arange(len(sweep.slot))
        by_step = replace(sweep, slot=steps)
        by_record = replace(sweep, row=np.arange(len(sweep.row)))
        own_risk, after_record = risk[sweep.row], self.after_row[sweep.row]
        own_slope = np.zeros((1, len(sweep.row)))
        by_record.spread(slope[None], own_slope)
        own_mark, size = self.after_row[self.lost] - 1, len(self.hazard)
        step_slope, per_unit = slope[sweep.slot], divide(1.0, self.at_risk)
        # Many groups make many steps, and then fewer lines fit in memory at once.
        at_once = max(influence.size // len(steps), 1)
        for begin in range(0, len(influence), at_once):
            lines = slice(begin, begin + at_once)
            total, moment = np.zeros(len(steps)), np.zeros((len(x[lines]), len(steps)))
            by_step.collect(x[lines], risk, total, moment)
            own_level = np.zeros((len(level[lines]), len(sweep.row)))
            by_record.spread(level[lines], own_level)
            for place, line in enumerate(range(len(influence))[lines]):
                of_rows, of_steps = own_level[place], total * level[line].take(sweep.slot)
                if len(x):
                    of_rows -= own_slope[0] * x[line].take(sweep.row)
                    of_steps -= step_slope * moment[place]
                # A loss at u bears on the pairs whose row left before u and whose slot is not.
                begun = np.bincount(after_record, of_rows * own_risk, size)
                ended = np.bincount(self.after_step, of_steps, size)
                effect = running_sum(np.subtract(ended, begun), self.starts) * per_unit
                expected = running_sum(effect * self.hazard, self.starts)
                influence[line] -= previous(expected, self.starts, 0.0).take(self.after_row)
                influence[line][self.lost] += effect.take(own_mark)


def estimate_censoring(
    sample: Sample, slots: Slots, outcomes: Bools, group: Ints | None
) -> Censoring | None:
    """The weights, from a product-limit curve per group. None if no row needs one."""
    competing = ~outcomes.take(sample.outcome) & (sample.outcome > 0)
    row = np.flatnonzero(competing & (slots.after < slots.starts[1:][sample.stratum]))
    if not len(row):
        return None
    group = np.zeros(len(sample), dtype=np.int64) if group is None else group.astype(np.int64)
    groups = np.arange(group.max() + 1)
    key, lost = sample.key(group, sample.tick), np.flatnonzero(sample.outcome == 0)
    spare = sample.key(groups, len(sample.clock))
    marks = np.sort(np.concatenate([key[lost], spare]), kind="stable")
    marks = marks[changes(marks)]
    starts = np.r_[0, np.searchsorted(marks, spare, "right")]
    after_row = np.searchsorted(marks, key, "right")
    leaving = np.bincount(after_row, sample.mass, len(marks)).astype(float, copy=False)
    at_risk = np.append(remaining_sum(leaving, starts)[1:], 0.0)
    at_risk[starts[1:] - 1] = 0.0
    hazard = divide(np.bincount(after_row[lost] - 1, sample.mass[lost], len(marks)), at_risk)
    before = previous(running_product(1 - hazard, starts), starts, 1.0)

    def just_before(moment: Ints, after: Ints) -> Floats:
        return np.where(marks[after - 1] == moment, before[after - 1], before[after])

    # A stretch of the sweep for each stratum and group, from its first competing failure on.
    cell = sample.stratum[row] * len(groups) + group[row]
    order = np.argsort(cell, kind="stable")
    row, opens = row[order], changes(cell[order])
    first, stretch = row[opens], np.cumsum(opens) - 1
    stretches = starts_of_groups(slots.starts[1:][sample.stratum[first]] - slots.after[first])
    if stretches[-1] > _MOST_STEPS:
        raise InputError(
            f"{len(groups):,} censoring groups by {len(slots):,} times of failure is past the "
            f"limit of {_MOST_STEPS:,}. Pool the groups of censoring_by, or make them strata too."
        )
    shift, of_step = slots.after[first] - stretches[:-1], group_of_rows(stretches)
    slot = np.arange(stretches[-1]) + shift[of_step]
    step_key = sample.key(group[first][of_step], slots.tick[slot])
    after_step = np.searchsorted(marks, step_key, "right")
    sweep = lay_out(
        slot,
        changes(of_step),
        row,
        slots.after[row] - shift[stretch],
        coefficient=1 / just_before(key[row], after_row[row]),
        factor=just_before(step_key, after_step),
    )
    share = (
        1.0 if len(groups) == 1 else _own_share(sample, slots, group, slot, group[first][of_step])
    )
    return Censoring(sweep, starts, at_risk, hazard, lost, after_row, after_step, share)


def _own_share(sample: Sample, slots: Slots, group: Ints, slot: Ints, wanted: Ints) -> Floats:
    """The part of the failures at each `slot` that are in the `wanted` group."""
    cells, of_failed = np.unique(
        group[slots.failed] * len(slots) + slots.of_failed, return_inverse=True
    )
    mass = np.bincount(of_failed, sample.mass[slots.failed])
    sought = wanted * len(slots) + slot
    found = np.minimum(np.searchsorted(cells, sought), len(cells) - 1)
    return divide(mass[found] * (cells[found] == sought), slots.mass[slot])
