"""The distribution of the groups' score sums when units are dealt to groups at random."""

import numpy as np

from riskset.base.arrays import Floats, Ints, starts_of_groups
from riskset.base.errors import InputError
from riskset.base.resampling import check_whole, with_progress

USUAL_REPLICATES = 9_999
FEWEST_REPLICATES = 199
# The random draws that a default call may take: a second or two of work.
_USUAL_DRAWS = 5_000_000
_BATCH_CELLS = 1 << 21


def check_replicates(method: str, replicates: int | None) -> None:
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


def exact_cost(scores: Ints, size: int) -> float:
    """How many additions `exact_sums` takes."""
    return len(scores) * size * (size * float(np.ptp(scores)) + 1)


def exact_sums(scores: Ints, size: int) -> tuple[Ints, Floats]:
    """Each value that the sum of `size` of the whole-number scores can take, and its chance."""
    least = int(scores.min())
    raised = np.sort(scores - least)
    width = int(raised[-size:].sum()) + 1
    ways = np.zeros((size + 1, width))  # by how many are chosen, and their sum
    ways[0, 0] = 1.0
    for score in raised:
        ways[1:, score:] += ways[:-1, : width - score].copy()
    return np.arange(width) + size * least, ways[size] / ways[size].sum()


def shuffled_sums(scores: Ints, sizes: Ints, replicates: int, rng: np.random.Generator) -> Floats:
    """(replicates, groups): the score sums after dealing the units out afresh."""
    batch, starts = max(_BATCH_CELLS // len(scores), 1), starts_of_groups(sizes)[:-1]
    sums = np.empty((replicates, len(sizes)))
    for first in with_progress(range(0, replicates, batch), "Permuting"):
        dealt = rng.permuted(np.tile(scores, (min(batch, replicates - first), 1)), axis=1)
        sums[first : first + batch] = np.add.reduceat(dealt, starts, axis=1)
    return sums
