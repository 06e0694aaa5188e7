"""A structure as a tree of k-of-n gates over named components."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from riskset.base.arrays import Floats
from riskset.base.errors import InputError

MAX_DEPTH = 100
MAX_TERMS = 100_000


@dataclass(frozen=True, eq=False)
class Gate:
    """Works while at least `needed` of its parts do. Make it with `gate`."""

    needed: int
    parts: tuple["Block", ...]
    depth: int
    terms: int  # components, counting each time one is named

    @property
    def is_series(self) -> bool:
        return self.needed == len(self.parts)

    @property
    def is_parallel(self) -> bool:
        return self.needed == 1


Block: TypeAlias = Gate | str


def gate(needed: int, parts: Sequence[Block]) -> Block:
    """A gate, with series in series and parallel in parallel merged."""
    if len(parts) == 1:
        return parts[0]
    terms = sum(part.terms if isinstance(part, Gate) else 1 for part in parts)
    if terms > MAX_TERMS:
        raise too_many_terms()
    series, parallel = needed == len(parts), needed == 1
    merged: list[Block] = []
    for part in parts:
        if isinstance(part, Gate) and (part.is_series if series else parallel and part.is_parallel):
            merged += part.parts
        else:
            merged.append(part)
    depth = 1 + max(part.depth if isinstance(part, Gate) else 0 for part in merged)
    if depth > MAX_DEPTH:
        raise InputError(
            f"The structure is nested more than {MAX_DEPTH} deep, which is the limit. "
            "Treat a subsystem as one component."
        )
    return Gate(len(merged) if series else needed, tuple(merged), depth, terms)


def too_many_terms() -> InputError:
    return InputError(
        f"The structure names components more than {MAX_TERMS:,} times, which is the limit. "
        "Write it with k_of_n, or treat a subsystem as one component."
    )


def names_in(block: Block) -> Iterator[str]:
    """Every mention of a component, from left to right."""
    if isinstance(block, str):
        yield block
    else:
        for part in block.parts:
            yield from names_in(part)


def life_of(block: Block, lives: Mapping[str, Floats]) -> Floats:
    """When the block fails, given when each component does: the `needed`-th longest life."""
    if isinstance(block, str):
        return lives[block]
    parts = np.array([life_of(part, lives) for part in block.parts])
    place = len(parts) - block.needed
    parts.partition(place, axis=0)
    life: Floats = parts[place].copy()
    return life
