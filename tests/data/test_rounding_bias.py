import re

import numpy as np
import polars as pl
import pytest

import riskset as rs

ROLES = {"time": "time", "event": "event"}


def census(n=20_000):
    random = np.random.default_rng(1)
    life, lost = random.exponential(20, n), random.uniform(0, 8, n)
    return pl.DataFrame({"time": np.minimum(life, lost), "event": life < lost})


def test_the_shift_is_that_of_the_time_added():
    # Of 1,000 at risk, 400 leave after a quarter of the step: 100/700 against 100/1,000.
    data = {"time": [0.25, 1, 2], "event": [0, 1, 1], "count": [400, 100, 500]}
    with pytest.warns(rs.RisksetWarning, match=r"at 1 by about 30%, or 4\.3 standard errors"):
        rs.lifetimes(**data, time_resolution=1)


def test_late_entry_adds_time_too():
    data = {"time": [2, 2, 3], "event": [0, 1, 1], "count": [400, 100, 500]}
    with pytest.warns(rs.RisksetWarning, match="at 2 by about 30%"):
        rs.lifetimes(**data, entry=[1.75, 1, 1], time_resolution=1)


def test_the_stated_shift_is_near_the_real_one():
    data = census()
    with pytest.warns(rs.RisksetWarning, match="survival is too high") as caught:
        rounded = rs.lifetimes(data, **ROLES, time_resolution=2)
    time, percent = map(
        float, re.search(r"at (\d+) by about (\d+)%", str(caught[0].message)).groups()
    )
    assert 1 - rs.nelson_aalen(rounded).at(time)["estimate"][0] / (time / 20) == pytest.approx(
        percent / 100, abs=0.06
    )
    lazy = rs.lifetimes(data.lazy(), **ROLES, time_resolution=2)
    assert f"at {time:g} by about {percent:g}%" in lazy.notes[-1]


def test_the_scale_of_weights_does_not_matter():
    def warned(weight):
        with pytest.warns(rs.RisksetWarning) as caught:
            rs.lifetimes(census(), **ROLES, weight=np.full(20_000, weight), time_resolution=2)
        return str(caught[0].message)

    assert warned(0.01) == warned(100.0)


def test_short_steps_small_samples_and_whole_times_pass():
    whole = census().with_columns(pl.col("time").ceil())
    for data, step in [(census(), 0.01), (census(60), 0.5), (whole, 1)]:
        assert len(rs.lifetimes(data, **ROLES, time_resolution=step).notes) == 1
