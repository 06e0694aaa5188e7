"""`riskset survival` and `riskset incidence`."""

from typing import Annotated, Literal

from riskset.base.errors import InputError
from riskset.cli.curve_options import CurveOptions
from riskset.cli.options import Cause, LivesOptions, Start, option, parse_cause
from riskset.cli.output import Format, Plot, emit, save_plot
from riskset.curves import censoring_curve, cumulative_incidence, kaplan_meier, nelson_aalen


def survival(
    data: LivesOptions,
    wanted: CurveOptions,
    cause: Cause = None,
    method: Annotated[
        Literal["kaplan-meier", "nelson-aalen", "censoring"],
        option("Survival, the cumulative hazard, or the censoring curve."),
    ] = "kaplan-meier",
    start: Start = None,
    plot: Plot = None,
    format: Format = "table",
) -> None:
    """Overall survival, cumulative hazard or length of follow-up."""
    lives = data.load()
    level, scale = wanted.conf_level, wanted.conf_type
    if method == "censoring":
        if cause:
            raise InputError("The censoring curve has no cause. Leave --cause out.")
        curves = censoring_curve(lives, start=start, conf_level=level, conf_type=scale)
    else:
        estimate = kaplan_meier if method == "kaplan-meier" else nelson_aalen
        chosen = parse_cause(cause, lives)
        curves = estimate(lives, chosen, start=start, conf_level=level, conf_type=scale)
    table = wanted.table(curves)
    save_plot(plot, data.source.file, lambda: wanted.plot(curves))
    emit(table, format, curves.notes)


def incidence(
    data: LivesOptions,
    wanted: CurveOptions,
    cause: Cause = None,
    start: Start = None,
    plot: Plot = None,
    stacked: Annotated[bool, option("Stack the causes in the plot.", None, "--stacked")] = False,
    format: Format = "table",
) -> None:
    """The probability of failing from each cause, with all causes acting."""
    if stacked and plot is None:
        raise InputError("--stacked applies to the plot. Add --plot FILE.")
    lives = data.load()
    curves = cumulative_incidence(
        lives,
        parse_cause(cause, lives),
        start=start,
        conf_level=wanted.conf_level,
        conf_type=wanted.conf_type,
    )
    table = wanted.table(curves)
    save_plot(
        plot, data.source.file, curves.plot_stacked if stacked else lambda: wanted.plot(curves)
    )
    emit(table, format, curves.notes)
