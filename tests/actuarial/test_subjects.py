"""Rows that are spells of one subject."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import riskset as rs
from actuarial.samples import assert_close


def sample():
    rng = np.random.default_rng(0)
    life, limit = rng.exponential(2, 60), rng.choice([1.5, 3], 60)
    event = rng.integers(1, 3, 60) * (life <= limit)
    whole = {"time": np.minimum(life, limit), "event": event, "limit": limit}
    whole |= {"id": np.arange(60), "site": np.arange(60) % 2}
    split = whole["time"] > 0.7
    cut = {name: np.append(values[split], values) for name, values in whole.items()}
    cut["time"][: split.sum()], cut["event"][: split.sum()] = 0.7, 0
    return whole, cut | {"entry": np.append(np.zeros(split.sum()), 0.7 * split)}


def tables(lives):
    counts = lives.grouped([0, 1, 3])
    yield from (counts.table, rs.life_table(counts).table, rs.eliminate_cause(counts, 1).gain)
    for curves in (
        rs.reduced_sample(lives, observation_limit="limit"),
        rs.average_survival(lives, strata="site", observation_limit="limit"),
    ):
        yield from (curves.table, curves.quantile(0.3), curves.band(replicates=100).table)


def test_cutting_follow_up_changes_no_answer():
    whole, cut = sample()
    expected = tables(rs.lifetimes(whole, time="time", event="event"))
    found = tables(rs.lifetimes(cut, time="time", event="event", entry="entry", id="id"))
    for pair in zip(found, expected, strict=True):
        assert_frame_equal(*pair)


def test_a_stratum_or_limit_may_not_change_within_a_subject():
    cut = sample()[1]
    lives = rs.lifetimes(cut, time="time", event="event", entry="entry", id="id")
    with pytest.raises(rs.InputError, match="strata changes within a subject"):
        rs.average_survival(lives, strata=cut["entry"])
    with pytest.raises(rs.InputError, match="observation_limit changes within a subject"):
        rs.reduced_sample(lives, observation_limit=cut["limit"] + cut["entry"])


def test_a_transfer_is_no_loss():
    lives = rs.lifetimes(
        id=[1, 1, 2, 3, 4],
        entry=[0, 1, 0, 0, 0],
        time=[1, 2, 0.5, 2, 2],
        event=[0, 1, 1, 0, 0],
        by=["a", "b", "a", "a", "b"],
    )
    table = rs.life_table(lives.grouped([0, 2])).table
    counts = table.select("at_risk", "deaths", "losses", "entries", "transfers")
    assert counts.rows() == [(3, 1, 1, 0, 1), (1, 1, 1, 1, 0)]
    assert_close(table["probability"], [1 / 2.5, 1 / 1.5])
    assert_close(table["hazard"], [1 / 3.5, 1 / 3])


def test_life_tables_refuse_clusters():
    lives = rs.lifetimes(time=[1, 2, 3, 4], event=[1, 0, 1, 0], cluster=[1, 1, 2, 2])
    with pytest.raises(rs.InputError, match="not valid with clusters"):
        lives.grouped([0, 5])
