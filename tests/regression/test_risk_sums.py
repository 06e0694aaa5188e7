"""The running sums equal exact sums over each risk set, however far apart the risks are."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskset as rs
from riskset.regression.risk_sets import at_risk_sum, find_event_times
from riskset.regression.sample import sort_sample


@pytest.mark.parametrize("strata", [1, 3, 40])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("step", [1e-6, 0.5])
def test_sums_are_exact_beside_a_great_risk(strata, late, step, kernel_mode):
    rng, n = np.random.default_rng(strata), 300
    time = step * np.ceil(rng.exponential(size=n) / step)
    data = {"time": time, "event": rng.integers(0, 2, n), "x": rng.random(n)}
    data |= {"entry": time * rng.random(n) * late, "site": rng.integers(0, strata, n)}
    lives = rs.lifetimes(data, time="time", event="event", entry="entry" if late else None)
    sample = sort_sample(lives, "x", [lives.column("site", "strata", "labels")], [])
    events = find_event_times(sample, lives.outcomes.select(None))
    times = np.arange(len(events))[:, None]
    at_risk = (events.first <= times) & (times < events.after)
    risk, hazard = rng.random(n), rng.random(len(events))
    risk[::50], hazard[::20] = 1e14, 1e14

    def exact(members, values):
        return [math.fsum(values[chosen]) for chosen in members]

    sums = at_risk_sum(sample, events)
    expected = [exact(at_risk, risk), exact(at_risk, risk * sample.x[0])]
    assert_allclose(sums.over_rows(sample.x, risk), expected, rtol=1e-12)
    assert_allclose(sums.over_times(hazard[None])[0], exact(at_risk.T, hazard), rtol=1e-12)
