"""The pass over the risk table that gives weighted log-rank scores and their covariance."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.errors import warn
from riskset.base.kernels import kernel
from riskset.data.risk_table import Spells
from riskset.hypotheses.groups.scores import Scores, covariance_from_pairs
from riskset.hypotheses.groups.timeline import Timeline
from riskset.inference.sandwich import robust_covariance

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Weighting:
    """A time's weight: (number at risk)^at_risk × S^rho × (1 − S)^gamma, S the pooled survival."""

    at_risk: float = 0.0
    rho: float = 0.0
    gamma: float = 0.0
    # Take S as Prentice's Π (1 − d/(n + 1)) up to and at the time, not Kaplan-Meier just before.
    prentice: bool = False


def logrank_scores(timeline: Timeline, outcomes: Bools, weighting: Weighting) -> Scores:
    """With the hypergeometric covariance, or the robust one under sampling weights."""
    table, size = timeline.table, timeline.n_groups
    shares, drifts = np.zeros((2, 0 if table.spells is None else len(table), size))
    expected, score, pairs, exhausted = _walk(
        *timeline.for_kernel(),
        table.events(outcomes),
        (weighting.at_risk, weighting.rho, weighting.gamma),
        weighting.prentice,
        shares,
        drifts,
    )
    if exhausted and (weighting.rho or weighting.gamma):
        warn(
            "Everyone at risk fails before some units enter, so the pooled survival curve that "
            "weights the test is zero from then on. Use a weighting that does not rest on it, "
            "such as the plain log-rank test."
        )
    if table.spells is None:
        covariance = covariance_from_pairs(pairs)
    else:
        covariance = _robust_covariance(timeline, table.spells, outcomes, shares, drifts)
    return Scores(timeline.by_group(expected), timeline.by_group(score), covariance)


def _robust_covariance(
    timeline: Timeline, spells: Spells, outcomes: Bools, shares: Floats, drifts: Floats
) -> Floats:
    """The sum of squares of the units' score residuals (Lin and Wei, 1989)."""
    residuals = drifts[spells.exit_row]
    failed, late = outcomes[spells.outcome], spells.entry_row >= 0
    residuals[late] -= drifts[spells.entry_row[late]]
    residuals[failed] -= shares[spells.exit_row[failed]]
    # Where all at risk fail at once the terms cancel, and rounding must not pass for variance.
    residuals[np.abs(residuals) <= _ROUNDING * drifts[spells.exit_row]] = 0.0
    # Residuals sum to zero over the groups; taking the unit's own from the rest keeps that exact.
    own = np.arange(len(residuals)), timeline.group[timeline.table.group[spells.exit_row]]
    residuals[own] = 0.0
    residuals[own] = -residuals.sum(axis=1)
    return robust_covariance(spells.units, residuals.T)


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
    powers: tuple[float, float, float],
    prentice: bool,
    shares: Floats,
    drifts: Floats,
) -> tuple[Floats, Floats, Floats, bool]:
    """Expected failures and scores per cell, and the input of `covariance_from_pairs`.

    A cell's number at risk changes only on its own rows, so it settles its account only there,
    from the running totals. If `shares` and `drifts` have rows, they are given each group's
    weighted share of the risk set, and the running sum of that share times the hazard.
    """
    power, rho, gamma = powers
    weighted = power != 0 or rho != 0 or gamma != 0
    now = at_risk[starts[:-1]]
    expected, score = np.zeros(len(now)), np.zeros(len(now))
    hazard_then, drift_then, noise_then = np.zeros(len(now)), np.zeros(len(now)), np.zeros(len(now))
    pairs = np.zeros((shares.shape[1], shares.shape[1]))
    exhausted = False
    for stratum in range(len(strata) - 1):
        first, after = strata[stratum], strata[stratum + 1]
        place, end = starts[first], starts[after]
        hazard, drift, noise, survival = 0.0, 0.0, 0.0, 1.0
        while place < end:
            failing, stop = events[order[place]], place + 1
            while stop < end and time[order[stop]] == time[order[place]]:
                failing, stop = failing + events[order[stop]], stop + 1
            exposed = 0.0
            for cell in range(first, after):
                exposed += now[cell]
            each = 1 / exposed if exposed > 0 else 0.0
            step, surviving, weight = failing * each, (exposed - failing) * each, 1.0
            if weighted and failing > 0:
                exhausted = exhausted or survival == 0
                if prentice:
                    survival *= 1 - failing / (exposed + 1)
                weight = exposed**power * survival**rho * (1 - survival) ** gamma
                if not prentice:
                    survival *= max(exposed - failing, 0.0) / exposed
            hazard += step
            drift += weight * step
            noise += weight * weight * step * surviving / max(exposed - 1, 1.0)

            if len(shares):
                for cell in range(first, after):
                    share = weight * now[cell] * each
                    before = drifts[order[place - 1], group[cell]] if place > starts[first] else 0.0
                    for tied in range(place, stop):
                        shares[order[tied], group[cell]] = share
                        drifts[order[tied], group[cell]] = before + share * step
            while place < stop:
                row, place = order[place], place + 1
                cell = cell_of[row]
                own, settled = now[cell], noise_then[cell]
                expected[cell] += own * (hazard - hazard_then[cell])
                score[cell] += weight * events[row] - own * (drift - drift_then[cell])
                for other in range(first, after):
                    shared = noise - max(settled, noise_then[other])
                    pairs[group[cell], group[other]] += own * now[other] * shared
                hazard_then[cell], drift_then[cell], noise_then[cell] = hazard, drift, noise
                now[cell] = at_risk[row + 1] if row + 1 < starts[cell + 1] else 0.0
    return expected, score, pairs, exhausted
