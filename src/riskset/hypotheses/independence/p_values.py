"""What the tests of independence share in turning a statistic into a p-value."""

import numpy as np
import scipy

from riskset.base.arrays import Floats
from riskset.base.errors import InputError, check_choice
from riskset.base.resampling import check_whole

ALTERNATIVES = ("two-sided", "greater", "less")
METHODS = ("auto", "asymptotic", "permutation", "exact")
USUAL_REPLICATES = 9_999
FEWEST_REPLICATES = 199
# The random draws that a default call may take: a second or two of work.
_USUAL_DRAWS = 5_000_000


def check_test_options(alternative: str, method: str, replicates: int | None) -> None:
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("method", method, METHODS)
    if replicates is not None:
        check_whole("replicates", replicates)
        if method == "asymptotic":
            raise InputError(
                "replicates applies to permutations. Leave it out, or use method='permutation'."
            )


def affordable_replicates(draws_each: float) -> int:
    """The default number of permutations. With the data they make a multiple of 200."""
    rounds = int(_USUAL_DRAWS / max(draws_each, 1)) // (FEWEST_REPLICATES + 1)
    return min(max(rounds * (FEWEST_REPLICATES + 1) - 1, FEWEST_REPLICATES), USUAL_REPLICATES)


def normal_tails(z: Floats) -> Floats:
    """(2, ...): the chances of a value as high, and as low."""
    return np.array([scipy.special.ndtr(-z), scipy.special.ndtr(z)])


def p_from_tails(tails: Floats, alternative: str) -> Floats:
    """Two-sided p-values double the smaller tail, since a null law may be skewed."""
    if alternative == "two-sided":
        return np.asarray(np.minimum(2 * tails.min(axis=0), 1.0))
    return np.asarray(np.minimum(tails[0 if alternative == "greater" else 1], 1.0))
