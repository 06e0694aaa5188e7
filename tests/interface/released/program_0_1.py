"""A user's program, written against release 0.1. It is never edited to suit a later release.

`0.1.json` holds what release 0.1 printed for it.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import scipy.stats

import riskset as rs

LIMITS = ["estimate", "std_error", "lower", "upper"]


def numbers(frame, columns=LIMITS):
    return [value for name in columns for value in frame[name].to_list()]


def clinical():
    data = rs.datasets.melanoma()
    lives = rs.lifetimes(data, time="time", event="event", by="ulcer")
    survival, incidence = rs.kaplan_meier(lives), rs.cumulative_incidence(lives, "melanoma")
    yield "survival", numbers(survival.at([1000, 3000]), ["at_risk", "events", *LIMITS])
    yield "restricted mean", numbers(survival.restricted_mean(3000))
    yield "quartile", numbers(survival.quantile(0.25), ["estimate", "lower", "upper"])
    yield "band", numbers(survival.band().at(2000))
    yield "incidence", numbers(incidence.at(1826))
    yield "hazard", numbers(rs.nelson_aalen(lives, "other").at(2000))
    yield "follow-up", numbers(rs.median_follow_up(lives), ["estimate", "lower", "upper"])
    yield "contrast", numbers(rs.compare_at(incidence, 1826).table, [*LIMITS, "p_value"])
    for test in (rs.logrank_test, rs.gray_test, rs.gehan_test):
        yield test.__name__, [test(lives, "melanoma").statistic]
    pooled = rs.lifetimes(data, time="time", event="event")
    for model in (rs.cox, rs.fine_gray):
        fit = model(pooled, "sex + log(thickness)", "melanoma")
        yield model.__name__, numbers(fit.table, [*LIMITS, "p_value"])
        risk = fit.predict({"sex": "male", "thickness": [1.0, 4.0]}, 2000)
        yield f"{model.__name__} risk", numbers(risk, ["estimate"])
    yield "time and cause", numbers(rs.time_cause_tests(pooled, "melanoma").table, ["u", "z"])
    yield "bounds", numbers(rs.net_bounds(lives, "melanoma").at(3000), ["lower_bound", "upper"])
    net = rs.net_survival(lives, "melanoma", copula="clayton", tau=0.5)
    yield "net survival", numbers(net.at(3000))
    yield "gain", numbers(rs.life_gained(lives, "melanoma", limit=3000).table)


def reliability():
    lives = rs.lifetimes(rs.datasets.armature_bars(), time="time", event="event")
    fit = rs.parametric_model(lives, family="weibull")
    yield "weibull", numbers(fit.table)
    yield "B10", numbers(fit.quantile(0.1))
    records = {
        "unit": [1, 1, 2, 2, 3, 3],
        "part": ["a", "b"] * 3,
        "hours": [1, 3, 4, 2, 5, 6],
        "state": ["failed"] * 6,
    }
    parts = rs.lifetimes(records, time="hours", event="state", by="part", censored=None)
    yield "system", numbers(rs.system_survival("a | b", parts, system="unit").at([2, 4]))
    law = rs.independent_law({"wear": scipy.stats.weibull_min(2), "shock": 0.5})
    yield "law", numbers(law.cause_probabilities(), ["estimate"])


def actuarial():
    counts = rs.lifetimes(rs.datasets.mgus2(), time="time", event="event").grouped([0, 60, 120])
    yield "life table", numbers(rs.life_table(counts).table, ["at_risk", "survival", "std_error"])
    lives = rs.lifetimes(time=[1, 2, 3, 4, 4], event=[1, 0, 1, 0, 0])
    reduced = rs.reduced_sample(lives, observation_limit=[2, 2, 4, 4, 4])
    yield "reduced sample", numbers(reduced.at([1, 2, 2.5, 3]), ["sample", *LIMITS[:2]])
    yield "reduced mean", numbers(reduced.restricted_mean(3.5))
    average = rs.average_survival(lives, strata=["a", "b", "a", "b", "a"])
    yield "average", numbers(average.at([1, 3]), ["sample", *LIMITS])


def command():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "melanoma.csv"
        rs.datasets.melanoma().write_csv(path)
        words = ["incidence", str(path), "--time", "time", "--event", "event", "--at", "1826"]
        printed = subprocess.check_output(
            [sys.executable, "-m", "riskset", *words, "--format", "csv"],
            env=os.environ | {"PYTHONPATH": str(Path(rs.__file__).parents[1])},
            text=True,
        )
    rows = list(csv.DictReader(printed.splitlines()))
    yield "command", [float(row[name]) for name in LIMITS for row in rows]


def run():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RisksetWarning)
        return dict([*clinical(), *reliability(), *actuarial(), *command()])


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in run().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
