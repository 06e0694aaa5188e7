"""Sums by independent unit on every row, against the influences written out in full."""

import numpy as np
import pytest

import riskset as rs
from riskset.inference import jackknife
from riskset.inference.influence import Hazards, Slopes


def table_and_slopes(clustered):
    rng = np.random.default_rng(4)
    entry = rng.integers(0, 4, 60) * rng.integers(0, 2, 60)
    lives = rs.lifetimes(
        time=entry + rng.integers(1, 9, 60),
        entry=entry,
        event=rng.integers(0, 3, 60),
        by=rng.integers(0, 2, 60),
        weight=rng.uniform(1, 4, 60),
        count=rng.integers(1, 3, 60),
        cluster=rng.integers(0, 9, 60) if clustered else None,
    )
    table = lives.risk_table
    hazards = Hazards(table, lives.outcomes.select(1), lives.outcomes.select(2))
    return hazards, [Slopes(*rng.normal(size=(2, len(table)))) for _ in range(2)]


def terms_until(hazards, slopes, row, level):
    table = hazards.table
    kept = (np.arange(len(table)) <= row) * (table.group == table.group[row])
    kept = kept if level is None else kept * np.exp(level - level[row])
    influence = hazards.unit_influence(Slopes(slopes.own * kept, slopes.other * kept), table.spells)
    return table.spells.units.terms(influence)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("discounted", [0, 1, 2])
def test_running_covariance(clustered, discounted):
    hazards, slopes = table_and_slopes(clustered)
    table = hazards.table
    levels = [0.3 * table.time if place < discounted else None for place in range(2)]
    pairs = list(zip(slopes, levels, strict=True))
    expected = [
        np.dot(*(terms_until(hazards, one, row, level) for one, level in pairs))
        for row in range(len(table))
    ]
    found = jackknife.running_covariance(table, *(hazards.martingale(*pair) for pair in pairs))
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("clustered", [False, True])
def test_covariances_by_row_and_between_groups(clustered):
    hazards, (first, second) = table_and_slopes(clustered)
    table = hazards.table
    own, other = hazards.covariance_by_row(first)
    by_row = np.add.reduceat(own * second.own + other * second.other, table.starts[:-1])
    assert by_row == pytest.approx(hazards.covariance(first, second))
    a, b = (terms_until(hazards, first, row, None) for row in table.last)
    assert hazards.covariance_between_groups(first, 0) == pytest.approx([a @ a, a @ b])
