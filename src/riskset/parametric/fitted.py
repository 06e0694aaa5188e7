"""The curves of fitted laws, with limits by the delta method."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskset.base.arrays import Floats, divide
from riskset.base.errors import InputError, listing
from riskset.base.frames import Frame, export
from riskset.base.resampling import with_progress
from riskset.base.results import Summary
from riskset.base.text import counted
from riskset.curves.tables import per_curve
from riskset.data.outcomes import Outcomes
from riskset.inference.limits import normal_quantile, probability_limits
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
    _rows: Floats | None  # the working design of the new rows, as (rows, columns)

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
        working = self._solution.loading(rows[int(row or 0)]) @ self._solution.working[code]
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
        cases = list(itertools.product(range(len(labels)), rows))
        found = [self._with_error(quantity, *case) for case in with_progress(cases, "Curves")]
        # (causes, groups, rows × points)
        shape = (len(labels), len(rows), len(quantity.causes), -1)
        estimate, error = (
            np.moveaxis(np.reshape(each, shape), 2, 0).reshape(
                len(quantity.causes), len(labels), -1
            )
            for each in zip(*found, strict=True)
        )
        margin = normal_quantile(solution.conf_level) * error
        if quantity.kind == "positive":
            factor = np.exp(divide(margin, estimate, 0.0))
            lower, upper = estimate / factor, estimate * factor
        else:
            lower, upper = probability_limits(estimate, margin, self._conf_type)
        lower[np.isnan(error)] = upper[np.isnan(error)] = np.nan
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

    def _with_error(self, quantity: Quantity, group: int, row: Floats) -> tuple[Floats, Floats]:
        solution = self._solution
        loading = solution.loading(row)
        working = loading @ solution.working[group]
        covariance = loading @ solution.working_covariance[group] @ loading.T
        estimate = quantity.evaluate(solution.law(group, working))
        # Clears the stand-in for the zero hazard of a cause with no failures.
        estimate[estimate < _NOTHING] = 0.0
        if not solution.converged[group]:
            return estimate, np.full_like(estimate, np.nan)
        slopes = np.zeros((len(working), *estimate.shape))
        for index in np.flatnonzero(np.diag(covariance) > 0):
            step = _STEP * min(1.0, 30 * np.sqrt(covariance[index, index]))
            shift = step * (np.arange(len(working)) == index)
            above, below = (
                quantity.evaluate(solution.law(group, working + s * shift)) for s in (1, -1)
            )
            slopes[index] = (above - below) / (2 * step)
        error = np.sqrt(np.maximum(np.einsum("acp,ab,bcp->cp", slopes, covariance, slopes), 0.0))
        # A hazard of zero for want of failures is an estimate, with an error that is not known.
        unfailed = any(own.parameter.failures[group] == 0 for own in solution.coefficients)
        certain = (error < _NOTHING) & unfailed
        return estimate, np.where(np.isnan(estimate) | certain, np.nan, error)

    def _summary(self) -> Summary:
        title = f"{self._solution.model.title}, at {counted(len(self._design()), 'new row')}"
        return Summary(f"{title}: median net lives", self.net_quantile(0.5))
