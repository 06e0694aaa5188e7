"""Where two sets of answers differ."""

import re

import numpy as np
import polars as pl

from riskset.base.errors import RowsNeededError

TOLERANCE = {"rtol": 1e-6, "atol": 1e-8, "equal_nan": True}


def equal(name, ours, theirs):
    return np.isclose(ours, theirs, **TOLERANCE)


def rescaled_by(scale):
    """Every number is in some power of the unit of time; these columns in a known one."""
    known = {"time": [1], "p_value": [0], "statistic": [0], "at_risk": [0], "events": [0]}

    def same(name, ours, theirs):
        powers = known.get(name, range(-2, 3))
        return np.any([equal(name, ours / scale**power, theirs) for power in powers], axis=0)

    return same


def differences(ours, theirs, same=equal, columns=None, lazy=False):
    """`path:column` for each column that differs, with the first pair of values."""
    found = {}
    for path in ours.keys() | theirs.keys():
        pair = ours.get(path), theirs.get(path)
        tables = [isinstance(answer, pl.DataFrame) for answer in pair]
        if not all(tables):
            # With `columns`, the inputs are of different kinds, and a member may refuse one.
            excused = columns or (lazy and _needs_rows(ours, path))
            if any(tables) and not excused:
                found[f"{path}:refused"] = [answer for answer in pair if not _is_table(answer)]
        elif pair[0].equals(pair[1]) and same is equal:
            continue
        elif columns is None and pair[0].columns != pair[1].columns:
            found[f"{path}:columns"] = [table.columns for table in pair]
        elif len(pair[0]) != len(pair[1]):
            if columns is None:
                found[f"{path}:rows"] = [len(table) for table in pair]
        else:
            shared = set(pair[0].columns) & set(pair[1].columns)
            for name in shared & set(columns or shared):
                if values := _first_difference(pair[0][name], pair[1][name], same):
                    found[f"{path}:{name}"] = values
    return found


def _is_table(answer):
    return isinstance(answer, pl.DataFrame)


def _needs_rows(answers, path):
    return any(isinstance(a, RowsNeededError) and path.startswith(p) for p, a in answers.items())


def _first_difference(ours, theirs, same):
    if ours.dtype.is_numeric() or theirs.dtype.is_numeric():
        agree = same(ours.name, *(c.cast(pl.Float64).to_numpy() for c in (ours, theirs)))
    else:
        agree = np.array([a == b for a, b in zip(ours.to_list(), theirs.to_list(), strict=True)])
    return None if agree.all() else (ours[int(agree.argmin())], theirs[int(agree.argmin())])


def by_label(answers, labels):
    """With the sample's own labels, and rows and columns in an order that labels do not set."""
    back = {new: old for old, new in labels.items()}

    def restore(text):
        return re.sub(r"[A-Za-z]+", lambda word: back.get(word[0], word[0]), text)

    def tidy(table):
        texts = [name for name, kind in table.schema.items() if kind in (pl.String, pl.Enum)]
        table = table.with_columns(
            pl.Series(name, [text and restore(text) for text in table[name]], pl.String)
            for name in texts
        )
        table = table.sort(texts, maintain_order=True) if texts else table
        table = table.rename(restore)
        return table.select(sorted(table.columns))

    return {path: tidy(a) if _is_table(a) else a for path, a in answers.items()}
