"""What a small file costs from the command line, and what the first large call costs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from common import best_time, print_row, simulate

LARGE_CALL = """
import time, numpy as np, riskset as rs
rng = np.random.default_rng(0)
times, events = rng.random(10**6), rng.integers(0, 3, 10**6)
began = time.perf_counter()
rs.cumulative_incidence(rs.lifetimes(time=times, event=events))
print(time.perf_counter() - began)
"""


def python(*arguments: str, **environment: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def main() -> None:
    print_row(["what", "seconds"], True)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "small.csv"))
        pl.DataFrame(simulate(200)).write_csv(path)
        for what, arguments in {
            "`riskset incidence`, 200 rows": [
                *("-m", "riskset", "incidence", path, "--time", "time", "--event", "event")
            ],
            '`python -c "import lifelines"`': ["-c", "import lifelines"],
        }.items():
            seconds, _ = best_time(lambda arguments=arguments: python(*arguments), 4)
            print_row([what, f"{seconds:.2f}"])
        for what in ("compiling", "from the cache, in a new process"):
            seconds = float(python("-c", LARGE_CALL, NUMBA_CACHE_DIR=folder))
            print_row([f"first incidence on 10⁶ rows, {what}", f"{seconds:.1f}"])


if __name__ == "__main__":
    main()
