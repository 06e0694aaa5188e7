"""Long tables in order of group, cause and time, from one set of columns per cause."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, group_of_rows, ranges, starts_of_groups
from riskset.base.frames import LONG_RUN, Backend, Pieces, repeated
from riskset.base.parallel import in_parallel
from riskset.data.labels import Labels

_FEW_GROUPS = 16


def per_curve(
    groups: Labels,
    causes: Labels,
    columns: Sequence[Mapping[str, Any]],
    backend: Backend = "polars",
) -> dict[str, Any]:
    """From columns that broadcast to (groups, points)."""
    points = np.broadcast_shapes((1, 1), *(np.shape(v) for v in columns[0].values()))[1]
    labelled = _label_columns(groups, causes, np.full(len(groups), points), backend)
    for name in columns[0]:
        parts = [np.asarray(own[name]) for own in columns]
        joined = np.empty((len(groups), len(parts), points), np.result_type(*parts))
        for cause, part in enumerate(parts):
            joined[:, cause] = part
        labelled[name] = joined.ravel()
    return labelled


def per_row(
    groups: Labels,
    causes: Labels,
    starts: Ints,
    columns: Sequence[Mapping[str, Floats]],
    shown: Bools | None = None,
    backend: Backend | None = None,
) -> dict[str, Any]:
    """From columns along a risk table, keeping the rows `shown`.

    With a `backend`, the columns are only for `export`. For pandas, which lets a user write to
    them, they then share memory with nothing.
    """
    if shown is not None:
        starts = starts_of_groups(np.bincount(group_of_rows(starts)[shown], minlength=len(groups)))
        columns = [{name: values[shown] for name, values in c.items()} for c in columns]
    sizes = starts[1:] - starts[:-1]
    labelled = _label_columns(groups, causes, sizes, backend or "polars")
    if len(causes) == 1 and (backend != "pandas" or shown is not None):
        return labelled | dict(columns[0])
    edges = list(itertools.pairwise(starts.tolist())) if len(groups) <= _FEW_GROUPS else [(0, None)]
    order: Ints | slice = slice(None)
    if len(edges) < len(groups) and len(causes) > 1:
        sources = (starts[:-1, None] + starts[-1] * np.arange(len(causes))).ravel()
        order = ranges(sources, sizes.repeat(len(causes)))

    def pieces(name: str) -> Pieces:
        return Pieces(c[name][begin:end] for begin, end in edges for c in columns)

    names = list(columns[0])
    if backend == "polars" and len(edges) == len(groups) and starts[-1] >= LONG_RUN * len(groups):
        return labelled | {name: pieces(name) for name in names}
    joined = in_parallel(lambda name: np.concatenate(pieces(name))[order], names, starts[-1])
    return labelled | dict(zip(names, joined, strict=True))


def _label_columns(groups: Labels, causes: Labels, sizes: Ints, backend: Backend) -> dict[str, Any]:
    cause = np.arange(len(groups) * len(causes)) % len(causes)
    return {
        "group": repeated(groups.values, np.arange(len(groups)), sizes * len(causes), backend),
        "cause": repeated(causes.values, cause, sizes.repeat(len(causes)), backend),
    }
