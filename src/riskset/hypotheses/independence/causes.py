"""Splitting the failures into one cause and the rest."""

from typing import Any

from riskset.base.arrays import Bools
from riskset.base.errors import InputError, listing
from riskset.data.lifetimes import Lifetimes, check_lifetimes


def cause_against_rest(lives: Lifetimes, cause: Any, method: str) -> tuple[Bools, list[str]]:
    """The outcomes that involve the cause, and notes on how they were chosen."""
    check_lifetimes(lives)
    lives.refuse(method, "weight")
    if cause is None:
        known = f"Choose from {listing(lives.causes)}." if lives.causes else "No unit failed."
        raise InputError(f"{method} sets one cause against the rest, so it needs a cause. {known}")
    own = lives.outcomes.select(cause)
    shared = "A simultaneous failure counts under the cause if it involves it."
    return own, [shared] * lives.outcomes.simultaneous
