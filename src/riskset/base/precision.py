"""Numbers stored with fewer bits than a double, and the decimals that they stand for."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

# By the size of a float in bytes: the digits that it always keeps, and its bits of precision.
_DIGITS = {2: 3, 4: 6}
_BITS = {2: 11, 4: 24}
_SAMPLE = 64


def widen(values: NDArray[Any]) -> Doubles:
    """An array as doubles, with 0.1 for the float32 or float16 nearest to 0.1.

    That is done only if every value is such a short decimal. Otherwise they were computed, as
    days / 365.25 is, and the stored values are the best guess.
    """
    with np.errstate(invalid="ignore"):
        exact = values.astype(np.float64)
    if values.dtype.kind != "f" or values.itemsize not in _DIGITS:
        return exact
    return as_typed(exact, lambda x: x.astype(values.dtype), _DIGITS[values.itemsize])


def as_typed(stored: Doubles, store: Callable[[Doubles], NDArray[Any]], digits: int) -> Doubles:
    """The short decimals that `store` turns into these values, or the values if any has none.

    The decimals have `digits` significant figures or, failing that, one more.
    """
    typed = stored
    for part in (stored.ravel()[:_SAMPLE], stored.ravel()):
        with np.errstate(all="ignore"):
            typed = _rounded(part, digits)
            longer = np.flatnonzero((store(typed) != part) & np.isfinite(part))
            typed[longer] = _rounded(part[longer], digits + 1)
            if (store(typed[longer]) != part[longer]).any():
                return stored
    return typed.reshape(stored.shape)


def rounding_error(size: int) -> float:
    """How far, relatively, a float of this many bytes can lie from the number it stands for.

    It is just under the least gap between two such floats, so as a tolerance it joins none.
    """
    return 2.0 ** -_BITS[size] * (1 - 2.0 ** -_BITS[size]) if size in _BITS else 0.0


def _rounded(values: Doubles, digits: int) -> Doubles:
    places = digits - 1 - np.floor(np.log10(np.abs(values)))
    places = np.clip(np.nan_to_num(places), -60, 60).astype(np.int64)
    # Powers of ten are exact only when positive, so multiply or divide as the case needs.
    powers = 10.0 ** np.arange(61)
    up, down = powers[np.maximum(places, 0)], powers[np.maximum(-places, 0)]
    return np.asarray(np.rint(values * up / down) / up * down, dtype=np.float64)
