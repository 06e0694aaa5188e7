"""The pass over the risk table that gives Gray's scores and their covariance.

A cell's `followed` is its number at risk over its survival: what it would hold had none failed.
An error in its failures at a time moves the scores along

    slope = weight × followed × (its own indicator − every cell's share of all followed).

It also leaves an error in the cell's risk set, which moves the scores along that cell's slope at
every later time. Carrying the variance of that error forward, with its covariance with the scores
so far, turns the double integral in Gray's variance into running sums.

Each pair of cells enters those sums only as Σ followed(one) × term(other). As `followed` changes
only on a cell's own rows, such a sum is Σ over those rows of the drop in `followed` times the
running sum of the term. That makes the cost rows × groups.
"""

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.errors import warn
from riskset.base.kernels import kernel, subroutine
from riskset.hypotheses.groups.scores import Scores, covariance_from_pairs
from riskset.hypotheses.groups.timeline import Timeline

_ROUNDING = 1e-12


def gray_scores(timeline: Timeline, outcomes: Bools, rho: float) -> Scores:
    table = timeline.table
    pairs = np.zeros((timeline.n_groups, timeline.n_groups))
    expected, score, overshot = _walk(
        *timeline.for_kernel(),
        table.events(outcomes),
        table.failures,
        rho,
        pairs,
    )
    if overshot:
        warn(
            "The pooled incidence behind Gray's variance reaches 1 while groups are still being "
            "compared, as it can when one group ends much earlier than the rest. The test is "
            "unreliable here: compare the groups with compare_at or logrank_test."
        )
    covariance = covariance_from_pairs(pairs)
    return Scores(timeline.by_group(expected), timeline.by_group(score), covariance)


@subroutine
def _tie_factor(failing: float, exposed: float) -> float:
    """What drawing without replacement does to the variance of a count."""
    return (exposed - failing) / (exposed - 1) if failing > 1 else 1.0


@kernel
def _walk(
    order: Ints,
    strata: Ints,
    group: Ints,
    starts: Ints,
    cell_of: Ints,
    time: Floats,
    at_risk: Floats,
    events: Floats,
    failures: Floats,
    rho: float,
    pairs: Floats,
) -> tuple[Floats, Floats, bool]:
    """Expected failures and scores per cell. `pairs` is filled for `covariance_from_pairs`."""
    followed = at_risk[starts[:-1]]
    cells = len(followed)
    survival, next_survival, spared = np.ones(cells), np.ones(cells), np.ones(cells)
    expected, score = np.zeros(cells), np.zeros(cells)
    # The error in cell r's risk set has variance carried[r]. Its covariance with k's score is
    # (r is k) × with_own[r] − followed[k] × with_each[r] − with_gone[k, r].
    carried, with_own, with_each = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    with_gone = np.zeros_like(pairs)
    all_with_gone = np.zeros(cells)  # Σ over r of followed[r] × with_gone[k, r]
    # Running sums: what multiplies another cell's `followed`, and what multiplies `with_gone`.
    owed, exposure = np.zeros(cells), np.zeros(cells)
    overshot = False
    for stratum in range(len(strata) - 1):
        first, after = strata[stratum], strata[stratum + 1]
        place, end, remaining = starts[first], starts[after], np.int64(after - first)
        pooled_spared = np.float64(1.0)
        while place < end:
            failing, stop, weight = 0.0, place, 0.0
            while stop < end and time[order[stop]] == time[order[place]]:
                row, stop = order[stop], stop + 1
                next_survival[cell_of[row]] *= (at_risk[row] - failures[row]) / at_risk[row]
                failing += events[row]

            if failing > 0:
                all_followed = exposed = 0.0
                for cell in range(first, after):
                    all_followed += followed[cell]
                    exposed += followed[cell] * spared[cell]
                if remaining > 1:
                    weight = pooled_spared**rho if rho else 1.0
                for cell in range(first, after):
                    due = followed[cell] * spared[cell] * (failing / exposed)
                    expected[cell] += due
                    score[cell] -= weight * due

            if failing > 0 and remaining > 1:
                overshot = overshot or bool(pooled_spared <= 0)
                each = 1 / all_followed
                hazard = failing * each / pooled_spared
                pooled_spared -= failing * each
                if abs(pooled_spared) < _ROUNDING:
                    pooled_spared = np.float64(0.0)
                all_shared = 0.0
                for cell in range(first, after):
                    owed[cell] -= each * weight * hazard * all_with_gone[cell]
                    if followed[cell] == 0:
                        continue
                    reach, noise = weight * followed[cell], failing * each / followed[cell]
                    noise *= _tie_factor(failing, all_followed * survival[cell])
                    left = 1 - pooled_spared / next_survival[cell] if next_survival[cell] else 0.0
                    direct = 0.5 * reach * reach * (noise + hazard * hazard * carried[cell])
                    shared = reach * hazard * with_each[cell] + direct * each
                    all_shared += shared
                    owed[cell] += shared + each * (reach * hazard * with_own[cell] + direct)
                    exposure[cell] += reach * hazard
                    onward = reach * (noise * left + hazard * carried[cell])
                    with_own[cell] += onward
                    with_each[cell] += onward * each
                    carried[cell] += noise * left * left
                for cell in range(first, after):
                    owed[cell] -= each * followed[cell] * all_shared

            while place < stop:
                row, place = order[place], place + 1
                cell = cell_of[row]
                score[cell] += weight * events[row]
                spared[cell] -= events[row] / followed[cell]
                survival[cell], drop = next_survival[cell], followed[cell]
                if row + 1 < starts[cell + 1]:
                    rivals, scale = failures[row] - events[row], 1 / survival[cell]
                    left = pooled_spared * scale / followed[cell]
                    carried[cell] += rivals * _tie_factor(rivals, at_risk[row]) * left * left
                    drop = (at_risk[row] - failures[row] - at_risk[row + 1]) * scale
                    if drop == 0:
                        continue
                    followed[cell] = at_risk[row + 1] * scale
                else:
                    followed[cell], remaining = 0.0, remaining - 1
                own, gained = group[cell], 0.0
                for other in range(first, after):
                    all_with_gone[other] -= drop * with_gone[other - first, cell - first]
                    with_gone[cell - first, other - first] += drop * with_each[other]
                    gained += followed[other] * with_each[other]
                    pairs[own, group[other]] += drop * (
                        owed[other] - with_each[other] * exposure[other]
                    )
                all_with_gone[cell] += drop * gained

        for cell in range(first, after):
            for other in range(first, after):
                gone = with_gone[cell - first, other - first]
                pairs[group[cell], group[other]] += gone * exposure[other]
                with_gone[cell - first, other - first] = 0.0
    return expected, score, overshot
