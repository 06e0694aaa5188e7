"""Warnings that rows are not one to a subject."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import riskset as rs


def cut(n, cuts, seed=0, whole=False):
    """Exponential lives, each cut at its row of `cuts`."""
    random = np.random.default_rng(seed)
    life = random.exponential(4, n)[:, None]
    life = np.ceil(life) if whole else life
    edges = np.minimum(np.c_[np.zeros(n), cuts(random, n), np.full(n, np.inf)], life)
    start, stop = edges[:, :-1], edges[:, 1:]
    event = (stop == life) & (random.random((n, 1)) < 0.7)
    who = np.broadcast_to(np.arange(n)[:, None], stop.shape)
    columns = {"who": who, "start": start, "stop": stop, "event": event}
    return pl.DataFrame({name: values[stop > start] for name, values in columns.items()})


def visits(random, n):
    return np.sort(random.uniform(0, 6, (n, 3)))


def years(_, n):
    return np.tile([1.0, 2, 3, 4, 5], (n, 1))


def lives(data, **options):
    return rs.lifetimes(data, time="stop", entry="start", event="event", **options)


@pytest.mark.parametrize("n", [25, 40_000])
@pytest.mark.parametrize("cuts", [visits, years])
def test_spells_are_noticed_in_any_order(n, cuts):
    rows = cut(n, cuts)
    for data in (rows, rows.sample(fraction=1, shuffle=True, seed=1), rows.lazy()):
        with pytest.warns(rs.RisksetWarning, match="cut into spells.*id="):
            lives(data)
    assert lives(rows, id="who").n_subjects == n
    assert not lives(rows, cluster="who").notes


def test_spells_in_whole_years_are_noticed():
    with pytest.warns(rs.RisksetWarning, match="cut into spells"):
        lives(cut(100, years, whole=True))


@pytest.mark.parametrize("n", [12, 60, 400, 70_000])
@pytest.mark.parametrize("first_age", [0, 60])
def test_ordinary_late_entry_in_whole_years_is_no_alarm(n, first_age):
    random = np.random.default_rng(n)
    for _ in range(30 if n < 1_000 else 2):
        start = first_age + random.integers(0, random.integers(2, 25), n)
        stop = start + random.integers(1, random.integers(2, 12), n)
        rows = pl.DataFrame({"start": start, "stop": stop, "event": random.random(n) < 0.3})
        for data in (rows, rows.sort("start", "stop"), rows.sort("stop")):
            assert not lives(data).notes


@pytest.mark.parametrize("name", ["USUBJID", "SUBJID", "id", "patient_id", "Subject ID"])
@pytest.mark.parametrize("frame", [dict, pl.DataFrame, pd.DataFrame])
def test_a_subject_column_that_repeats(name, frame):
    columns = {name: list("abcabc"), "t": range(1, 7), "e": [0, 1] * 3, "k": list("xxxyyy")}
    with pytest.warns(rs.RisksetWarning, match=f"{name!r} repeats.*id=.*where=.*cluster="):
        rs.lifetimes(frame(columns), time="t", event="e")
    for settled in (
        {"cluster": name},
        {"cluster": np.arange(6) % 3},
        {"where": {"k": "x"}},
        {"by": name},
    ):
        rs.lifetimes(frame(columns), time="t", event="e", **settled)


def test_repeats_far_apart_in_a_long_table():
    n = 100_000
    columns = {"USUBJID": np.tile(np.arange(n), 2), "t": np.ones(2 * n), "e": np.ones(2 * n)}
    with pytest.warns(rs.RisksetWarning, match="repeats"):
        rs.lifetimes(columns, time="t", event="e")


def test_numbers_within_a_site_or_a_group_are_no_alarm():
    columns = {"t": range(1, 7), "e": [0, 1] * 3, "arm": list("xxxyyy")}
    again = [1, 2, 3] * 2
    assert not rs.lifetimes(columns | {"id": again}, time="t", event="e", by="arm").notes
    both = columns | {"SUBJID": again, "USUBJID": range(6)}
    assert not rs.lifetimes(both, time="t", event="e").notes


def test_a_log_of_repairs_needs_entries():
    # Six units, all watched to 10, have 1, 1, 1, 2, 2 and 2 failures: 1.5 each.
    unit = np.repeat(np.arange(6), [2, 2, 2, 3, 3, 3])
    time = np.array([1, 10, 2, 10, 3, 10, 4, 7, 10, 5, 8, 10, 6, 9, 10])
    log = {"time": time, "event": time < 10, "cluster": unit}
    with pytest.warns(rs.RisksetWarning, match="repeated failures.*entry="):
        rs.lifetimes(**log)
    lives = rs.lifetimes(**log, entry=np.roll(time, 1) % 10)
    assert rs.nelson_aalen(lives).at(10)["estimate"][0] == pytest.approx(1.5)
    rs.lifetimes(**log | {"event": time < 9})  # some clusters have two losses


def test_pairs_that_span_the_groups():
    eyes = {"t": range(1, 7), "e": [0, 1] * 3, "arm": list("xxxyyy"), "id": [5, 14, 16] * 2}
    with pytest.warns(rs.RisksetWarning, match="cluster='id'"):
        rs.lifetimes(eyes, time="t", event="e", by="arm")
    with pytest.raises(rs.InputError, match="cluster= in place of id="):
        rs.lifetimes(eyes, time="t", event="e", by="arm", id="id")


def test_spells_whose_start_is_not_named():
    spells = {"tstart": [0, 2, 0, 3, 0, 1], "t": [2, 5, 3, 4, 1, 9], "e": [0, 1] * 3}
    with pytest.warns(rs.RisksetWarning, match="pass entry='tstart'"):
        rs.lifetimes(spells, time="t", event="e")
    for other in ([0] * 6, list("abcdef")):
        assert not rs.lifetimes(spells | {"tstart": other}, time="t", event="e").notes
