"""`python -m calibration [NAME ...]`: print the table, and exit 1 if a default misses the bar."""

import argparse
import multiprocessing
import os
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

from calibration import counts, manual, table
from calibration.runner import Mapper, run
from calibration.studies import STUDIES
from calibration.study import Study

# Each worker has one core, and compiles from the start, so that all run the same code.
_WORKER_SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "POLARS_MAX_THREADS": "1",
    "RISKSET_COMPILE": "always",
}


def report(
    studies: Sequence[Study], seed: int = 0, mapper: Mapper = map, keep: bool = False
) -> int:
    """Print each study's rows as it ends. The result is the exit status."""
    found = []
    for study in studies:
        began = time.monotonic()
        cells = run(study, seed, mapper)
        if keep:
            manual.keep(study, cells)
        print(*table.lines(cells), "", sep="\n", flush=True)
        print(f"{study.name}: {time.monotonic() - began:.0f} s", file=sys.stderr)
        found.append(cells)
    print(table.LEGEND, "", *counts.lines(counts.count(found)), sep="\n")
    failed = [cell for cells in found for cell in cells if cell.failed]
    for cell in failed:
        print(f"Beyond the bar with no warning: {cell.check.label}, at {cell.scenario}.")
    return int(bool(failed))


def main(arguments: Sequence[str] | None = None) -> int:
    known = {study.name: study for study in STUDIES}
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"from: {', '.join(known)}")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--seed", type=int, default=0, help="the docs show 0")
    parser.add_argument(
        "--write",
        action="store_true",
        help="rewrite docs/validation.md; with names, the other studies run only if none is kept",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"no study is named {unknown[0]!r}; choose from {', '.join(known)}")
    if options.seed < 0 or (options.workers is not None and options.workers < 1):
        parser.error("--seed must be 0 or more, and --workers 1 or more")
    if options.write and options.seed:
        parser.error("the docs show seed 0, so --write takes no other")
    names = options.names or list(known)
    if options.write:
        names += [name for name in known if name not in names and not manual.kept(known[name])]
    os.environ.update(_WORKER_SETTINGS)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        status = report([known[name] for name in names], options.seed, pool.map, not options.seed)
    if options.write:
        manual.write()
    return status


if __name__ == "__main__":
    sys.exit(main())
