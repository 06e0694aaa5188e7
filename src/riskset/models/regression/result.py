"""`RegressionFit`: coefficients, tests, predictions and the forest plot."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from riskset.base.arrays import Bools, Floats, divide
from riskset.base.errors import InputError, check_choice, check_number, check_numbers, listing, warn
from riskset.base.frames import Frame, export
from riskset.base.results import Result, Summary
from riskset.base.text import counted
from riskset.curves.limits import CONF_TYPES, normal_quantile, probability_limits
from riskset.curves.robust import FEW_WEIGHTED_FAILURES
from riskset.files.table import Table
from riskset.hypotheses.result import HypothesisTest
from riskset.models.formula import read_new_rows
from riskset.models.regression import diagnostics, doubts
from riskset.models.regression.forest import draw_forest
from riskset.models.regression.model import Model, cox_problem, infinite_terms, maximise
from riskset.models.regression.prediction import Subjects, incidence
from riskset.models.regression.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RATIO_NAMES = {"Cox": "hazard ratio", "Fine-Gray": "subdistribution hazard ratio"}
# The first of each is the default, and R's.
_METHODS = {
    "Cox": ("product-limit", "exponential", "grouped"),
    "Fine-Gray": ("exponential", "grouped"),
}


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(Result):
    """A fitted Cox or Fine-Gray model.

    Attributes:
        model: "Cox" or "Fine-Gray".
        formula: The formula as given.
        cause: The cause modelled; "any" for failure from any cause.
        covariance: Of the coefficients, in the order of `table`; NaN for an infinite one.
        robust: Whether the covariance is a sandwich.
        conf_level: The coverage of the limits.
        notes: Sentences on how the model was fitted and how to read it.
    """

    model: str
    formula: str
    cause: Any
    covariance: Floats
    robust: bool
    conf_level: float
    notes: tuple[str, ...]
    _fitted: Model
    _outcomes: Bools
    _ties: str

    @property
    def table(self) -> Frame:
        """`term, estimate, std_error, z, p_value, ratio, lower, upper`.

        `ratio` is exp(estimate), and `lower` and `upper` are its limits.
        """
        return export(self._columns(), self._sample.lives.backend)

    @property
    def labels(self) -> tuple[str, ...]:
        """The terms of `table` for a reader: 'sex: M vs F' for 'sex[T.M]'."""
        return self._sample.encoding.labels

    @property
    def n(self) -> int:
        """The number of rows fitted, each as often as its count."""
        count = self._sample.count
        return len(self._sample) if count is None else int(count.sum())

    @property
    def events(self) -> int:
        """The number of failures from the cause."""
        return int(self._fitted.problem.slots.failures.sum())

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
        from a Cox model of every cause (Ozenne et al., 2017). Standard errors are robust.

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
            extend: Carry the estimate past the last observation, where it is otherwise null.
            limits: False leaves the errors and limits null, which is faster for many rows.
            conf_level: The coverage of the limits; by default, the fit's.
            conf_type: The scale on which the limits are symmetric, as for curves.

        Returns:
            `row, cause, time, estimate, std_error, lower, upper`; `row` counts from 0. Errors and
            limits are null where the estimate rests on an infinite coefficient.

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
        reach = normal_quantile(self.conf_level if conf_level is None else conf_level)
        table, lives = read_new_rows(new_rows), self._sample.lives
        subjects = self._subjects(table, competing, start)
        estimate, variance = self._incidence(subjects, moments, method, extend, limits)
        row = np.repeat(np.arange(len(estimate)), len(moments))
        error = np.sqrt(variance.ravel())
        bounds = probability_limits(estimate.ravel(), reach * error, conf_type)
        lower, upper = np.where(np.isnan(error) | (estimate.ravel() > 1 - 1e-12), np.nan, bounds)
        columns = {
            "row": row,
            "cause": pl.Series([self.cause]).new_from_index(0, len(row)),
            "time": np.tile(moments, len(estimate)),
            "estimate": estimate.ravel(),
        }
        return export(columns | {"std_error": error, "lower": lower, "upper": upper}, lives.backend)

    def wald_test(self) -> HypothesisTest:
        """Test that all coefficients are 0, by β' V⁻¹ β.

        The table, `term, statistic, df, p_value`, tests each factor or spline as a whole.
        """
        return diagnostics.wald_test(self._fitted, self.covariance, f"Wald test, {self._name}")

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
        if FEW_WEIGHTED_FAILURES in self.notes:
            warn(FEW_WEIGHTED_FAILURES)
        title = f"Test of proportional hazards, {self._name}"
        return diagnostics.proportionality_test(self._fitted, transform, self.robust, title)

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
        axis = f"{RATIO_NAMES[self.model].capitalize()} ({100 * self.conf_level:g}% limits)"
        return draw_forest(self.labels, ratios, axis, self._name, ax)

    def _subjects(self, table: Table, competing: Any, start: float | None) -> list[Subjects]:
        """The new rows as each model sees them, this one first."""
        if self.model != "Cox":
            for name, given in (("start", start), ("competing", competing)):
                if given is not None:
                    raise InputError(
                        f"{name}= is not valid for Fine-Gray. Leave it out, or fit Cox."
                    )
            return [Subjects.of(self._fitted, table, -np.inf)]
        slack = 1 + self._sample.lives.tie_tolerance
        after = -np.inf if start is None else check_number("start", start) * slack
        subjects = [Subjects.of(self._fitted, table, after)]
        others = self._other_causes if competing is None else self._accept(competing)
        subjects += [Subjects.of(model, table, after) for model in others]
        if start is not None:
            for own in subjects:
                doubts.check_followed(own, start)
        return subjects

    def _incidence(
        self, subjects: list[Subjects], times: Floats, asked: str | None, extend: bool, limits: bool
    ) -> tuple[Floats, Floats]:
        """(rows, times): the estimate and its variance, NaN where the data do not give them."""
        method = _METHODS[self.model][0] if asked is None else asked
        check_choice("method", method, _METHODS[self.model])
        slack = self._sample.lives.tie_tolerance
        earliest, latest = times * (1 - slack), times * (1 + slack)
        doubts.warn_of_empty_risk_sets(subjects, earliest.max())
        if method == "grouped":
            subjects = [own.grouped() for own in subjects]
        estimate, variance = incidence(subjects, latest, method, limits)
        estimate[:, latest < subjects[0].start] = np.nan
        if not extend:
            last = np.min([own.last_time for own in subjects], axis=0)
            estimate[earliest > last[:, None]] = np.nan
        unbounded = np.any([doubts.rests_on_infinity(own, latest) for own in subjects], axis=0)
        variance[unbounded | np.isnan(estimate)] = np.nan
        if asked is None and any(own.model.problem.slots.failures.max() > 1 for own in subjects):
            judged = np.where(unbounded, np.nan, estimate)
            doubts.warn_of_ties(subjects, latest, method, judged, variance if limits else None)
        return estimate, variance

    @property
    def _sample(self) -> Sample:
        return self._fitted.problem.sample

    @property
    def _name(self) -> str:
        if self._outcomes[1:].all() and len(self._outcomes) > 2:
            return f"{self.model} model of failure from any cause"
        cause = self._sample.lives.causes[0] if len(self._outcomes) == 2 else self.cause
        return f"{self.model} model of cause {listing([cause])}"

    def _columns(self) -> dict[str, Any]:
        model = self._fitted
        estimate = np.where(
            model.infinite, np.copysign(np.inf, model.coefficients), model.coefficients
        )
        error = np.sqrt(np.maximum(np.diag(self.covariance), 0.0))
        z, margin = divide(estimate, error, np.nan), normal_quantile(self.conf_level) * error
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([estimate, estimate - margin, estimate + margin])
        return {
            "term": pl.Series(self._sample.encoding.names, dtype=pl.String),
            "estimate": estimate,
            "std_error": error,
            "z": z,
            "p_value": np.array([math.erfc(abs(value) / math.sqrt(2)) for value in z]),
            "ratio": ratio,
            "lower": lower,
            "upper": upper,
        }

    def _summary(self) -> Summary:
        size = f"{counted(self.n, 'row')}, {counted(self.events, 'failure')}"
        reading = (
            f"ratio is the {RATIO_NAMES[self.model]}; lower and upper are its "
            f"{100 * self.conf_level:g}% limits{', from robust errors' * self.robust}."
        )
        return Summary(f"{self._name}: {size}", self.table, [reading, *self.notes])

    @property
    def _occurring(self) -> Bools:
        """Which outcomes are failures that occur."""
        occurring = np.bincount(self._sample.outcome, minlength=len(self._outcomes)) > 0
        occurring[0] = False
        return occurring

    @functools.cached_property
    def _other_causes(self) -> list[Model]:
        models = []
        for outcome in np.flatnonzero(self._occurring & ~self._outcomes):
            label = self._sample.lives.outcomes.pattern_labels[int(outcome) - 1]
            context = f"Predicting needs a model of the competing cause {label!r}."
            remedy = "Or fit the other causes yourself, and pass them as competing=."
            chosen = np.arange(len(self._outcomes)) == outcome
            try:
                models.append(maximise(cox_problem(self._sample, chosen, self._ties)))
            except InputError as error:
                raise InputError(f"{context} {error} {remedy}") from None
            if models[-1].infinite.any():
                warn(f"{context} {infinite_terms(models[-1])} {remedy}")
        return models

    def _accept(self, competing: Any) -> list[Model]:
        fits = list(competing) if isinstance(competing, list | tuple) else [competing]
        if not all(isinstance(fit, RegressionFit) and fit.model == "Cox" for fit in fits):
            raise InputError("competing must be a fit from cox, or a list of them.")
        if not all(self._sample.shares_units(fit._sample) for fit in fits):
            raise InputError(
                "The competing models must be fitted to the same rows of the same lifetimes, "
                "with the same clusters. If covariates are missing, drop those rows first."
            )
        covered = np.sum([fit._outcomes for fit in (self, *fits)], axis=0)
        if (wrong := np.flatnonzero(self._occurring & (covered != 1))).size:
            labels = self._sample.lives.outcomes.pattern_labels.take(wrong - 1)
            raise InputError(
                "Each kind of failure must be in exactly one model, this or a competing one. "
                f"That is not so for {listing(labels)}."
            )
        return [fit._fitted for fit in fits]
