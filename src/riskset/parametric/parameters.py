"""Parameters, the free scale on which they are sought, and the blocks that they form."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from riskset.base.arrays import Floats
from riskset.parametric.records import Records


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter's value is low + size × link(u), for a working value u with no unit.

    The links "square" and "sine" fold the line onto a closed range. An estimate at an end of
    the range is then an ordinary maximum in u, and the search needs no constraints.
    """

    name: str
    cause: Any  # None if the causes share it
    link: Literal["log", "linear", "positive", "square", "sine"]
    size: Floats  # per group; it carries the unit of time
    failures: Floats  # per group, those that tell of it
    low: float = 0.0
    width: int = 1  # its coefficients: a baseline, then any covariates
    is_dependence: bool = False

    @property
    def folded(self) -> bool:
        return self.link in ("square", "sine")

    @property
    def ends(self) -> tuple[float, float]:
        """The range of u."""
        return (0.0 if self.folded else -math.inf, math.pi / 2 if self.link == "sine" else math.inf)

    def value(self, working: Any, size: Any) -> Any:
        if self.link == "log":
            return self.low + size * np.exp(working)
        if self.folded:
            return self.low + size * (np.sin(working) if self.link == "sine" else working) ** 2
        return self.low + size * working

    def slope(self, working: Floats) -> Floats:
        """The derivative of the link."""
        if self.link == "log":
            return np.exp(working)
        if self.folded:
            return np.sin(2 * working) if self.link == "sine" else 2 * working
        return np.ones_like(working)

    def unfold(self, working: Floats) -> Floats:
        """The same value's u within `ends`."""
        if self.link == "sine":
            return np.arcsin(np.abs(np.sin(working)))
        return np.abs(working) if self.folded else working


@dataclass(frozen=True, eq=False)
class Block:
    """Parameters whose factor of the likelihood is free of all the others.

    Its coefficients are held as (groups, coefficients), each parameter's in turn.
    """

    parameters: Sequence[Parameter]
    # Each record's term, from the parameters' values, which are numbers or one per record.
    log_likelihood: Callable[[Records, Sequence[Any]], Floats]
    # Working values from which to search.
    guesses: Sequence[Sequence[float]]
    # Blocks that are quick to fit, and whose coefficients begin this block's.
    simpler: Sequence["Block"] = ()
    # Whether `log_likelihood` takes values that differ between groups.
    batched: bool = True
    step: float = 2e-4

    @functools.cached_property
    def spans(self) -> list[slice]:
        return spans_of(self.parameters)

    @property
    def width(self) -> int:
        return self.spans[-1].stop  # type: ignore[no-any-return]

    def working(self, records: Records, coefficients: Floats) -> list[Any]:
        return [records.predictor(coefficients[:, span]) for span in self.spans]

    def terms(self, records: Records, working: Sequence[Any]) -> Floats:
        pairs = zip(self.parameters, working, strict=True)
        values = [p.value(u, records.each(p.size[records.groups])) for p, u in pairs]
        return self.log_likelihood(records, values)

    def total(self, records: Records, coefficients: Floats) -> Floats:
        """Each group's log-likelihood; −inf where the coefficients are impossible."""
        totals = records.total(
            records.mass * self.terms(records, self.working(records, coefficients))
        )
        return np.where(np.isfinite(totals), totals, -np.inf)


def spans_of(parameters: Sequence[Parameter]) -> list[slice]:
    """Where each parameter's coefficients lie."""
    ends = np.cumsum([parameter.width for parameter in parameters]).tolist()
    return [slice(end - p.width, end) for p, end in zip(parameters, ends, strict=True)]
