"""The limit law of Turnbull's estimate over its standard error, under dense inspections.

Near any time, the estimate behaves as the isotonic regression of a rising line in white noise, and
its information as the length of the level stretch. This prints points of |error| × √length.
"""

import numpy as np
from scipy.optimize import isotonic_regression

POINTS, SLOPE, ROUNDS = 1_000_000, 1e-4, 100  # a stretch holds about a thousand points


def main() -> None:
    rng, line = np.random.default_rng(0), SLOPE * np.arange(POINTS)
    looked_at = np.arange(5_000, POINTS - 5_000, 500)
    pivots = []
    for _ in range(ROUNDS):
        fit = isotonic_regression(line + rng.standard_normal(POINTS))
        lengths = fit.weights[np.searchsorted(fit.blocks, looked_at, "right") - 1]
        pivots.append(np.abs(fit.x - line)[looked_at] * np.sqrt(lengths))
    levels = [0.8, 0.9, 0.95, 0.99]
    for level, point in zip(levels, np.quantile(np.concatenate(pivots), levels), strict=True):
        print(f"{level:.0%}: {point:.3f}")


if __name__ == "__main__":
    main()
