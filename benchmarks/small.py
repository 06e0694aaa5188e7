"""riskset beside its peers at everyday sizes, from the second call, with nothing compiled.

Give words on the command line to run only the jobs whose names hold one.
"""

import os

from common import CLOCKS, chosen, print_row, print_title, ratio_range, sized
from jobs import JOBS
from race import race

SIZES = (200, 5_000, 20_000)
COVARIATES = 5


def main() -> None:
    os.environ["RISKSET_COMPILE"] = "never"
    print_title("Everyday sizes")
    print_row(["job", "rows", "riskset, ms", "peers, ms", "worst ratio", "best ratio"], True)
    for name in chosen(name for name in JOBS if "Weibull" not in name):
        for rows in map(sized, SIZES):
            races = [race(name, rows, "even", clock, COVARIATES, 0.15) for clock in CLOCKS]
            print_row([name, f"{rows:,}", *ratio_range(races)])


if __name__ == "__main__":
    main()
