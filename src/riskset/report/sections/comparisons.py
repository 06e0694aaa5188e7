"""The report's tests of whether the groups differ, and estimates of by how much."""

from typing import Any

import numpy as np
import polars as pl

from riskset.base.errors import InputError
from riskset.base.text import show, show_p
from riskset.curves import cumulative_incidence, kaplan_meier
from riskset.data import Lifetimes
from riskset.hypotheses.groups import Contrasts, compare_at, compare_means
from riskset.hypotheses.groups.overview import Trial, run_tests, side_by_side, usual_tests
from riskset.hypotheses.groups.scores import ROUGH
from riskset.report.parts import Grid, Picture, Section, Study, Text

_TITLE = "Comparing the groups"
_NAMES = {"gray": "Gray's test", "logrank": "log-rank test", "gehan": "Gehan's test"}
_MOST_CAUSES = 5
_MOST_GROUPS_SHOWN = 8


def section(study: Study) -> Section | None:
    lives = study.lives
    if len(lives.groups) < 2:
        return None
    causes = _commonest_causes(lives) if len(lives.causes) > 1 else []
    names, notes = usual_tests(lives)
    try:
        trials = run_tests(lives, names, [*causes, None])
    except InputError as refusal:
        return Section(_TITLE, [Text(f"The groups are not compared. {refusal}")])
    if not lives.causes:
        return Section(_TITLE, [Text("No unit failed, so the groups cannot be compared.")])
    if not (lives.uses("entry") or lives.uses("weight")):
        trials += run_tests(lives, ["gehan"], [None], variance="unequal")
    if len(lives.causes) > _MOST_CAUSES:
        notes.append(f"Only the {_MOST_CAUSES} commonest causes are compared one by one.")

    sentences = [_conclusion(trial, study) for trial in trials]
    findings = [
        sentence
        for trial, sentence in zip(trials, sentences, strict=True)
        if trial.name == names[0] or (trial.name, trial.cause) == ("logrank", None)
    ]
    blocks: list[Text | Grid | Picture] = [Text(" ".join([_guide(names, causes), *notes]))]
    for cause in [*causes, None]:
        own = (s for trial, s in zip(trials, sentences, strict=True) if trial.cause is cause)
        blocks.append(Text(" ".join(own)))
    blocks.append(_tests_grid(trials))
    if len(lives.groups) <= _MOST_GROUPS_SHOWN:
        sizes, stated = _sizes(study, causes)
        blocks += [_expected_grid(trials), *sizes]
        findings += stated
    else:
        blocks.append(Text("There are too many groups to show each; riskset compare lists them."))
    return Section(_TITLE, blocks, findings, _methods(lives, {trial.name for trial in trials}))


def _commonest_causes(lives: Lifetimes) -> list[Any]:
    totals = lives.risk_table.exits.sum(axis=1)
    failures = np.array([totals[lives.outcomes.select(cause)].sum() for cause in lives.causes])
    commonest = np.argsort(-failures, kind="stable")[:_MOST_CAUSES]
    return [lives.causes[code] for code in np.sort(commonest)]


def _guide(names: list[str], causes: list[Any]) -> str:
    if not causes:
        return "The log-rank test compares survival over the whole of follow-up."
    rates = "The log-rank test compares the rate of a cause among the units still at risk."
    if "gray" in names:
        rates = (
            "Gray's test compares the probability of failing from a cause, with all causes "
            f"acting. {rates} They can disagree when the groups differ in another cause."
        )
    return f"{rates} No p-value is adjusted for making several tests."


def _conclusion(trial: Trial, study: Study) -> str:
    test, name = trial.test, _NAMES[trial.name]
    quantity = "cumulative incidence" if trial.name == "gray" else "rate"
    subject = f"the {quantity} of “{trial.cause}”"
    if trial.cause is None:
        subject = "early survival" if trial.name == "gehan" else "overall survival"
    if test.p_value is None:
        return f"The groups cannot be compared in {subject}. {test.notes[0]}"
    caution = "; only rough, with so few failures" * (ROUGH in test.notes)
    evidence = f"({name}, {show_p(test.p_value)}{caution})"
    if test.p_value >= 1 - study.conf_level:
        return f"The data do not show that the groups differ in {subject} {evidence}."
    if len(study.lives.groups) > 2:
        return f"The groups differ in {subject} {evidence}."
    first, second = study.lives.groups
    # Gehan's score counts longer lives; the others count failures beyond those expected.
    second_fails_more = (test.table["score"][1] > 0) != (trial.name == "gehan")
    higher = "higher" if second_fails_more == (trial.cause is not None) else "lower"
    return (
        f"{subject[0].upper()}{subject[1:]} is {higher} in “{second}” than in “{first}” {evidence}."
    )


def _tests_grid(trials: list[Trial]) -> Grid:
    table = side_by_side(trials).with_columns(pl.col("test").replace(_NAMES))
    headings = {"cause": "Cause", "test": "Test", "statistic": "χ²", "df": "Degrees of freedom"}
    return Grid.of("Tests that the groups are alike", table, headings | {"p_value": "p-value"})


def _expected_grid(trials: list[Trial]) -> Grid:
    table = side_by_side([trial for trial in trials if trial.name == "logrank"], per_group=True)
    headings = {"cause": "Cause", "group": "Group", "observed": "Observed", "expected": "Expected"}
    return Grid.of("Failures observed, and expected if the rates were equal", table, headings)


def _sizes(study: Study, causes: list[Any]) -> tuple[list[Text | Grid | Picture], list[str]]:
    """Contrasts at the last of the study's times to which every group is followed."""
    lives, level = study.lives, study.conf_level
    survival = kaplan_meier(lives, conf_level=level)
    unknown = survival.at(study.times).filter(pl.col("estimate").is_null())["time"].to_list()
    time = max((time for time in study.times if time not in unknown), default=None)
    if time is None:
        return [Text("Some group's follow-up ends too early to size the differences.")], []
    curves = [cumulative_incidence(lives, cause, conf_level=level) for cause in causes]
    each = [compare_at(curve, time) for curve in curves or [survival]]
    risks = Contrasts(each[0].quantity, pl.concat(c.table for c in each), level)
    means = compare_means(survival, time)

    when = f"{show(time)} {lives.unit}" if lives.unit else f"time {show(time)}"
    against = f"against “{lives.groups[0]}”, with {100 * level:g}% limits"
    blocks: list[Text | Grid | Picture] = [
        _contrast_grid(f"{risks.quantity.capitalize()} at {when}, {against}", risks),
        Picture(f"Differences in {risks.quantity} at {when}, {against}.", risks.plot()),
        _contrast_grid(f"Mean life free of any failure up to {when}, {against}", means),
    ]
    gap = means.table.row(0, named=True)
    if len(lives.groups) > 2 or gap["lower"] is None:
        return blocks, []
    sign, unit = -1 if gap["estimate"] < 0 else 1, f" {lives.unit}" if lives.unit else ""
    low, high = sorted([sign * gap["lower"], sign * gap["upper"]])
    finding = (
        f"Up to {when}, mean life is {show(abs(gap['estimate']), 3)}{unit} "
        f"{'shorter' if sign < 0 else 'longer'} in “{gap['group']}” than in “{gap['reference']}” "
        f"({100 * level:g}% limits {show(low, 3)} to {show(high, 3)})."
    )
    return [*blocks, Text(finding)], [finding]


def _contrast_grid(caption: str, contrasts: Contrasts) -> Grid:
    headings = {"cause": "Cause", "group": "Group", "measure": "Measure", "estimate": "Estimate"}
    headings |= {"lower": "Lower", "upper": "Upper", "p_value": "p-value"}
    if contrasts.table["cause"].n_unique() == 1:
        del headings["cause"]
    return Grid.of(caption, contrasts.table, headings)


def _methods(lives: Lifetimes, names: set[str]) -> str:
    robust = ", with a robust variance" * lives.uses("weight")
    gray = " Cumulative incidences were compared by Gray's (1988) test." * ("gray" in names)
    gehan = " Early survival was compared by Gehan's (1965) test, allowing for unequal censoring."
    gehan *= "gehan" in names
    sized = " Intervals are normal for differences, and normal on the log scale for ratios."
    sized *= len(lives.groups) <= _MOST_GROUPS_SHOWN
    return f"Rates of failure were compared by the log-rank test{robust}.{gray}{gehan}{sized}"
