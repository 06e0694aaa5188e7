"""The curves of fitted laws, with limits by the delta method."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskset.base.arrays import Floats, divide
from riskset.base.errors import InputError, listing
from riskset.base.frames import Frame, export
from riskset.base.memory import check_room
from riskset.base.resampling import with_progress
from riskset.base.results import Summary
from riskset.base.text import counted
from riskset.curves.tables import per_curve
from riskset.data.outcomes import Outcomes
from riskset.inference.limits import probability_limits
from riskset.laws.law import JointLaw
from riskset.laws.quantities import LawQuantities, Quantity
from riskset.parametric.solution import Solution

_STEP = 1e-4
_NOTHING = 1e-60


@dataclass(frozen=True, repr=False, eq=False)
class FittedLaws(LawQuantities):
    """A fitted law for each group and, from `ParametricFit.given`, for each new row.

    Tables have the columns of a `JointLaw`'s, with `std_error`, `lower` and `upper`.
    """

    _outcomes: Outcomes
    _solution: Solution
    _conf_type: str
    _rows: Floats | None  # the formula's (rows, columns) matrix at the new rows

    @np.errstate(all="ignore")
    def law(self, group: Any = None, *, row: int | None = None) -> JointLaw:
        """The law at the estimates, to simulate from or to examine.

        Name the group if there are several, and the new row, counting from 0, if there are several.
        """
        labels, rows = self._solution.lives.group_labels, self._design()
        if group is None and len(labels) > 1:
            raise InputError(f"There is a law for each group. Choose one of {listing(labels)}.")
        if row not in (*range(len(rows)), None) or (row is None and len(rows) > 1):
            raise InputError(f"There is a law for each row. Choose row from 0 to {len(rows) - 1}.")
        code = 0 if group is None else labels.index(group, "group")
        design = self._solution.design_row(rows[int(row or 0)], code)
        working = self._solution.loading(design) @ self._solution.working[code]
        return replace(self._solution.law(code, working), _backend=self._solution.lives.backend)

    def _design(self) -> Floats:
        if self._rows is None and self._solution.covariates is not None:
            raise InputError(
                "With a formula, the law depends on the covariates. Give their values first, as "
                "in fit.given({'age': 60}).survival(times)."
            )
        return np.ones((1, 1)) if self._rows is None else self._rows

    @np.errstate(all="ignore")
    def _tabulate(self, quantity: Quantity) -> Frame:
        solution, rows = self._solution, self._design()
        if quantity.crude and not solution.model.whole:
            raise InputError(
                "This depends on every cause, but only some were fitted. Ask for net survival or "
                "net quantiles, or fit the model again with no cause chosen."
            )
        labels = solution.lives.group_labels
        times = max(map(len, quantity.points.values()), default=1)
        sizes = (len(labels), "group"), (len(rows), "row"), (len(quantity.causes), "cause")
        check_room(*sizes, (times, "time"))
        cases = list(itertools.product(range(len(labels)), rows))
        found = [self._with_limits(quantity, *case) for case in with_progress(cases, "Curves")]
        # (causes, groups, rows × points)
        shape = (len(labels), len(rows), len(quantity.causes), -1)
        estimate, error, lower, upper = (
            np.moveaxis(np.reshape(each, shape), 2, 0).reshape(
                len(quantity.causes), len(labels), -1
            )
            for each in zip(*found, strict=True)
        )
        place: dict[str, Any] = {}
        if self._rows is not None:
            place["row"] = np.repeat(np.arange(len(rows)), estimate.shape[2] // len(rows))
        place |= {name: np.tile(points, len(rows)) for name, points in quantity.points.items()}
        names = ("estimate", "std_error", "lower", "upper")
        columns = [
            place | dict(zip(names, values, strict=True))
            for values in zip(estimate + 0.0, error, lower, upper, strict=True)
        ]
        return export(per_curve(labels, quantity.causes, columns), solution.lives.backend)

    def _with_limits(self, quantity: Quantity, group: int, terms: Floats) -> tuple[Floats, ...]:
        """The estimate, its error and its limits, each as (causes, points)."""
        solution = self._solution
        loading = solution.loading(solution.design_row(terms, group))
        working = loading @ solution.working[group]
        covariance = loading @ solution.working_covariance[group] @ loading.T
        evaluate = quantity.hazards or quantity.evaluate
        value = evaluate(solution.law(group, working))
        # Clears the stand-in for the zero hazard of a cause with no failures.
        value[value < _NOTHING] = 0.0
        slopes = np.zeros((*value.shape, len(working)))
        for index in np.flatnonzero((np.diag(covariance) > 0) & solution.converged[group]):
            step = _STEP * min(1.0, 30 * np.sqrt(covariance[index, index]))
            shift = step * (np.arange(len(working)) == index)
            above, below = (evaluate(solution.law(group, working + s * shift)) for s in (1, -1))
            if quantity.hazards is None:
                slopes[..., index] = (above - below) / (2 * step)
            else:
                slopes[..., index] = np.where(value > 0, np.log(above / below), 0.0) / (2 * step)
        estimate, scale = value, np.ones_like(value)
        if quantity.hazards is not None:
            estimate, scale, slopes = _on_log_hazard(quantity.kind, *value, *slopes)
        spread = np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=-1), 0.0))
        # A hazard of zero for want of failures is an estimate, with an error that is not known.
        unfailed = any(parameter.failures[group] == 0 for parameter in solution.parameters)
        certain = (scale * spread < _NOTHING) & unfailed
        spread[np.isnan(estimate) | certain | ~solution.converged[group]] = np.nan
        if solution.robust is None:
            margin = solution.margin(spread, None)
        else:
            margin = solution.margin(*solution.robust.in_group(group, slopes @ loading))
        if quantity.kind == "positive":
            factor = np.exp(divide(margin, estimate, 0.0))
            limits = [estimate / factor, estimate * factor]
        elif quantity.hazards is not None and self._conf_type == "log-log":
            own, others = value
            factor = np.exp(margin if quantity.kind == "risk" else -margin)
            limits = [_probability(quantity.kind, own * f, others) for f in (1 / factor, factor)]
        else:
            limits = [*probability_limits(estimate, scale * margin, self._conf_type)]
        lower, upper = (np.where(np.isnan(spread), np.nan, limit) for limit in limits)
        return estimate, scale * spread, lower, upper

    def _summary(self) -> Summary:
        title = f"{self._solution.model.title}, at {counted(len(self._design()), 'new row')}"
        return Summary(f"{title}: median net lives", self.net_quantile(0.5))


def _probability(kind: str, own: Floats, others: Floats) -> Floats:
    """F = a/(a + b) × (1 − exp(−a − b)) from the cumulative hazards; for survival, exp(−a)."""
    if kind == "survival":
        return np.exp(-own)
    return np.where(own > 0, -np.expm1(-own - others) / (1 + others / own), own)


def _on_log_hazard(
    kind: str, own: Floats, others: Floats, own_slopes: Floats, other_slopes: Floats
) -> tuple[Floats, Floats, Floats]:
    """The probability, |∂F/∂log a|, and the slopes of the log a that alone would move F as much.

    Limits that are symmetric in that log a are the log-log limits of survival when there is one
    cause, and the logit limits of the cause's share once everyone has failed.
    """
    whole = own + others
    share, rest = divide(own, whole), divide(others, whole)
    failed, density = -np.expm1(-whole), whole * np.exp(-whole)
    # ∂F/∂log a and ∂F/∂log b, each over the share.
    by_own, by_others = rest * failed + share * density, rest * (density - failed)
    slopes = own_slopes + divide(by_others, by_own)[..., None] * other_slopes
    return _probability(kind, own, others), share * by_own, slopes
