"""Sums over every risk set in one pass, and the transpose of that pass.

A *slot* is a stratum's distinct time of failure. A sweep visits slots in turn with a running
sum, which rows join (or, with a negative coefficient, leave) on the way. Delayed entry, tied
failures and Fine and Gray's weights differ only in how the sweep is laid out.
"""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.base.kernels import kernel, subroutine


@dataclass(frozen=True, eq=False)
class Sweep:
    # Per step: its slot, what the running sum is multiplied by there, and whether it restarts.
    slot: Ints
    factor: Floats
    restarts: Bools
    # The rows `row[starts[step]:starts[step + 1]]` join at that step, times their `coefficient`.
    starts: Ints
    row: Ints
    step: Ints  # of each of those rows
    coefficient: Floats
    # If rows leave, sums keep their rounding errors: a great risk would else swamp those it leaves.
    subtracts: bool

    def collect(self, x: Floats, risk: Floats, total: Floats, moment: Floats) -> None:
        """Add each slot's sum of risk to `total`, and its sums of risk × x to `moment`."""
        _collect(*self._layout(self.starts), x, risk, total, moment)

    def spread(self, per_slot: Floats, per_row: Floats) -> None:
        """Add to each row the values of the slots it counts in, weighted as it counts."""
        _spread(*self._layout(self.step), np.ascontiguousarray(per_slot), per_row)

    def _layout(self, places: Ints) -> tuple[Ints, Floats, Bools, Ints, Ints, Floats, bool]:
        steps = self.slot, self.factor, self.restarts
        return *steps, places, self.row, self.coefficient, self.subtracts


def lay_out(
    slot: Ints,
    restarts: Bools,
    row: Ints,
    step: Ints,
    coefficient: Floats | None = None,
    factor: Floats | None = None,
) -> Sweep:
    """The sweep in which each row joins at its step."""
    coefficient = np.ones(len(row)) if coefficient is None else coefficient
    if (step[1:] < step[:-1]).any():
        order = np.argsort(step, kind="stable")
        row, step, coefficient = row[order], step[order], coefficient[order]
    return Sweep(
        # One type and layout each, so that the kernels compile once.
        slot=np.ascontiguousarray(slot, dtype=np.int64),
        factor=np.ones(len(slot)) if factor is None else factor,
        restarts=np.ascontiguousarray(restarts),
        starts=starts_of_groups(np.bincount(step, minlength=len(slot))),
        row=np.ascontiguousarray(row, dtype=np.int64),
        step=np.ascontiguousarray(step, dtype=np.int64),
        coefficient=coefficient,
        subtracts=bool((coefficient < 0).any()),
    )


@subroutine
def _lost(first: float, second: float) -> float:
    """What rounding takes from the sum of two numbers, exactly (Knuth's two-sum)."""
    total = first + second
    part = total - first
    return (first - (total - part)) + (second - part)


# Unsigned indices spare compiled code a test for negative ones in the innermost loops.
@kernel
def _collect(
    slot: Ints,
    factor: Floats,
    restarts: Bools,
    starts: Ints,
    row: Ints,
    coefficient: Floats,
    subtracts: bool,
    x: Floats,
    risk: Floats,
    total: Floats,
    moment: Floats,
) -> None:
    running, running_total = np.zeros(len(x)), 0.0
    lost, lost_total = np.zeros(len(x)), 0.0
    for step in range(len(slot)):
        if restarts[step]:
            running[:] = lost[:] = running_total = lost_total = 0.0
        for record in range(starts[step], starts[step + 1]):
            source = np.uint64(row[record])
            amount = coefficient[record] * risk[source]
            if subtracts:
                lost_total += _lost(running_total, amount)
                for column in range(len(x)):
                    lost[column] += _lost(running[column], amount * x[column, source])
            running_total += amount
            for column in range(len(x)):
                running[column] += amount * x[column, source]
        target, weight = np.uint64(slot[step]), factor[step]
        total[target] += weight * (running_total + lost_total)
        for column in range(len(x)):
            moment[column, target] += weight * (running[column] + lost[column])


@kernel
def _spread(
    slot: Ints,
    factor: Floats,
    restarts: Bools,
    step: Ints,
    row: Ints,
    coefficient: Floats,
    subtracts: bool,
    per_slot: Floats,
    per_row: Floats,
) -> None:
    accrued, lost_accrued = np.empty(len(slot)), np.empty(len(slot) if subtracts else 0)
    for column in range(len(per_slot)):
        values, sums = per_slot[column], per_row[column]
        running = lost = 0.0
        for back in range(len(slot)):
            place = np.uint64(len(slot) - 1 - back)
            added = factor[place] * values[np.uint64(slot[place])]
            if subtracts:
                lost_accrued[place] = lost = lost + _lost(running, added)
            accrued[place] = running = running + added
            if restarts[place]:
                running = lost = 0.0
        # The large parts cancel first, so that the small ones are not rounded away.
        for part in range(1 + subtracts):
            source = lost_accrued if part else accrued
            for record in range(len(row)):
                sums[np.uint64(row[record])] += (
                    coefficient[record] * source[np.uint64(step[record])]
                )
