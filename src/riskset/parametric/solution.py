"""A solved model: its coefficients as users read them, their limits, and cautions about them."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import scipy

from riskset.base.arrays import Bools, Floats
from riskset.base.errors import listing
from riskset.base.text import show
from riskset.data.lifetimes import Lifetimes
from riskset.inference.limits import normal_quantile
from riskset.inference.wald import two_sided_p
from riskset.laws.law import JointLaw
from riskset.parametric.covariates import Covariates
from riskset.parametric.estimates import (
    SURVEYED,
    Estimate,
    all_parameters,
    joint_covariance,
)
from riskset.parametric.models import Model
from riskset.parametric.parameters import Parameter, spans_of
from riskset.parametric.profile import profile_limit
from riskset.parametric.records import Records

# A dependence whose interval is wider than this is barely identified.
_VAGUE = 0.5


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A row of the table, in every group: a parameter's baseline, or a term's effect on it."""

    estimate: Estimate
    parameter: Parameter
    term: str | None
    contrast: Floats  # on the coefficients of its block
    at_end: Bools

    @property
    def working(self) -> Floats:
        return self.estimate.maximum.coefficients @ self.contrast

    @property
    def is_log_ratio(self) -> bool:
        return self.term is not None and self.parameter.link == "log"

    @functools.cached_property
    def undetermined(self) -> Bools:
        return self.estimate.undetermined(self.contrast) & self.estimate.maximum.converged

    @property
    def regular(self) -> Bools:
        """Where it has a standard error."""
        told = self.estimate.maximum.converged & (self.parameter.failures > 0)
        return told & ~self.undetermined & ~self.at_end

    @property
    def slope(self) -> Floats:
        """Of the reported value, with respect to the working one."""
        if self.is_log_ratio:
            return np.ones_like(self.working)
        return self.parameter.size * self.parameter.slope(self.working)

    def shown(self, working: Floats) -> Floats:
        """On the scale of the limits: a ratio if there is one, else the value itself."""
        size = 1.0 if self.is_log_ratio else self.parameter.size
        return np.asarray(self.parameter.value(working, size))

    def __str__(self) -> str:
        name, cause = self.parameter.name, self.parameter.cause
        name = f"the parameter {name}" if cause is None else f"the {name} of {cause!r}"
        return name if self.term is None else f"the effect of {self.term!r} on {name}"


@dataclass(frozen=True, eq=False)
class Solution:
    lives: Lifetimes
    model: Model
    records: Records
    covariates: Covariates | None
    estimates: Sequence[Estimate]
    conf_level: float

    @property
    def weighted(self) -> bool:
        return self.records.squared_weight is not None

    @functools.cached_property
    def parameters(self) -> list[Parameter]:
        return all_parameters(self.estimates)

    @functools.cached_property
    def working(self) -> Floats:
        """(groups, coefficients)."""
        return np.hstack([one.maximum.coefficients for one in self.estimates])

    @functools.cached_property
    def working_covariance(self) -> Floats:
        return joint_covariance(self.estimates, self.records)

    @functools.cached_property
    def converged(self) -> Bools:
        return np.asarray(np.all([one.maximum.converged for one in self.estimates], axis=0))

    @property
    def log_likelihood(self) -> Floats:
        """Per group; NaN where it is no maximum, or with weights no likelihood."""
        total = np.sum([one.maximum.log_likelihood for one in self.estimates], axis=0)
        return np.where(self.converged & (not self.weighted), total, np.nan)

    def loading(self, row: Floats) -> Floats:
        """(parameters, coefficients): gives the working values at a row of the working design."""
        loading = np.zeros((len(self.parameters), self.working.shape[1]))
        for index, span in enumerate(spans_of(self.parameters)):
            loading[index, span] = row[: span.stop - span.start]
        return loading

    def law(self, group: int, working: Floats) -> JointLaw:
        pairs = zip(self.parameters, working, strict=True)
        return self.model.law([p.value(u, p.size[group]) for p, u in pairs])

    @functools.cached_property
    def coefficients(self) -> list[Coefficient]:
        return [coefficient for one in self.estimates for coefficient in self._of_block(one)]

    def _of_block(self, estimate: Estimate) -> Iterator[Coefficient]:
        block = estimate.block
        for index, (parameter, span) in enumerate(zip(block.parameters, block.spans, strict=True)):
            contrasts = np.eye(block.width)[span]
            names: list[str | None] = [None]
            if self.covariates is not None and parameter.width > 1:
                contrasts[:, span] = self.covariates.contrasts
                names = [None, *self.covariates.encoding.names]
            for term, contrast in zip(names, contrasts, strict=True):
                yield Coefficient(estimate, parameter, term, contrast, estimate.at_end[:, index])

    @functools.cached_property
    def _contrast_covariance(self) -> Floats:
        """Of the rows of the table, on the working scale."""
        blocks = [[c.contrast for c in self._of_block(one)] for one in self.estimates]
        contrasts = scipy.linalg.block_diag(*blocks)
        regular = np.array([coefficient.regular for coefficient in self.coefficients]).T
        known = regular[:, :, None] & regular[:, None, :]
        return np.where(known, contrasts @ self.working_covariance @ contrasts.T, np.nan)

    @property
    def covariance(self) -> Floats:
        slopes = np.array([coefficient.slope for coefficient in self.coefficients]).T
        return np.asarray(self._contrast_covariance * slopes[:, :, None] * slopes[:, None, :])

    def profile_limits(self, coefficient: Coefficient) -> Floats:
        """(2, groups), as reported."""
        parameter, estimate = coefficient.parameter, coefficient.estimate
        z = normal_quantile(self.conf_level) * np.sqrt(self._design_effect(coefficient))
        told = (parameter.failures > 0) & estimate.maximum.converged
        lower, upper = (
            profile_limit(estimate, self.records, coefficient.contrast, z, end, told)[:, None]
            for end in parameter.ends
        )
        if parameter.is_dependence and estimate.survey is not None:
            # A rival maximum may lie beyond a valley. Reach as far as the survey allows it to.
            inside = estimate.survey > (estimate.maximum.log_likelihood - z * z / 2)[:, None]
            before, after = np.append(0, SURVEYED[:-1]), np.append(SURVEYED[1:], parameter.ends[1])
            lower = np.where(inside & (lower > SURVEYED), before, lower)
            upper = np.where(inside & (upper < SURVEYED), after, upper)
        return _in_order(coefficient.shown(lower.min(axis=1)), coefficient.shown(upper.max(axis=1)))

    def _design_effect(self, coefficient: Coefficient) -> Floats:
        """By how much weights inflate the likelihood ratio: the robust over the plain variance.

        It is at least Kish's Σw²/Σw, which also serves where there is no variance.
        """
        records, index = self.records, self.coefficients.index(coefficient)
        if records.squared_weight is None:
            return np.ones(len(self.working))
        plain = coefficient.contrast @ coefficient.estimate.covariance @ coefficient.contrast
        kish = records.total(records.squared_weight) / records.total(records.mass)
        return np.asarray(np.fmax(self._contrast_covariance[:, index, index] / plain, kish))

    @functools.cached_property
    def limits(self) -> list[Floats]:
        """Wald limits; but a parameter with a closed range has those of its profile."""
        errors = np.sqrt(np.diagonal(self._contrast_covariance, axis1=1, axis2=2))
        margins = normal_quantile(self.conf_level) * errors.T
        return [
            self.profile_limits(own)
            if own.parameter.folded
            else _in_order(own.shown(own.working - margin), own.shown(own.working + margin))
            for own, margin in zip(self.coefficients, margins, strict=True)
        ]

    def table(self, limits: Sequence[Floats]) -> dict[str, Any]:
        labels, size = self.lives.group_labels, len(self.working)
        errors = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))
        rows = []
        for coefficient, error, (lower, upper) in zip(
            self.coefficients, errors.T, limits, strict=True
        ):
            shown = coefficient.shown(coefficient.working)
            value = coefficient.working if coefficient.is_log_ratio else shown
            never = (
                0.0 if coefficient.term is None and coefficient.parameter.name == "rate" else np.nan
            )
            told, nothing = coefficient.parameter.failures > 0, np.full(size, np.nan)
            z = nothing if coefficient.term is None else value / error
            rows.append(
                {"estimate": np.where(told, value, never), "std_error": error, "z": z}
                | {"p_value": two_sided_p(z)}
                | {"ratio": np.where(told, shown, np.nan) if coefficient.is_log_ratio else nothing}
                | {"lower": lower, "upper": upper}
            )
        parameters = [coefficient.parameter for coefficient in self.coefficients]
        causes = self.model.outcomes.pattern_labels.values.dtype
        names = {
            "cause": pl.Series([p.cause for p in parameters], dtype=causes),
            "parameter": pl.Series([p.name for p in parameters]),
            "term": pl.Series([c.term for c in self.coefficients], dtype=pl.String),
        }
        group, row = np.divmod(np.arange(size * len(rows)), len(rows))
        columns: dict[str, Any] = {"group": labels.take(group)}
        columns |= {name: values.gather(row) for name, values in names.items()}
        return columns | {
            name: np.stack([r[name] for r in rows], axis=1).ravel() for name in rows[0]
        }

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the fit."""
        cautions = []

        def caution(where: Bools, fault: str, advice: str) -> None:
            labels, groups = self.lives.group_labels, np.flatnonzero(where)
            if groups.size:
                place = f" in group {listing(labels.take(groups))}" * (len(labels) > 1)
                cautions.append(f"{fault[0].upper()}{fault[1:]}{place}. {advice}")

        for estimate in self.estimates:
            own = f" of {estimate.block.parameters[0].cause!r}" * (len(self.estimates) > 1)
            caution(
                ~estimate.maximum.converged,
                f"the fit{own} did not converge",
                "The values shown are only where the search ended, and the likelihood may have no "
                "maximum. Try a family with fewer parameters.",
            )
        for margin in self.model.margins:
            caution(
                self.records.failures(margin.outcomes) == 0,
                f"there are no failures from {margin.label!r}",
                "Its hazard is estimated as 0, on the boundary, with no standard error.",
            )
        for coefficient, limits in zip(self.coefficients, self.limits, strict=True):
            converged = coefficient.estimate.maximum.converged
            caution(
                coefficient.undetermined,
                f"the data do not determine {coefficient}",
                "The likelihood is flat, or rises without end, as it moves. Ignore its value, or "
                "simplify the model.",
            )
            caution(
                coefficient.at_end & converged & (coefficient.parameter.failures > 0),
                f"{coefficient} is on the boundary of its range",
                "It has no standard error, and the other errors take it as known.",
            )
            vague = ~(limits[1] - limits[0] <= _VAGUE) & converged
            if (
                coefficient.parameter.is_dependence
                and (vague := vague & ~np.isnan(limits[0])).any()
            ):
                lower, upper = (show(float(limit), 2) for limit in limits[:, vague.argmax()])
                caution(
                    vague,
                    f"the data barely identify the dependence ({coefficient} could be from "
                    f"{lower} to {upper})",
                    "Net curves are less certain than their limits show: compare fits across "
                    "that range, and see net_bounds.",
                )
        return cautions


def _in_order(first: Floats, second: Floats) -> Floats:
    swapped = first > second
    return np.array([np.where(swapped, second, first), np.where(swapped, first, second)])
