"""A pandas frame from finished columns.

The constructor of pandas infers each column's type afresh, which takes longer than a small
analysis. Columns whose type is settled are handed over as blocks, the way Arrow hands over its own.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_SHORT = 2_000  # rows that cost less to copy than a block does to make
_MOST_BLOCKS = 50  # pandas warns of a frame with many more


def pandas_frame(columns: Mapping[str, Any], copy: bool) -> Any:
    """`pd.DataFrame(columns, copy=copy)`."""
    import pandas as pd

    arrays = list(columns.values())
    settled = len(arrays) <= _MOST_BLOCKS and all(map(_is_settled, arrays))
    if not settled or len(set(map(len, arrays))) != 1:
        return pd.DataFrame(columns, copy=copy)
    length, blocks = len(arrays[0]), []
    joined = [
        place
        for place, values in enumerate(arrays)
        if (copy or length <= _SHORT) and type(values) is np.ndarray and values.dtype == np.float64
    ]
    if joined:
        blocks.append((np.array([arrays[place] for place in joined]), np.array(joined)))
    for place, values in enumerate(arrays):
        if place not in joined:
            own = values.copy() if copy else values
            blocks.append((own[None] if type(own) is np.ndarray else own, np.array([place])))
    # Picking every name makes a copy, to which a user may write.
    return _assembler()(blocks, pd.RangeIndex(length), _names(*columns)[np.arange(len(arrays))])


def _is_settled(values: Any) -> bool:
    """Whether pandas would keep the column as it is."""
    if type(values) is not np.ndarray:
        import pandas as pd

        kind = values.dtype if isinstance(values, pd.api.extensions.ExtensionArray) else None
        return isinstance(kind, pd.StringDtype | pd.CategoricalDtype)
    if values.ndim != 1 or values.dtype.kind != "O":
        return values.ndim == 1 and values.dtype.kind in "fiub"
    return len(values) > 0 and isinstance(values[0], str) and _names("text").dtype == object


@functools.lru_cache(maxsize=64)
def _names(*names: str) -> Any:
    import pandas as pd

    return pd.Index(names)


@functools.cache
def _assembler() -> Callable[[list[tuple[Any, Any]], Any, Any], Any]:
    """From blocks with their places, the index and the names, to a frame."""
    import pandas as pd

    if int(pd.__version__.split(".")[0]) >= 3:
        from pandas.api.internals import create_dataframe_from_blocks

        public: Callable[..., Any] = create_dataframe_from_blocks
        return public
    from pandas.core.internals import BlockManager, make_block

    def assemble(blocks: list[tuple[Any, Any]], index: Any, names: Any) -> Any:
        made = [make_block(values, place, ndim=2) for values, place in blocks]
        manager = BlockManager(made, [names, index], verify_integrity=False)
        return pd.DataFrame._from_mgr(manager, manager.axes)

    return assemble
