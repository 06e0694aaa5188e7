"""Signs that each row stands for several units, when no `count` says so."""

import functools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from riskset.base.errors import InputError, collected_warnings
from riskset.data.durations import as_floats
from riskset.data.labels import as_list
from riskset.files.distinct_rows import distinct_rows
from riskset.files.table import Table

_COUNT_COLUMN = re.compile(
    r"counts?|freq|frequency|qty|quantity|numberinstate"
    r"|(n|no|num|number)(of)?(units|items|devices|policies)"
)


def count_cautions(table: Table, names: dict[str, Any]) -> list[str]:
    """At most one warning, for an unused column that is named and filled as frequencies are."""
    if any(names.get(role) is not None for role in ("count", "weight", "id")):
        return []
    used = [name for given in names.values() if given is not None for name in as_list(given)]
    for name in table.columns:
        if _names_counts(str(name)) and name not in used and _holds_frequencies(table, name):
            return [
                f"Column {name!r} looks like numbers of units, but each row is taken as one unit. "
                f"If a row stands for that many, pass count={name!r}."
            ]
    return []


@functools.lru_cache(maxsize=1_024)
def _names_counts(name: str) -> bool:
    return bool(_COUNT_COLUMN.fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def _holds_frequencies(table: Table, name: Any) -> bool:
    table = replace(table, notes=[])
    try:
        with collected_warnings():
            table = table if table.engine is None else distinct_rows(table, [name])
            values = as_floats(table.numbers(name, counted=True))
    except InputError:
        return False  # a column that is not used may hold anything
    values = values[np.isfinite(values)]
    return bool((values > 1).any() and (values >= 0).all() and (values == np.floor(values)).all())
