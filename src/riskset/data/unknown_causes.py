"""`unknown`: failures whose cause is not known, or is narrowed to a few candidates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from riskset.base.errors import InputError, listing, nearest
from riskset.data.labels import Labels, as_list

# Each label, and its candidate causes; None if it may be any.
Unknown = dict[Any, list[Any] | None]


def read_unknown(unknown: Any) -> Unknown:
    if unknown is None:
        return {}
    if not isinstance(unknown, Mapping):
        return dict.fromkeys(map(_or_blank, as_list(unknown)))
    read = {_or_blank(key): None if own is None else as_list(own) for key, own in unknown.items()}
    for label, candidates in read.items():
        if candidates is not None and len(set(candidates)) < 2:
            raise InputError(
                f"unknown gives {label!r} fewer than two candidate causes. List those that it may "
                f"be, as in {{{label!r}: ['A', 'B']}}, or give None if it may be any."
            )
    return read


def _or_blank(label: Any) -> Any:
    """None and NaN are how a frame shows a blank."""
    return "" if label is None or (isinstance(label, float) and math.isnan(label)) else label


def label_blanks(column: pl.Series, unknown: Unknown) -> pl.Series:
    """With "" among the labels of unknown causes, a blank is one."""
    if "" not in unknown:
        return column
    column = column.fill_nan(None) if column.dtype.is_float() else column
    return column.cast(pl.String).fill_null("") if column.has_nulls() else column


def find_unknown(
    name: str, labels: Labels, unknown: Unknown, cautions: list[str]
) -> dict[int, Any]:
    """The candidates of each label, by its code, that stands for an unknown cause."""
    found = {code: own for label, own in unknown.items() for code in labels.matches(label)}
    for label in unknown:
        # Data with no unknown cause are ordinary; a misspelt label would leave a false cause.
        others = [other for code, other in enumerate(labels) if code not in found]
        if not labels.matches(label) and (hint := nearest(label, others)):
            cautions.append(f"unknown={label!r} does not occur in column {name!r}.{hint}")
    return found


def candidate_codes(
    name: str, causes: Labels, candidates: dict[Any, Any], reserved: Labels, cautions: list[str]
) -> tuple[Labels, list[tuple[int, ...]]]:
    """The causes, with any that occur only as candidates, and the codes of each label's.

    `reserved` are the labels of losses and of unknown causes.
    """
    named = list(dict.fromkeys(c for own in candidates.values() for c in own or []))
    if wrong := [cause for cause in named if reserved.matches(cause)]:
        raise InputError(
            f"unknown lists {listing(wrong)} as a candidate, but in column {name!r} that is a loss "
            "or an unknown cause itself. Candidates must be causes of failure."
        )
    if unseen := [cause for cause in named if not causes.matches(cause)]:
        cautions.append(
            f"No failure in column {name!r} is known to be from {listing(unseen)}, which unknown "
            f"lists as a candidate.{nearest(unseen[0], causes)} It was added to the causes."
        )
        every = [*causes, *unseen]
        alike = len(set(map(type, every))) == 1
        causes = replace(causes, values=pl.Series(every if alike else list(map(str, every))))
    if not len(causes):
        raise InputError(
            f"No failure in column {name!r} has a known cause. Leave unknown out, and analyse "
            "failure from any cause."
        )
    return causes, [
        tuple(sorted({causes.index(cause, "cause") for cause in own or causes}))
        for own in candidates.values()
    ]
