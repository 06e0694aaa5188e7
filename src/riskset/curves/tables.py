"""Long tables in order of group, cause and time, from one set of columns per cause."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, group_of_rows, starts_of_groups
from riskset.data.labels import Labels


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
    for name in columns[0]:
        parts = [c[name] for c in columns]
        labelled[name] = parts[0] if len(parts) == 1 else np.concatenate(parts)[order]
    return labelled


def _label_columns(groups: Labels, causes: Labels, sizes: Ints) -> dict[str, Any]:
    group = np.repeat(np.arange(len(groups), dtype=np.uint32), sizes * len(causes))
    cause = np.tile(np.arange(len(causes), dtype=np.uint32), len(groups))
    cause = np.repeat(cause, np.repeat(sizes, len(causes)))
    return {"group": groups.values.gather(group), "cause": causes.values.gather(cause)}
