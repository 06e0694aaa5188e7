"""Incidence and Gray's test on 10^8 rows of whole-day Parquet: time and peak memory (Linux)."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl
from common import print_row, print_title, simulate

FILES, ROWS_EACH = 100, 10**6
COLUMNS = ["--time", "time", "--event", "event", "--by", "group"]
IN_PYTHON = """
import sys, {module}, riskset as rs
lives = rs.lifetimes({scan}(sys.argv[1] + "/*.parquet"), time="time", event="event", by="group")
assert lives.risk_table.exits.sum() == 10**8
rs.cumulative_incidence(lives).table, rs.gray_test(lives, 1)
"""


def measure(arguments: list[str]) -> list[str]:
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return [f"{time.perf_counter() - began:.1f}", f"{usage.ru_maxrss / 1000:.0f}"]


def main() -> None:
    print_title("Beyond memory")
    print_row(["10⁸ rows through", "seconds", "peak MB"], True)
    with tempfile.TemporaryDirectory() as folder:
        for part in range(FILES):
            rows = pl.DataFrame(simulate(ROWS_EACH, clock="days", seed=part)).cast(pl.Int32)
            rows.write_parquet(Path(folder, f"{part}.parquet"))
        for what, arguments in {
            "Polars": ["-c", IN_PYTHON.format(module="polars", scan="polars.scan_parquet"), folder],
            "DuckDB": ["-c", IN_PYTHON.format(module="duckdb", scan="duckdb.read_parquet"), folder],
            "`riskset incidence`": ["-m", "riskset", "incidence", folder, *COLUMNS],
            "`riskset compare`": ["-m", "riskset", "compare", folder, *COLUMNS, "--cause", "1"],
        }.items():
            print_row([what, *measure(arguments)])


if __name__ == "__main__":
    main()
