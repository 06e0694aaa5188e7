"""When robust errors under sampling weights cannot be trusted."""

from riskset.base.arrays import Floats, divide

_FEWEST_EFFECTIVE = 200
_NEARLY_EQUAL = 0.9

FEW_WEIGHTED_FAILURES = (
    f"The weights are uneven and the failures count for fewer than {_FEWEST_EFFECTIVE} equal ones, "
    "so robust limits may be too narrow and p-values too small."
)


def few_weighted_failures(failures: Floats, weights: Floats, squares: Floats) -> bool:
    """From the number of failures, and the sums of their weights and of their squared weights.

    A sandwich variance then rests on a few heavy units. The effective number is Kish's (1965).
    """
    effective = divide(weights**2, squares)
    return bool(((effective < _FEWEST_EFFECTIVE) & (effective < _NEARLY_EQUAL * failures)).any())
