"""A motor in series with two pumps in parallel."""

from typing import Any

import numpy as np
from scipy import optimize

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.study import Scores, Study, band, interval, quantile_interval, rows
from calibration.truth import TIME

_STRUCTURE = rs.structure("motor & (left | right)")
_RATES = {"motor": 0.5, "left": 1.0, "right": 1.5}


def _pumps(time: Any) -> Any:
    left, right = truth.survival(time, _RATES["left"]), truth.survival(time, _RATES["right"])
    return 1 - (1 - left) * (1 - right)


def _survival(time: Any) -> Any:
    return truth.survival(time, _RATES["motor"]) * _pumps(time)


_MEDIAN = optimize.brentq(lambda time: _survival(time) - 0.5, 0, 5)
_MEAN = truth.area(_survival)


def systems(sampler: Sampler) -> Scores:
    lives = np.array([truth.time_reaching(sampler.exponentials() / r) for r in _RATES.values()])
    system = np.minimum(lives[0], lives[1:].max(axis=0))
    seen = sampler.scenario.observe(np.minimum(lives, system), lives <= system, sampler.losses())
    records = rs.lifetimes(
        time=seen["time"].ravel(),
        event=seen["event"].ravel(),
        by=np.repeat(list(_RATES), sampler.size),
    )
    serial = np.tile(np.arange(sampler.size), len(_RATES))
    found = rs.system_survival(_STRUCTURE, records, system=serial)
    yield interval("System survival", found.at(TIME), _survival(TIME))
    yield quantile_interval("System median", found.quantile(0.5), _MEDIAN, sampler.scenario)
    yield interval("System restricted mean", found.restricted_mean(TIME), _MEAN)
    drawn = found.band(replicates=1000, seed=int(sampler.rng.integers(2**31)))
    yield band("Band, system", drawn, _survival, sampler)
    yield interval("Importance", rows(found.importance(TIME), component="motor"), _pumps(TIME))
    table = rows(found.improvement(TIME), component="motor")
    yield interval("Improvement", table, _pumps(TIME) - _survival(TIME))


STUDIES = (Study(systems, 2_000, grouped=False),)
