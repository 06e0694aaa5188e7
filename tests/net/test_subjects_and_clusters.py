"""Cut follow-up changes no answer, and clustered errors are those of a numerical jackknife."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import riskset as rs
from net.samples import awkward_sample, build, column, jackknife_error

TIMES = [2, 5]


def compared(lives):
    """Curves, each with its table of the difference between the groups, which is made on demand."""
    for ties in ("discrete", "rounded"):
        curves = rs.net_sensitivity(lives, "a", tau=[-0.3, 0, 0.6], ties=ties)
        yield curves.at(TIMES), lambda curves=curves: curves.difference(TIMES).table
    crude = rs.crude_survival(lives, "a", limit=6)
    yield crude.at(2), lambda: rs.compare_at(crude, 2).table[:1]


def tables(lives):
    yield from tables_by_group(lives)
    yield from (difference() for _, difference in compared(lives))


def tables_by_group(lives):
    for ties in ("discrete", "rounded"):
        curves = rs.net_survival(lives, "a", "clayton", 0.5, ties=ties)
        yield from (curves.at(TIMES), curves.restricted_mean(5.5))
        yield rs.life_gained(lives, "b", limit=5.5, copula="frank", tau=0.4, ties=ties).table
    yield rs.equivalent_system(lives).at(TIMES)
    yield rs.pattern_incidence(lives).at(TIMES)
    yield rs.crude_survival(lives, limit=6).at(TIMES)
    bounds = rs.net_bounds(lives, "a", conf_type="plain", conf_level=0.2)
    for table in (bounds.at(TIMES), bounds.joint([2, 6], [5, 3], other_cause="b")):
        error = (table["upper"] - table["upper_bound"]) / 0.2533471031357997
        yield table.with_columns(estimate="upper_bound", std_error=error)


def cut(data, at=2.5):
    """Each subject who is followed past `at` in two rows."""
    entry = data.get("entry", 0 * data["time"])
    data = data | {"id": np.arange(len(entry)), "entry": entry}
    split = (entry < at) & (data["time"] > at)
    early = {name: values[split] for name, values in data.items()}
    early |= {"time": np.full(split.sum(), at), "event": np.full(split.sum(), "0")}
    data["entry"] = np.where(split, at, entry)
    return {name: np.concatenate([early[name], data[name]]) for name in data}


@pytest.mark.parametrize("weighted", [False, True])
def test_cutting_follow_up_changes_no_answer(weighted):
    data = awkward_sample(5, 40, entry=weighted)
    options = {} if weighted else {"weight": None}
    whole, parts = build(data, **options), build(cut(data), **options)
    for expected, found in zip(tables(whole), tables(parts), strict=True):
        assert_frame_equal(found, expected)


@pytest.mark.parametrize("unit", ["cluster", "id"])
def test_errors_are_the_jackknife_of_units_that_span_groups(unit):
    data = awkward_sample(5, 40 if unit == "cluster" else 24, entry=unit == "cluster")
    if unit == "cluster":
        data["cluster"] = np.arange(40) // 5
    else:
        data = cut(data)
        data["by"] = np.where((data["entry"] > 0) & (data["id"] % 3 == 0), 1, data["by"])

    def estimates(lives):
        yield from map(column, tables_by_group(lives))
        for table, _ in compared(lives):
            yield np.diff(column(table).reshape(len(lives.groups) // 2, 2, -1), axis=1).ravel()

    found = list(tables(lives := build(data)))
    for table, expected in zip(found, estimates(lives), strict=True):
        assert_allclose(column(table), expected, atol=1e-14)
    errors = np.concatenate([column(table, "std_error") for table in found])
    assert (errors > 0).mean() > 0.6
    assert_allclose(errors, jackknife_error(estimates, data, data[unit]), rtol=1e-5, atol=1e-7)
