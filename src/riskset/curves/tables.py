"""Long tables in order of group, cause and time, from one set of columns per cause."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Bools, Floats, Ints, group_of_rows, starts_of_groups
from riskset.base.parallel import in_parallel
from riskset.data.labels import Labels

_LONG_RUN = 20_000


def per_curve(
    groups: Labels, causes: Labels, columns: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """From columns that broadcast to (groups, points)."""
    points = np.broadcast_shapes((1, 1), *(np.shape(v) for v in columns[0].values()))[1]
    shape = (len(groups), points)
    labelled = _label_columns(groups, causes, np.full(len(groups), points))
    for name in columns[0]:
        labelled[name] = np.stack([np.broadcast_to(c[name], shape) for c in columns], 1).ravel()
    return labelled


def per_row(
    groups: Labels,
    causes: Labels,
    starts: Ints,
    columns: Sequence[Mapping[str, Floats]],
    shown: Bools | None = None,
) -> dict[str, Any]:
    """From columns along a risk table, keeping the rows `shown`."""
    if shown is not None:
        starts = starts_of_groups(np.bincount(group_of_rows(starts)[shown], minlength=len(groups)))
        columns = [{name: values[shown] for name, values in c.items()} for c in columns]
    sizes = np.diff(starts)
    labelled = _label_columns(groups, causes, sizes)
    order: Ints | slice = slice(None)
    if len(groups) > 1 and len(causes) > 1:
        sources = (starts[:-1, None] + starts[-1] * np.arange(len(causes))).ravel()
        lengths = np.repeat(sizes, len(causes))
        order = np.repeat(sources - starts_of_groups(lengths)[:-1], lengths)
        order += np.arange(len(order))
    if len(causes) == 1:
        return labelled | dict(columns[0])
    names = list(columns[0])
    joined = in_parallel(
        lambda n: np.concatenate([c[n] for c in columns])[order], names, starts[-1]
    )
    return labelled | dict(zip(names, joined, strict=True))


def _label_columns(groups: Labels, causes: Labels, sizes: Ints) -> dict[str, Any]:
    cause = np.tile(np.arange(len(causes)), len(groups))
    return {
        "group": _repeated(groups, np.arange(len(groups)), sizes * len(causes)),
        "cause": _repeated(causes, cause, np.repeat(sizes, len(causes))),
    }


def _repeated(labels: Labels, codes: Ints, lengths: Ints) -> pl.Series:
    if lengths.sum() < _LONG_RUN * len(codes):
        return labels.values.gather(np.repeat(codes.astype(np.uint32), lengths))
    runs = zip(codes.tolist(), lengths.tolist(), strict=True)
    return pl.concat([labels.values.new_from_index(code, length) for code, length in runs])
