"""Matching pandas Series to rows by their index, as pandas does."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from riskset.base.errors import InputError
from riskset.files.series import is_pandas

_BY_POSITION = "To match by position, give its values: series.to_numpy()."


def align(
    arrays: Mapping[Any, Any], index: Any, note: Callable[[str], None], placed: bool
) -> tuple[dict[Any, Any], Any]:
    """The arrays with each Series in the order of the index, and that index.

    With no index, the first Series gives one. `placed` says that there are other columns.
    """
    series = {k: v for k, v in arrays.items() if is_pandas(v, "Series")}
    aligned, others = dict(arrays), "the frame"
    # Columns with no index could follow any one of the Series.
    unsettled = index is None and (placed or len(series) < len(arrays))
    for name, values in series.items():
        if index is None:
            index, others = values.index, f"the Series for {name!r}"
        # A difference in length is reported where the column is used.
        if len(values) != len(index) or values.index.equals(index):
            continue
        places = _places(values.index, index)
        differs = f"The Series for {name!r} has another index than {others}"
        if places is not None and not unsettled:
            aligned[name] = values.iloc[places]
            note(f"{differs}: the same rows in another order, matched by index. {_BY_POSITION}")
        elif places is None and _is_fresh(values.index, index):
            note(f"{differs}, so rows were matched by position. {_BY_POSITION}")
        else:
            raise InputError(
                f"{differs}, so its rows cannot be matched. Take every column from one frame. "
                + _BY_POSITION
            )
    return aligned, index


def _places(own: Any, wanted: Any) -> Any:
    """Where each wanted label is, if the two indexes have the same labels once each."""
    if not (own.is_unique and wanted.is_unique and own.nlevels == wanted.nlevels):
        return None
    places = own.get_indexer(wanted)
    return places if (places >= 0).all() else None


def _is_fresh(*indexes: Any) -> bool:
    """Whether one is 0, 1, 2, ..., as that of a Series made from an array is."""
    return any(np.array_equal(index, np.arange(len(index))) for index in indexes)
