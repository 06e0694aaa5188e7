"""Sums over every risk set in one pass, and the transpose of that pass.

An *event time* is a stratum's distinct time of failure. With Y(t) a row's weight in the risk set:

    over_rows:   S⁽⁰⁾(t) = Σ rows Y(t) r  and  S⁽¹⁾(t) = Σ rows Y(t) r x, for each event time
    over_times:  Σ times Y(t) v(t), for each row

Both visit the times in turn with a running sum, which rows join (or, with a negative coefficient,
leave) on the way. Delayed entry, tied failures and Fine and Gray's weights differ only in Y.
"""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, starts_of_groups
from riskset.base.kernels import kernel, subroutine


@dataclass(frozen=True, eq=False)
class RiskSum:
    # Per step: its event time, that time's factor of Y, and whether the running sum restarts.
    time_index: Ints
    factor: Floats
    restarts: Bools
    # The rows `row[starts[step]:starts[step + 1]]` join at that step, times their `coefficient`.
    starts: Ints
    row: Ints
    step: Ints  # of each of those rows
    coefficient: Floats
    # If rows leave, sums keep their rounding errors: a great risk would else swamp those it leaves.
    subtracts: bool

    def over_rows(self, x: Floats, risk: Floats, total: Floats, moment: Floats) -> None:
        """Add each event time's sum of risk to `total`, and its sums of risk × x to `moment`."""
        _sum_over_rows(*self._layout(self.starts), x, risk, total, moment)

    def over_times(self, per_time: Floats, per_row: Floats) -> None:
        """Add to each row the values of the event times it counts in, weighted as it counts."""
        _sum_over_times(*self._layout(self.step), np.ascontiguousarray(per_time), per_row)

    def _layout(self, places: Ints) -> tuple[Ints, Floats, Bools, Ints, Ints, Floats, bool]:
        steps = self.time_index, self.factor, self.restarts
        return *steps, places, self.row, self.coefficient, self.subtracts


def arrange_sum(
    time_index: Ints,
    restarts: Bools,
    row: Ints,
    step: Ints,
    coefficient: Floats | None = None,
    factor: Floats | None = None,
) -> RiskSum:
    """The running sum in which each row joins at its step."""
    coefficient = np.ones(len(row)) if coefficient is None else coefficient
    if (step[1:] < step[:-1]).any():
        order = np.argsort(step, kind="stable")
        row, step, coefficient = row[order], step[order], coefficient[order]
    return RiskSum(
        # One type and layout each, so that the kernels compile once.
        time_index=np.ascontiguousarray(time_index, dtype=np.int64),
        factor=np.ones(len(time_index)) if factor is None else factor,
        restarts=np.ascontiguousarray(restarts),
        starts=starts_of_groups(np.bincount(step, minlength=len(time_index))),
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
def _sum_over_rows(
    time_index: Ints,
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
    for step in range(len(time_index)):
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
        target, weight = np.uint64(time_index[step]), factor[step]
        total[target] += weight * (running_total + lost_total)
        for column in range(len(x)):
            moment[column, target] += weight * (running[column] + lost[column])


@kernel
def _sum_over_times(
    time_index: Ints,
    factor: Floats,
    restarts: Bools,
    step: Ints,
    row: Ints,
    coefficient: Floats,
    subtracts: bool,
    per_time: Floats,
    per_row: Floats,
) -> None:
    accrued, lost_accrued = np.empty(len(time_index)), np.empty(len(time_index) if subtracts else 0)
    for column in range(len(per_time)):
        values, sums = per_time[column], per_row[column]
        running = lost = 0.0
        for back in range(len(time_index)):
            place = np.uint64(len(time_index) - 1 - back)
            added = factor[place] * values[np.uint64(time_index[place])]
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
