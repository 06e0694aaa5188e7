"""What the tests of independence share in turning a statistic into a p-value."""

import numpy as np
import scipy

from riskset.base.arrays import Floats
from riskset.base.errors import check_choice
from riskset.inference.permutations import check_replicates

ALTERNATIVES = ("two-sided", "greater", "less")
METHODS = ("auto", "asymptotic", "permutation", "exact")


def check_test_options(alternative: str, method: str, replicates: int | None) -> None:
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("method", method, METHODS)
    check_replicates(method, replicates)


def normal_tails(z: Floats) -> Floats:
    """(2, ...): the chances of a value as high, and as low."""
    return np.array([scipy.special.ndtr(-z), scipy.special.ndtr(z)])


def p_from_tails(tails: Floats, alternative: str) -> Floats:
    """Two-sided p-values double the smaller tail, since a null law may be skewed."""
    if alternative == "two-sided":
        return np.asarray(np.minimum(2 * tails.min(axis=0), 1.0))
    return np.asarray(np.minimum(tails[0 if alternative == "greater" else 1], 1.0))
