"""The product-limit, Nelson-Aalen and Aalen-Johansen passes over a risk table.

Each returns `Steps`. Without sampling weights the variance comes from the same fused pass.
"""

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, divide, previous, running_product, running_sum
from riskset.base.kernels import kernel
from riskset.curves.influence import Hazards, Influence, Slopes
from riskset.curves.steps import Steps
from riskset.data.risk_table import RiskTable


def any_failure(table: RiskTable) -> Bools:
    return np.arange(len(table.exits)) > 0


def product_limit(table: RiskTable, own: Bools) -> Steps:
    """Survival from the `own` outcomes, with every other exit as a loss."""
    survival, variance = _product_limit(table.starts, table.at_risk, table.events(own))

    def influence() -> Influence:
        hazards = Hazards(table, own, np.zeros_like(own))
        return Influence(hazards, [(survival, Slopes(divide(-1.0, 1 - hazards.own)))])

    if table.spells is not None:
        variance = influence().variance()
    complete = survival[table.last] == 0
    return Steps(survival, variance, own, ~own, complete, influence, is_product_limit=True)


def cumulative_hazard(table: RiskTable, own: Bools) -> Steps:
    hazards = Hazards(table, own, np.zeros_like(own), poisson=True)
    influence = Influence(hazards, [(1.0, Slopes(np.ones(len(table))))])
    estimate = running_sum(hazards.own, table.starts)
    complete = table.events(~own)[table.last] == 0
    return Steps(estimate, influence.variance(), own, ~own, complete, lambda: influence)


def incidence(table: RiskTable, own: Bools) -> Steps:
    """The probability of having failed by the `own` outcomes, with all causes acting."""
    failing = any_failure(table)
    estimate, variance, complete = _aalen_johansen(table, table.events(own))

    def influence() -> Influence:
        # A failure at s scales all later incidence, F(t) − F(s); an own failure adds S(s−) too.
        hazards = Hazards(table, own, failing & ~own)
        surviving = 1 - divide(table.failures, table.at_risk)
        before = previous(running_product(surviving, table.starts), table.starts, 1.0)
        scaling = divide(1.0, surviving)
        direct = Slopes(before + estimate * scaling, estimate * scaling)
        return Influence(hazards, [(1.0, direct), (estimate, Slopes(-scaling, -scaling))])

    if table.spells is not None:
        variance = np.where(estimate == 1, 0.0, influence().variance())
    return Steps(estimate, variance, own, ~failing, complete, influence)


def reverse_product_limit(table: RiskTable) -> Steps:
    """The probability of still being followed. At a tie, failures leave before losses."""
    failing = any_failure(table)
    # Rounding in weighted sums must not leave a sliver at risk after the last loss.
    exposed = table.at_risk - table.failures
    exposed = np.where(table.losses + table.failures >= table.at_risk, table.losses, exposed)
    followed, variance = _product_limit(table.starts, exposed, table.losses)

    def influence() -> Influence:
        hazards = Hazards(table, ~failing, failing)
        slope = divide(-table.at_risk, exposed - table.losses)
        return Influence(
            hazards, [(followed, Slopes(slope, slope * divide(table.losses, exposed)))]
        )

    if table.spells is not None:
        variance = influence().variance()
    return Steps(followed, variance, ~failing, failing, followed[table.last] == 0, influence)


def _product_limit(starts: Ints, at_risk: Floats, events: Floats) -> tuple[Floats, Floats]:
    estimate, variance = np.empty(len(events)), np.empty(len(events))
    _multiply_survival(starts, at_risk, events, estimate, variance)
    return estimate, variance


def _aalen_johansen(table: RiskTable, own: Floats) -> tuple[Floats, Floats, Bools]:
    results = np.empty(len(own)), np.empty(len(own)), np.empty(table.n_groups, dtype=bool)
    _add_incidence(table.starts, table.at_risk, own, table.failures, *results)
    return results


@kernel
def _multiply_survival(
    starts: Ints, at_risk: Floats, events: Floats, estimate: Floats, variance: Floats
) -> None:
    for group in range(len(starts) - 1):
        survival, greenwood = 1.0, 0.0
        for row in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            survivors = at_risk[row] - events[row]
            if survivors > 0:
                survival *= survivors / at_risk[row]
                greenwood += events[row] / (at_risk[row] * survivors)
            elif events[row] > 0:
                survival = 0.0
            estimate[row], variance[row] = survival, survival * survival * greenwood


@kernel
def _add_incidence(
    starts: Ints,
    at_risk: Floats,
    own: Floats,
    failures: Floats,
    estimate: Floats,
    variance: Floats,
    complete: Bools,
) -> None:
    """Carries the covariance matrix of survival and incidence from row to row."""
    for group in range(len(starts) - 1):
        survival, risk, rivals = 1.0, 0.0, 0.0
        survival_variance = risk_variance = covariance = 0.0
        for row in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            if at_risk[row] > 0:
                each = 1 / at_risk[row]
                hazard = own[row] * each
                surviving = (at_risk[row] - failures[row]) / at_risk[row]
                noise = survival * survival * each
                risk_variance += hazard * (
                    2 * covariance + hazard * survival_variance + noise * (1 - hazard)
                )
                covariance = surviving * (covariance + hazard * (survival_variance - noise))
                survival_variance = surviving * (
                    surviving * survival_variance + noise * failures[row] * each
                )
                risk += survival * hazard
                rivals += survival * (failures[row] - own[row])
                survival *= surviving
                if survival == 0 and rivals == 0:
                    risk, risk_variance = 1.0, 0.0  # exactly, whatever the rounding
            estimate[row], variance[row] = risk, max(risk_variance, 0.0)
        complete[group] = survival == 0
