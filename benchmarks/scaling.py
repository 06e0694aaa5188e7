"""How each method's time and memory grow, from validated input to its table.

Give words on the command line to run only the methods whose names hold one.
"""

import sys
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from common import best_time, print_row, simulate

import riskset as rs

SIZES = (10**5, 10**6, 10**7)
MANY_GROUPS = 10_000
TIMES = [365, 1826]
BREAKS = np.arange(0, 3651, 365)


def system(lives: rs.Lifetimes) -> Any:
    return rs.system_survival(rs.structure("a & b"), lives).at(TIMES)


METHODS: dict[str, Callable[[rs.Lifetimes], Any]] = {
    "kaplan_meier": lambda lives: rs.kaplan_meier(lives).at(TIMES),
    "kaplan_meier, exact": lambda lives: rs.kaplan_meier(lives, conf_type="exact").at(TIMES),
    "planned_precision": lambda lives: rs.planned_precision(1e-3, TIMES, limit=lives.rows.time),
    "nelson_aalen": lambda lives: rs.nelson_aalen(lives).at(TIMES),
    "cumulative_incidence": lambda lives: rs.cumulative_incidence(lives).at(TIMES),
    ".quantile": lambda lives: rs.kaplan_meier(lives).quantile(0.5),
    ".restricted_mean": lambda lives: rs.cumulative_incidence(lives, 1).restricted_mean(1826),
    ".band, survival": lambda lives: rs.kaplan_meier(lives).band().at(TIMES),
    ".band, incidence": lambda lives: rs.cumulative_incidence(lives, 1).band().at(TIMES),
    "kernel_hazard": lambda lives: rs.kernel_hazard(lives).at(TIMES),
    "net_survival, Clayton": lambda lives: rs.net_survival(lives, 1, copula="clayton", tau=0.5).at(
        TIMES
    ),
    "net_bounds": lambda lives: rs.net_bounds(lives, 1).at(TIMES),
    "equivalent_system": lambda lives: rs.equivalent_system(lives).at(TIMES),
    "crude_survival": lambda lives: rs.crude_survival(lives).at(TIMES),
    "life_table": lambda lives: rs.life_table(lives.grouped(BREAKS)).table,
    "eliminate_cause": lambda lives: rs.eliminate_cause(lives.grouped(BREAKS), 1).table,
    "reduced_sample": lambda lives: rs.reduced_sample(lives, observation_limit="limit").at(TIMES),
    "logrank_test": lambda lives: rs.logrank_test(lives).table,
    "gray_test": lambda lives: rs.gray_test(lives, 1).table,
    "gehan_test": lambda lives: rs.gehan_test(lives).table,
    "time_cause_tests": lambda lives: rs.time_cause_tests(lives, 1).table,
    "time_cause_curves": lambda lives: rs.time_cause_curves(lives, 1).at(TIMES),
    "equal_incidence_tests": lambda lives: rs.equal_incidence_tests(lives, 1).table,
    "kendall_test": lambda lives: rs.kendall_test(lives, "x0").table,
    "system_survival": system,
    "cox": lambda lives: rs.cox(lives, "x0 + x1", 1).table,
    "fine_gray": lambda lives: rs.fine_gray(lives, "x0 + x1", 1).table,
    "parametric_model": lambda lives: rs.parametric_model(lives).table,
}
# Tests between groups take many small groups as strata.
STRATIFIED: dict[str, Callable[[rs.Lifetimes], Any]] = {
    "logrank_test": lambda lives: rs.logrank_test(lives, strata="many").table,
    "gray_test": lambda lives: rs.gray_test(lives, 1, strata="many").table,
}
FEW_GROUPS_ONLY = ("gehan_test", "system_survival")


def sample(n: int) -> dict[str, Any]:
    data = simulate(n, covariates=2)
    data["limit"] = np.where(data["event"] == 0, data["time"], 1.2 * data["time"])
    data["many"] = np.arange(n) % MANY_GROUPS
    return data


def main(words: list[str]) -> None:
    warnings.simplefilter("ignore", rs.RisksetWarning)
    samples = {n: sample(n) for n in SIZES}
    heading = ["method", "10⁵", "10⁶", "10⁷", "10⁶ in 10,000 groups", "bytes a row"]
    print_row(heading, True)
    for name, method in METHODS.items():
        if words and not any(word in name for word in words):
            continue

        def run(n: int, by: Any = "group", method: Any = method) -> Any:
            data = samples[n]
            if method is system:
                data = data | {"event": data["event"] > 0}
                data["group"] = np.where(data["group"], "a", "b")
            return method(rs.lifetimes(data, time="time", event="event", by=by))

        run(SIZES[0])
        cells = [f"{best_time(lambda n=n: run(n), 0.3)[0]:.2f}" for n in SIZES]
        if name in FEW_GROUPS_ONLY:
            cells.append("")
        else:
            many = ("group", STRATIFIED[name]) if name in STRATIFIED else ("many",)
            cells.append(f"{best_time(lambda many=many: run(10**6, *many), 0.3)[0]:.2f}")
        tracemalloc.start()
        run(10**6)
        cells.append(f"{tracemalloc.get_traced_memory()[1] / 10**6:.0f}")
        tracemalloc.stop()
        print_row([name, *cells])


if __name__ == "__main__":
    main(sys.argv[1:])
