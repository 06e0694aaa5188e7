"""`RegressionFit`: coefficients, tests, predictions and the forest plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from riskset.base.arrays import Floats, divide
from riskset.base.errors import InputError, check_choice, check_level, check_numbers, listing
from riskset.base.frames import Frame, export
from riskset.base.results import Result, Summary
from riskset.base.text import counted
from riskset.formulas.design import read_new_rows
from riskset.inference.limits import (
    CONF_TYPES,
    normal_quantile,
    probability_limits,
    student_quantile,
)
from riskset.inference.result import HypothesisTest
from riskset.inference.wald import two_sided_p
from riskset.regression import diagnostics
from riskset.regression.forest import draw_forest
from riskset.regression.model import Model
from riskset.regression.prediction import Errors, Prediction
from riskset.regression.risk import NOT_COX, RiskModel
from riskset.regression.sample import Sample
from riskset.regression.small_sample import degrees_of_freedom

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(Result):
    """A fitted Cox or Fine-Gray model.

    Attributes:
        model: "Cox" or "Fine-Gray".
        formula: The formula as given.
        cause: The cause modelled; "any" for failure from any cause.
        covariance: Of the coefficients, in the order of `table`; NaN for an infinite one.
        robust: Whether the covariance is a sandwich.
        small_sample: Whether limits and p-values come from the jackknife and Student's t, in place
            of `covariance` and the normal distribution.
        conf_level: The coverage of the limits.
        notes: Sentences on how the model was fitted and how to read it.
    """

    model: str
    formula: str
    cause: Any
    covariance: Floats
    robust: bool
    small_sample: bool
    conf_level: float
    notes: tuple[str, ...]
    _risk: RiskModel

    @property
    def table(self) -> Frame:
        """`term, estimate, std_error, z, p_value, ratio, lower, upper`.

        `ratio` is exp(estimate), and `lower` and `upper` are its limits. If `small_sample`, those
        and `p_value` come from two more columns, `jackknife_error` and `df`.
        """
        return export(self._columns(), self._sample.lives.backend)

    @property
    def labels(self) -> tuple[str, ...]:
        """The terms of `table` for a reader: 'sex: M vs F' for 'sex[T.M]'."""
        return self._fitted.problem.covariates.labels

    @property
    def n(self) -> int:
        """The number of rows fitted, each as often as its count."""
        rows = self._sample.given
        return len(rows) if rows.count is None else int(rows.count.sum())

    @property
    def subjects(self) -> int:
        """The number of subjects fitted; without `id`, the same as `n`."""
        return self._sample.subjects

    @property
    def ratio_name(self) -> str:
        """What `ratio` is: "hazard ratio" or "subdistribution hazard ratio"."""
        return self._risk.ratio_name

    @property
    def events(self) -> int:
        """The number of failures from the cause."""
        return int(self._fitted.problem.events.failures.sum())

    @property
    def log_likelihood(self) -> float:
        """The log partial likelihood. With weights, clusters or Fine-Gray it gives no χ² test."""
        return self._fitted.likelihood.value

    def predict(
        self,
        new_rows: Any,
        times: Any,
        *,
        start: float | None = None,
        competing: "RegressionFit | Sequence[RegressionFit] | None" = None,
        method: str | None = None,
        extend: bool = False,
        limits: bool = True,
        conf_level: float | None = None,
        conf_type: str = "log-log",
    ) -> Frame:
        """The probability that each new row fails from the cause by each time.

        Fine-Gray gives 1 − exp(−Λ₀(t) exp(x'β)). Cox gives Σ S(s− | x) ΔΛ(s | x), where S comes
        from a Cox model of every cause (Ozenne et al., 2017). Standard errors are robust if
        the fit's are, and with method="grouped"; otherwise they are the model's.

        Args:
            new_rows: The formula's columns and any strata: a frame, a file, a dict of columns, a
                list of dicts, or one row as a pandas Series.
            times: One time or several.
            start: Cox only: condition on not having failed by this time.
            competing: Cox only: fits that between them cover the other causes. By default each
                other cause is fitted with this model's formula and options.
            method: "product-limit" (Cox only) or "exponential" turns hazards into probabilities
                as R does; these are the defaults for Cox and Fine-Gray. Heavy ties bias both, and
                the default then warns. "grouped" allows for rounded times, in the coefficients too.
                Fine-Gray's default takes its limits from "grouped" when failures are tied.
            extend: Carry the estimate past the last observation, where it is otherwise null.
            limits: False leaves the errors and limits null, which is faster for many rows.
            conf_level: The coverage of the limits; by default, the fit's.
            conf_type: The scale on which the limits are symmetric, as for curves.

        Returns:
            `row, cause, time, estimate, std_error, lower, upper`; `row` counts from 0. Errors and
            limits are null where the estimate rests on an infinite coefficient. If `small_sample`,
            the limits come from two more columns, `jackknife_error` and `df`.

        Examples:
            >>> import riskset as rs
            >>> lives = rs.lifetimes(rs.datasets.melanoma(), time="time", event="event")
            >>> fit = rs.cox(lives, "age + sex", cause="melanoma")
            >>> risk = fit.predict({"age": [76, 56], "sex": "male"}, times=3000)
            >>> risk["estimate"].round(3).to_list()
            [0.476, 0.428]
        """
        moments = check_numbers("times", times)
        check_choice("conf_type", conf_type, CONF_TYPES)
        level = check_level(self.conf_level if conf_level is None else conf_level)
        fits = [self, *_competing_fits(competing)]
        others = None if competing is None else [fit._risk for fit in fits[1:]]
        errors: Errors = "sandwich" if any(fit.robust for fit in fits) else "model"
        errors = "jackknife" if self.small_sample else errors
        table, lives = read_new_rows(new_rows), self._sample.lives
        profiles = self._risk.profiles(table, others, start)
        found = self._risk.risk(profiles, moments, method, extend, errors, limits)
        estimate, error = found.estimate, np.sqrt(found.variance.ravel())
        row = np.repeat(np.arange(len(estimate)), len(moments))
        lower, upper, adjustment = self._limits(found.for_limits or found, level, conf_type)
        lower, upper = np.minimum(lower, estimate.ravel()), np.maximum(upper, estimate.ravel())
        columns = {
            "row": row,
            "cause": pl.Series([self.cause]).new_from_index(0, len(row)),
            "time": np.tile(moments, len(estimate)),
            "estimate": estimate.ravel(),
        }
        columns |= {"std_error": error, "lower": lower, "upper": upper}
        return export(columns | adjustment, lives.backend)

    def wald_test(self) -> HypothesisTest:
        """Test that all coefficients are 0, by β' V⁻¹ β.

        The table, `term, statistic, df, p_value`, tests each factor or spline as a whole. A term
        with an infinite coefficient is left out.
        """
        title = f"Wald test, {self._name}"
        return diagnostics.wald_test(self._fitted, self.covariance, self.small_sample, title)

    def proportional_hazards_test(self, *, transform: str = "kaplan-meier") -> HypothesisTest:
        """Test that no effect changes with time (Grambsch and Therneau, 1994).

        It is the score test of γ = 0 in β(t) = β + γ g(t), with a robust variance if the fit
        has one. The table, `term, statistic, df, p_value`, tests each term.

        Args:
            transform: g(t): "kaplan-meier" for 1 − S(t−), "rank", "identity" or "log".

        Examples:
            >>> import riskset as rs
            >>> lives = rs.lifetimes(rs.datasets.melanoma(), time="time", event="event")
            >>> rs.cox(lives, "sex + thickness", "melanoma").proportional_hazards_test().df
            2
        """
        title = f"Test of proportional hazards, {self._name}"
        return diagnostics.proportionality_test(
            self._fitted, transform, self.robust, self.small_sample, title
        )

    def schoenfeld_residuals(self) -> Frame:
        """`term, row, time, residual, scaled`, for each row of the data that failed.

        `residual` is x − x̄(t) (Schoenfeld, 1982). `scaled` is β + d I⁻¹ × residual for d
        failures and information I: smoothed over time, it estimates β(t).
        """
        return export(diagnostics.schoenfeld_residuals(self._fitted), self._sample.lives.backend)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """A forest plot of the ratios and their limits."""
        columns = self._columns()
        ratios = np.array([columns["ratio"], columns["lower"], columns["upper"]])
        axis = f"{self.ratio_name.capitalize()} ({100 * self.conf_level:g}% limits)"
        return draw_forest(self.labels, ratios, axis, self._name, ax)

    @property
    def _fitted(self) -> Model:
        return self._risk.model

    @property
    def _sample(self) -> Sample:
        return self._fitted.problem.sample

    @property
    def _name(self) -> str:
        if self._risk.outcomes[1:].all() and len(self._risk.outcomes) > 2:
            return f"{self.model} model of failure from any cause"
        cause = self._sample.lives.causes[0] if len(self._risk.outcomes) == 2 else self.cause
        return f"{self.model} model of cause {listing([cause])}"

    def _limits(
        self, found: Prediction, level: float, conf_type: str
    ) -> tuple[Floats, Floats, dict[str, Floats]]:
        """The limits of predictions, and the further columns that they come from."""
        estimate, adjustment = found.estimate.ravel(), {}
        margin = normal_quantile(level) * np.sqrt(found.variance.ravel())
        if self.small_sample:
            adjusted, df = np.sqrt(found.jackknife_variance.ravel()), found.df.ravel()
            margin, adjustment = (
                student_quantile(normal_quantile(level), df) * adjusted,
                {"jackknife_error": adjusted, "df": df},
            )
        bounds = probability_limits(estimate, margin, conf_type)
        lower, upper = np.where(np.isnan(margin) | (estimate > 1 - 1e-12), np.nan, bounds)
        return lower, upper, adjustment

    def _columns(self) -> dict[str, Any]:
        model = self._fitted
        estimate = np.where(model.infinite, model.separation.limits, model.coefficients)
        error = np.sqrt(np.maximum(np.diag(self.covariance), 0.0))
        z, adjustment = divide(estimate, error, np.nan), {}
        margin, p_value = normal_quantile(self.conf_level) * error, two_sided_p(z)
        if self.small_sample:
            terms = np.where(model.infinite[:, None], np.nan, model.jackknife.terms)
            adjusted, df = np.linalg.norm(terms, axis=1), degrees_of_freedom(terms, self._sample)
            margin = student_quantile(normal_quantile(self.conf_level), df) * adjusted
            p_value = two_sided_p(divide(estimate, adjusted, np.nan), df)
            adjustment = {"jackknife_error": adjusted, "df": df}
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([estimate, estimate - margin, estimate + margin])
        return {
            "term": pl.Series(model.problem.covariates.names, dtype=pl.String),
            "estimate": estimate,
            "std_error": error,
            "z": z,
            "p_value": p_value,
            "ratio": ratio,
            "lower": lower,
            "upper": upper,
        } | adjustment

    def _summary(self) -> Summary:
        size = f"{size_text(self)}, {counted(self.events, 'failure')}"
        reading = (
            f"ratio is the {self.ratio_name}; lower and upper are its "
            f"{100 * self.conf_level:g}% limits{', from robust errors' * self.robust}."
        )
        return Summary(f"{self._name}: {size}", self.table, [reading, *self.notes])


def size_text(fit: RegressionFit) -> str:
    """'205 rows', or '312 subjects in 1,945 rows'."""
    rows = counted(fit.n, "row")
    return rows if fit.subjects == fit.n else f"{counted(fit.subjects, 'subject')} in {rows}"


def _competing_fits(competing: Any) -> list[RegressionFit]:
    if competing is None:
        return []
    fits = list(competing) if isinstance(competing, list | tuple) else [competing]
    if not all(isinstance(fit, RegressionFit) for fit in fits):
        raise InputError(NOT_COX)
    return fits
