"""How every result prints, in a terminal and in a notebook."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import polars as pl

from riskset.base.frames import Frame, to_polars
from riskset.base.text import counted, printable, show, text_table

_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Summary:
    title: str
    table: Frame | None = None
    notes: Sequence[str] = ()

    def shortened(self) -> tuple[pl.DataFrame | None, list[str]]:
        """The rows to print, and the notes."""
        if self.table is None:
            return None, list(self.notes)
        hidden = len(self.table) - _ROWS_SHOWN
        more = [f"... and {counted(hidden, 'more row')}"] if hidden > 0 else []
        return to_polars(self.table.head(_ROWS_SHOWN)), [*more, *self.notes]


class Result:
    """Base of results. Declare them `@dataclass(frozen=True, repr=False, eq=False)`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        # Results hold local functions for work done on request, which plain pickle refuses.
        import cloudpickle

        return _restore, (type(self), cloudpickle.dumps(vars(self)))

    def __repr__(self) -> str:
        summary = self._summary()
        table, notes = summary.shortened()
        body = [] if table is None else [text_table(table)]
        return "\n".join([printable(summary.title), *body, *map(printable, notes)])

    def _repr_html_(self) -> str:
        summary = self._summary()
        table, notes = summary.shortened()
        parts = [f"<strong>{escape(printable(summary.title))}</strong>"]
        if table is not None:
            rows = [_html_row("th", table.columns), *(_html_row("td", r) for r in table.rows())]
            parts.append(f"<table>{''.join(rows)}</table>")
        parts += [f"<p>{escape(printable(note))}</p>" for note in notes]
        # These classes stop a notebook from typesetting dollar signs in labels.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _restore(kind: type[Result], state: bytes) -> Result:
    result = object.__new__(kind)
    vars(result).update(pickle.loads(state))
    return result


def _html_row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(show(cell))}</{tag}>" for cell in cells) + "</tr>"
