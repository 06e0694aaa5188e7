"""`riskset fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from riskset.base.errors import InputError, check_choice, collected_warnings
from riskset.base.frames import Frame
from riskset.cli.count_options import CountOptions, check_one_kind, given_flags
from riskset.cli.options import (
    At,
    Cause,
    ConfLevel,
    LivesOptions,
    SmallSample,
    Strata,
    at_most_one,
    option,
    parse_cause,
    parse_numbers,
    split_names,
)
from riskset.cli.output import Format, Plot, emit, save_plot
from riskset.cli.parametric_options import (
    PARAMETRIC_MODELS,
    Fitted,
    ParametricOptions,
    fit_parametric,
    refuse_options,
)
from riskset.data import Lifetimes
from riskset.files import read_table
from riskset.files.writing import check_output
from riskset.inference.result import outcome_text
from riskset.regression import RegressionFit, cox, fine_gray


@dataclass(frozen=True, kw_only=True)
class RecordOptions(LivesOptions):
    """The options for individual records, which a table of counts does without."""

    time: Annotated[str, option("The column of times or dates of failure or loss.", "COL")] = ""


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """What to fit."""

    model: Annotated[
        str,
        option(
            "cox for the rate of a cause; fine-gray for its incidence; or one of "
            f"{', '.join(PARAMETRIC_MODELS)}.",
            "NAME",
        ),
    ]
    formula: Annotated[str | None, option("The covariates, such as 'age + sex'.", "TERMS")] = None
    cause: Cause = None
    strata: Strata = None
    ties: Annotated[str | None, option("Cox: efron (the default) or breslow.", "NAME")] = None
    robust: Annotated[bool, option("Use sandwich errors.", None, "--robust")] = False
    small_sample: SmallSample = None
    censoring_by: Annotated[
        list[str] | None, option("Fine-Gray: groups with their own censoring curve.", "COL")
    ] = None
    conf_level: ConfLevel = 0.95

    def refuse(self, *names: str) -> None:
        refuse_options(self.model, **{name: getattr(self, name) for name in names})


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What to print in place of the coefficients."""

    predict: Annotated[
        str | None, option("Predict incidence for this file's rows; needs --at.", "FILE")
    ] = None
    at: At = None
    start: Annotated[
        str | None,
        option(
            "Predictions: given survival past this time. Counts: where each interval starts.",
            "TIME|COL",
        ),
    ] = None
    method: Annotated[
        str | None, option("For predictions: product-limit, exponential or grouped.", "NAME")
    ] = None
    extend: Annotated[
        bool, option("Carry predictions past the last observation.", None, "--extend")
    ] = False
    conf_type: Annotated[
        str | None, option("For predictions: log-log, log, plain, logit or arcsine.", "SCALE")
    ] = None
    test: Annotated[
        Literal["wald", "proportional-hazards"] | None, option("Report this test of each term.")
    ] = None
    residuals: Annotated[bool, option("Report Schoenfeld residuals.", None, "--residuals")] = False

    def check(self) -> None:
        at_most_one(predict=self.predict, test=self.test, residuals=self.residuals)
        if (self.predict is None) != (self.at is None):
            raise InputError("--predict FILE and --at TIMES go together. Give both, or neither.")
        given = {"start": self.start, "method": self.method, "conf-type": self.conf_type}
        for name, value in (given | {"extend": self.extend or None}).items():
            if self.predict is None and value is not None:
                raise InputError(f"--{name} applies to predictions. Add --predict FILE.")

    def table(self, fitted: RegressionFit) -> tuple[Frame, list[str]]:
        """The table, and the notes that go with it."""
        if self.predict is not None and self.at is not None:
            rows, times = read_table(self.predict), parse_numbers("--at", self.at)
            scale = self.conf_type or "log-log"
            return fitted.predict(
                rows,
                times,
                start=self._start_time(),
                method=self.method,
                extend=self.extend,
                conf_type=scale,
            ), []
        if self.test is not None:
            test = fitted.wald_test() if self.test == "wald" else fitted.proportional_hazards_test()
            return test.table, [f"All terms together: {outcome_text(test)}.", *test.notes]
        return fitted.schoenfeld_residuals() if self.residuals else fitted.table, []

    def _start_time(self) -> float | None:
        try:
            return None if self.start is None else float(self.start)
        except ValueError:
            raise InputError(f"--start takes a time, such as 365; got {self.start!r}.") from None


def _columns(names: list[str] | None, lives: Lifetimes) -> list[str] | None:
    return split_names(names, lives.source.columns) if names else None


def _regression_options(
    lives: Lifetimes, asked: ModelOptions, data: LivesOptions
) -> dict[str, Any]:
    if asked.formula is None:
        raise InputError(f"--model {asked.model} needs covariates. Add --formula 'age + sex'.")
    return {
        "formula": asked.formula,
        "cause": parse_cause(asked.cause, lives),
        "strata": _columns(asked.strata, lives),
        "missing": data.missing,
        "small_sample": asked.small_sample,
        "conf_level": asked.conf_level,
    }


def _cox(lives: Lifetimes, asked: ModelOptions, data: LivesOptions) -> RegressionFit:
    asked.refuse("censoring_by")
    options = _regression_options(lives, asked, data)
    ties = "efron" if asked.ties is None else asked.ties
    return cox(lives, ties=ties, robust=asked.robust or None, **options)


def _fine_gray(lives: Lifetimes, asked: ModelOptions, data: LivesOptions) -> RegressionFit:
    asked.refuse("ties")
    options = _regression_options(lives, asked, data)
    return fine_gray(lives, censoring_by=_columns(asked.censoring_by, lives), **options)


_MODELS: dict[str, Callable[[Lifetimes, ModelOptions, LivesOptions], RegressionFit]] = {
    "cox": _cox,
    "fine-gray": _fine_gray,
}


def fit(
    data: RecordOptions,
    asked: ModelOptions,
    wanted: TableOptions,
    parametric: ParametricOptions,
    counts: CountOptions,
    plot: Plot = None,
    format: Format = "table",
) -> None:
    """Fit a regression or a parametric model of the causes.

    \b
    Records: riskset fit FILE --time years --event status --model weibull
    Counts:  riskset fit FILE --start age --deaths d --population n --model gompertz
    """
    check_choice("model", asked.model, (*_MODELS, *PARAMETRIC_MODELS))
    if plot is not None:
        check_output(plot, wanted.predict)
    check_one_kind(given_flags(data), for_counts := given_flags(counts))
    if not data.time and (not for_counts or wanted.start is None):
        raise InputError(
            "For individual records, give --time and --event. For counts per interval, give "
            "--start, --deaths and --at-risk (or --population, or --survivors)."
        )
    if asked.model in _MODELS:
        parametric.refuse(asked.model)
        refuse_options(asked.model, **vars(counts))
        fitted = _fit_regression(data, asked, wanted)
    else:
        asked.refuse("strata", "ties", "robust", "censoring_by")
        refuse_options(
            asked.model, extend=wanted.extend, test=wanted.test, residuals=wanted.residuals
        )
        refuse_options(
            asked.model, start=None if for_counts else wanted.start, method=wanted.method
        )
        fitted = fit_parametric(
            counts.load(data, str(wanted.start)) if for_counts else data.load(),
            asked.model,
            parametric,
            cause=asked.cause,
            formula=asked.formula,
            missing=data.missing,
            predict=wanted.predict,
            at=wanted.at,
            conf_level=asked.conf_level,
            conf_type=wanted.conf_type,
            small_sample=asked.small_sample,
            plotting=plot is not None,
        )
    save_plot(plot, data.source.file, fitted.draw)
    emit(fitted.table, format, fitted.notes)


def _fit_regression(data: LivesOptions, asked: ModelOptions, wanted: TableOptions) -> Fitted:
    wanted.check()
    lives = data.load()
    with collected_warnings():
        # A fit's notes repeat its warnings.
        fitted = _MODELS[asked.model](lives, asked, data)
    table, notes = wanted.table(fitted)
    return Fitted(table, [f"{fitted._summary().title}.", *fitted.notes, *notes], fitted.plot)
