"""Splitting the failures into one cause and the rest."""

from typing import Any

from riskset.base.arrays import Bools
from riskset.base.errors import InputError, listing
from riskset.data.labels import as_list
from riskset.data.lifetimes import Lifetimes


def cause_against_rest(lives: Lifetimes, cause: Any, method: str) -> tuple[Bools, Any, list[str]]:
    """The outcomes that involve the cause, its label, and notes on how they were chosen."""
    if not lives.causes:
        label = " or ".join(map(str, as_list(cause))) if cause is not None else "any"
        return lives.outcomes.select(None), label, ["No unit failed."]
    if cause is None:
        raise InputError(
            f"{method} sets one cause against the rest, so it needs a cause. "
            f"Choose from {listing(lives.causes)}."
        )
    own = lives.outcomes.select(cause)
    shared = "A simultaneous failure counts under the cause if it involves it."
    return own, lives.outcomes.label(cause), [shared] * lives.outcomes.simultaneous
