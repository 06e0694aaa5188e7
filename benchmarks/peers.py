"""Time riskset beside its peers, from arrays, and check that they give the same answer.

Give words on the command line to run only the jobs whose names hold one.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import comprisk
import lifelines
import numpy as np
import polars as pl
import polarstate
import survival
from common import CLOCKS, SHAPES, best_time, print_row, simulate
from statsmodels.duration import survfunc

import riskset as rs

Data = dict[str, Any]
TERMS = [f"x{i}" for i in range(10)]
FORMULA = " + ".join(TERMS)
AT = 300.0


@dataclass(frozen=True)
class Contender:
    name: str
    run: Callable[[Data], Any]
    answer: Callable[[Any], Any]  # read outside the timing
    clocks: tuple[str, ...] = CLOCKS


@dataclass(frozen=True)
class Job:
    name: str
    rows: int
    target: float
    ours: Contender
    peers: list[Contender]
    covariates: int = 0
    tolerance: float = 1e-5  # peers do not merge times that differ by a rounding error


def lives(d: Data, by: str | None = None) -> rs.Lifetimes:
    return rs.lifetimes(d, time="time", event="event", by=by)


def step(times: Any, values: Any) -> float:
    return float(np.asarray(values)[np.searchsorted(times, AT, side="right") - 1])


def matrix(d: Data) -> Any:
    return np.column_stack([d[term] for term in TERMS])


def ours(run: Callable[[Data], Any], answer: Callable[[Any], Any]) -> Contender:
    return Contender("riskset", run, answer)


def first_curve(table: pl.DataFrame) -> float:
    rows = table.filter(cause=table["cause"][0])
    return step(rows["time"], rows["estimate"])


def polarstate_reading(column: str) -> Contender:
    return Contender(
        "polarstate",
        lambda d: polarstate.prepare_event_table(
            pl.DataFrame({"times": d["time"], "reals": d["event"]})
        ),
        lambda table: step(table["times"], table[column]),
    )


STATSMODELS_SURVIVAL = Contender(
    "statsmodels",
    lambda d: survfunc.SurvfuncRight(d["time"], d["event"] > 0),
    lambda fit: step(fit.surv_times, fit.surv_prob),
)
STATSMODELS_INCIDENCE = Contender(
    "statsmodels",
    lambda d: survfunc.CumIncidenceRight(d["time"], d["event"]),
    lambda fit: step(fit.times, fit.cinc[0]),
)

JOBS = [
    Job(
        "Kaplan-Meier with errors",
        10**6,
        3,
        ours(lambda d: rs.kaplan_meier(lives(d)), lambda curves: curves.at(AT)["estimate"][0]),
        [
            STATSMODELS_SURVIVAL,
            Contender(
                "lifelines",
                lambda d: lifelines.KaplanMeierFitter().fit(d["time"], d["event"] > 0),
                lambda fit: fit.predict(AT),
            ),
            Contender(
                "survival",
                lambda d: survival.survfit(survival.Surv(d["time"], d["event"] > 0)),
                lambda fit: step(fit.time, fit.surv),
            ),
        ],
    ),
    Job(
        "incidence with errors",
        10**6,
        3,
        ours(lambda d: rs.cumulative_incidence(lives(d)), lambda c: c.at(AT)["estimate"][0]),
        [STATSMODELS_INCIDENCE, polarstate_reading("state_occupancy_probability_1_at_times")],
    ),
    Job(
        "Kaplan-Meier to `.table`",
        10**6,
        2,
        ours(lambda d: rs.kaplan_meier(lives(d)).table, first_curve),
        [STATSMODELS_SURVIVAL],
    ),
    Job(
        "incidence to `.table`",
        10**6,
        2,
        ours(lambda d: rs.cumulative_incidence(lives(d)).table, first_curve),
        [STATSMODELS_INCIDENCE],
    ),
    Job(
        "log-rank",
        10**6,
        8,
        ours(lambda d: rs.logrank_test(lives(d, "group")), lambda test: test.statistic),
        [
            Contender(
                "survival",
                lambda d: survival.survdiff(
                    survival.Surv(d["time"], d["event"] > 0), group=d["group"], timefix=False
                ),
                lambda test: test.chisq,
            ),
            Contender(
                "statsmodels",
                lambda d: survfunc.survdiff(d["time"], d["event"] > 0, d["group"]),
                lambda test: test[0],
            ),
        ],
    ),
    Job(
        "Gray",
        10**6,
        20,
        ours(lambda d: rs.gray_test(lives(d, "group"), 1), lambda test: test.statistic),
        [
            # With distinct times it takes over half a minute, far behind cmprsk.
            Contender(
                "comprisk",
                lambda d: comprisk.gray_test(d["time"], d["event"], d["group"]),
                lambda test: test.stat,
                clocks=("days",),
            )
        ],
    ),
    Job(
        "Cox, 10 covariates",
        10**5,
        3,
        ours(lambda d: rs.cox(lives(d), FORMULA, 1), lambda fit: fit.table["estimate"]),
        [
            Contender(
                "survival",
                lambda d: survival.coxph(
                    f"Surv(time, own) ~ {FORMULA}", d | {"own": d["event"] == 1}
                ),
                survival.coef,
            )
        ],
        covariates=10,
    ),
    Job(
        "Fine-Gray with sandwich errors, 10 covariates",
        10**5,
        8,
        ours(lambda d: rs.fine_gray(lives(d), FORMULA, 1), lambda fit: fit.table["estimate"]),
        [
            Contender(
                "comprisk",
                lambda d: comprisk.FineGrayRegression(robust_se=True).fit(
                    matrix(d), time=d["time"], event=d["event"]
                ),
                lambda fit: fit.coef_,
            )
        ],
        covariates=10,
    ),
]


def gray_in_r(d: Data) -> tuple[float, float] | None:
    """Seconds, timed inside R, and the statistic; None without R and cmprsk."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.NamedTemporaryFile() as file:
        np.concatenate([d["time"], d["event"], d["group"]]).tofile(file.name)
        script = (
            f"d <- matrix(readBin('{file.name}', 'double', {3 * len(d['time'])}), ncol = 3); "
            "library(cmprsk); took <- system.time(fit <- cuminc(d[, 1], d[, 2], d[, 3])); "
            "cat(took[['elapsed']], format(fit$Tests[1, 'stat'], digits = 12))"
        )
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if done.returncode:
        return None
    seconds, statistic = map(float, done.stdout.split())
    return seconds, statistic


def race(job: Job, shape: str, clock: str) -> None:
    data = simulate(job.rows, shape, clock, covariates=job.covariates)
    warm_up = {name: values[:60_000] for name, values in data.items()}
    results = {}
    for contender in (job.ours, *job.peers):
        if clock in contender.clocks:
            contender.run(warm_up)
            seconds, result = best_time(lambda run=contender.run: run(data))
            results[contender.name] = seconds, contender.answer(result)
    if job.name == "Gray" and (in_r := gray_in_r(data)):
        results["R cmprsk"] = in_r
    seconds, expected = results.pop("riskset")
    for name, (_, answer) in results.items():
        message = f"{name} differs on {job.name}"
        np.testing.assert_allclose(answer, expected, job.tolerance, job.tolerance, err_msg=message)
    cells = [job.name, f"{shape}, {clock}", f"{1e3 * seconds:.1f}"]
    if not results:
        return print_row([*cells, "no peer installed", "", job.target])
    ranked = sorted((took, name) for name, (took, _) in results.items())
    theirs = ", ".join(f"{name} {1e3 * took:.0f}" for took, name in ranked)
    return print_row([*cells, theirs, f"{ranked[0][0] / seconds:.1f}", job.target])


def main(words: list[str]) -> None:
    print_row(["job", "times", "riskset, ms", "peers, ms", "ratio to the fastest", "target"], True)
    for job, clock, shape in itertools.product(JOBS, CLOCKS, SHAPES):
        if not words or any(word in job.name for word in words):
            race(job, shape, clock)


if __name__ == "__main__":
    main(sys.argv[1:])
