"""Tiny samples full of ties, gaps and empty intervals break no identity and no arithmetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskset as rs
from actuarial.samples import METHODS, assert_close, column

pytestmark = pytest.mark.filterwarnings("ignore::riskset.RisksetWarning")
UNIT = st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 2), st.integers(0, 1))


def between(table, low, name, high):
    """Wherever they are defined, the three are in order."""
    low, value, high = (column(table, x) if isinstance(x, str) else x for x in (low, name, high))
    return not ((value < low - 1e-9) | (value > high + 1e-9)).any()


@given(
    units=st.lists(UNIT, max_size=7),
    late=st.booleans(),
    breaks=st.sets(st.sampled_from([1, 1.5, 2, 4, 7, np.inf]), min_size=1),
    method=st.sampled_from(METHODS),
    limit=st.sampled_from([None, 1.2, 4, 9]),
    fraction=st.sampled_from([0, 0.5, 1]),
)
def test_every_table_is_coherent(units, late, breaks, method, limit, fraction):
    entry, length, event, group = np.array([(0, 1, 1, 0), *units]).T
    time = (entry + length + 1) / 2 if late else length / 2
    lives = rs.lifetimes(
        time=time, event=event, by=group, censored=0, entry=entry / 2 if late else None
    )
    counts = lives.grouped([0, *sorted(breaks)])

    life = rs.life_table(counts, method, limit=limit)
    table, survival = life.table, column(life.table, "survival")
    assert between(table, 0, "probability", 1) and between(table, "lower", "survival", "upper")
    assert between(table, 0, "expectation", (limit or np.inf) - column(table, "start"))
    assert table["std_error"].null_count() == table["survival"].null_count()
    if method != "exposure":
        assert between(life.diagnostics, "lower_bound", "survival", "upper_bound")

    decrements = rs.decrement_table(counts, method=method)
    crude = column(decrements.table, "estimate").reshape(len(counts.groups), len(counts.causes), -1)
    assert_close(crude.sum(axis=1).ravel(), 1 - survival)
    assert between(decrements.net(), column(decrements.table, "estimate"), "estimate", 1)
    pooled = rs.decrement_table(counts, counts.causes, method=method).table
    assert_close(column(pooled, "std_error") ** 2, column(table, "std_error") ** 2)

    without = rs.eliminate_cause(counts, 1, method=method, limit=limit, fraction=fraction)
    assert between(without.table, "lower_bound", "survival", "upper_bound")
    assert between(without.gain, "lower_bound", "estimate", "upper_bound")
    assert between(without.gain, "lower", "estimate", "upper")
    disease = rs.eliminate_disease(rs.life_table(counts, method), attack_rate=0.1, fatality=0.1)
    assert between(disease.table, "susceptible", "survivors", "survivors_without")
    assert all(map(repr, (counts, life, decrements, without, disease)))
