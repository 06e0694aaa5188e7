"""Time the estimation of two large structures from 1,000 systems: python benchmarks/systems.py"""

import time

from common import figure, print_row, print_title
from scipy import stats

import riskset as rs

SYSTEMS = 1000
BRIDGE = "(a{0} & d{0} | b{0} & e{0} | a{0} & c{0} & e{0} | b{0} & c{0} & d{0})"
EXPRESSIONS = {
    "50 of 100": f"k_of_n(50, {', '.join(f'c{number}' for number in range(100))})",
    "20 bridges": " & ".join(BRIDGE.format(number) for number in range(20)),
}


def timed(job, *arguments):
    began = time.perf_counter()
    return job(*arguments), time.perf_counter() - began


def estimate(structure, records):
    lives = rs.lifetimes(records, time="time", event="event", by="component")
    curves = rs.system_survival(structure, lives, system="system")
    return curves.table, curves.quantile()


def main():
    print_title(f"Structures from {SYSTEMS:,} systems, through to the table and the median")
    print_row(["structure", "building, s", "first estimate, s", "again, s", "rows"], True)
    for name, expression in EXPRESSIONS.items():
        structure, building = timed(rs.structure, expression)
        records = rs.sample_systems(structure, stats.weibull_min(1.5), SYSTEMS)
        (table, _), first = timed(estimate, structure, records)
        _, again = timed(estimate, structure, records)
        print_row([name, *map(figure, (building, first, again)), f"{len(table):,}"])


if __name__ == "__main__":
    main()
