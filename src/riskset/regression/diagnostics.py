"""Tests of a fit's terms and of proportional hazards, and Schoenfeld's residuals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Floats, Ints
from riskset.base.errors import InputError, check_choice
from riskset.base.frames import export
from riskset.base.linalg import quadratic_form
from riskset.data.rows import Rows
from riskset.data.tabulate import tabulate
from riskset.inference.result import HypothesisTest, undefined_test
from riskset.inference.sandwich import robust_covariance
from riskset.inference.wald import chi_square_p
from riskset.regression.model import Model

TRANSFORMS = ("kaplan-meier", "rank", "identity", "log")
_SINGULAR = 1e-10


def wald_test(model: Model, covariance: Floats, title: str) -> HypothesisTest:
    def statistic(columns: Ints) -> float:
        block = covariance[np.ix_(columns, columns)]
        return _full_rank_form(model.coefficients[columns], block, np.diag(block))

    reason = "a coefficient is infinite" if model.infinite.any() else "the variance is singular"
    return _by_term(model, statistic, title, reason, ())


def proportionality_test(model: Model, transform: str, robust: bool, title: str) -> HypothesisTest:
    """The score test of γ = 0 in β(t) = β + γ g(t)."""
    check_choice("transform", transform, TRANSFORMS)
    likelihood, events = model.likelihood, model.problem.events
    g = _transformed_times(model, transform)
    g = g - np.average(g, weights=events.mass)
    varies = np.ptp(g) > 0 and not model.infinite.any()
    score, mixed, _ = likelihood.derivatives(g)
    _, squared, _ = likelihood.derivatives(g**2)
    projection = mixed @ model.inverse_information
    variance = squared - projection @ mixed
    size = np.diag(squared)
    if robust:
        residuals = likelihood.score_influence(g) - projection @ likelihood.score_influence()
        # A term with no information about a trend has only rounding errors for residuals.
        known = np.diag(variance) > _SINGULAR * size
        variance = robust_covariance(model.problem.sample.units, residuals)
        size = np.diag(variance) * known

    def statistic(columns: Ints) -> float:
        block = variance[np.ix_(columns, columns)]
        return _full_rank_form(score[columns], block, size[columns]) if varies else np.nan

    reason = "a coefficient is infinite" if model.infinite.any() else "too few times have failures"
    notes = ("A small p-value means that the term's effect changes with time.",)
    return _by_term(model, statistic, title, reason, notes)


def schoenfeld_residuals(model: Model) -> dict[str, Any]:
    sample, events = model.problem.sample, model.problem.events
    position = sample.lives.need_rows("Residuals").positions[sample.order[events.failed]]
    order = np.lexsort((position, events.time[events.of_failed]))
    time_index = events.of_failed[order]
    residual = (
        sample.x[:, events.failed[order]] - model.likelihood.expected_covariates()[:, time_index]
    )
    scaled = model.coefficients[:, None] + events.mass.sum() * model.inverse_information @ residual
    scaled[model.infinite] = np.nan
    names = pl.Series(sample.encoding.names, dtype=pl.String)
    return {
        "term": names.gather(np.repeat(np.arange(len(names)), len(time_index))),
        "row": np.tile(position[order], len(names)),
        "time": np.tile(events.time[time_index], len(names)),
        "residual": residual.ravel(),
        "scaled": scaled.ravel(),
    }


def _transformed_times(model: Model, transform: str) -> Floats:
    sample, events = model.problem.sample, model.problem.events
    if transform == "identity":
        return events.time
    if transform == "log":
        if events.time.min() == 0:
            raise InputError("A failure at time 0 has no logarithm. Choose another transform.")
        return np.log(events.time)
    failed = np.zeros(len(sample), dtype=np.int32)
    failed[events.failed] = 1
    entry = None if sample.entry_rank is None else sample.distinct_times[sample.entry_rank]
    rows = Rows(sample.distinct_times[sample.rank], failed, entry=entry, count=sample.mass)
    table = tabulate(rows, 2, 1, 0.0)
    if transform == "rank":
        exits = table.exits.sum(axis=0)
        if (continued := sample.lives.rows.continued) is not None:
            # A change of covariates is no exit.
            cut = continued[sample.order]
            place = np.searchsorted(table.time, rows.time[cut])
            exits = exits - np.bincount(place, sample.mass[cut], len(exits))
        scale = np.cumsum(exits) - exits / 2
    else:
        hazard = table.exits[1] / np.where(table.at_risk > 0, table.at_risk, 1.0)
        scale = 1 - np.cumprod(np.r_[1.0, 1 - hazard[:-1]])
    transformed: Floats = scale[np.searchsorted(table.time, events.time)]
    return transformed


def _full_rank_form(vector: Floats, variance: Floats, size: Floats) -> float:
    """vector' variance⁻¹ vector, or NaN if the variance is singular on the scale of `size`."""
    if not len(vector) or not (np.isfinite(variance).all() and (size > 0).all()):
        return np.nan
    statistic, rank = quadratic_form(vector, variance, _SINGULAR, size)
    return statistic if rank == len(vector) else np.nan


def _by_term(
    model: Model, statistic: Callable[[Ints], float], title: str, reason: str, notes: Sequence[str]
) -> HypothesisTest:
    """A χ² test of all the coefficients, with a row for each term's own."""
    sample = model.problem.sample
    terms, size = sample.encoding.terms, len(sample.x)
    values = np.array([statistic(np.array(columns)) for columns in terms.values()], dtype=float)
    freedom = np.array([len(columns) for columns in terms.values()], dtype=np.int64)
    columns = {
        "term": pl.Series(list(terms), dtype=pl.String),
        "statistic": values,
        "df": freedom,
        "p_value": np.array(list(map(chi_square_p, values, freedom)), dtype=float),
    }
    table, overall = export(columns, sample.lives.backend), statistic(np.arange(size))
    if np.isnan(overall):
        return undefined_test(title, table, reason if size else "the model has no terms")
    p_value = chi_square_p(overall, size)
    return HypothesisTest(title, overall, size, p_value, table, tuple(notes))
