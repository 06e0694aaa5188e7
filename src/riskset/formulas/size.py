"""How many terms a formula has, counted without multiplying it out."""

import math
from typing import Any

from riskset.base.errors import InputError

MOST_TERMS = 5_000
# A power is multiplied out in full before its repeats are dropped.
_MOST_PRODUCTS = 200_000


def check_expansion(text: str) -> None:
    """Refuse a formula whose products would take minutes to multiply out."""
    from formulaic.parser import DefaultFormulaParser

    try:
        root = DefaultFormulaParser().get_ast(text)
    except Exception:  # the caller meets the same fault, and explains it
        return
    nodes = [root]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    terms: dict[int, int] = {}
    for node in reversed(nodes):
        terms[id(node)] = _count(node, [terms[id(part)] for part in getattr(node, "args", ())])
        if terms[id(node)] > MOST_TERMS:
            raise InputError(
                f"The formula multiplies out to more than {MOST_TERMS:,} terms, which is the "
                "limit. Join terms with +, and keep * for the interactions that are needed; "
                "(a + b + c)**2 gives every pair."
            )


def _count(node: Any, parts: list[int]) -> int:
    """No fewer than the node's terms, given those of its parts."""
    if len(parts) != 2:
        return sum(parts) or 1
    (left, right), symbol = parts, node.operator.symbol
    if symbol in ("**", "^"):
        written = getattr(node.args[1], "token", "")
        power = int(written[:9]) if written.isdecimal() else 1
        if power > 100 or left**power > _MOST_PRODUCTS:
            raise InputError(
                f"The formula raises {left:,} terms to the power {power:,}, past the limit of "
                f"{_MOST_PRODUCTS:,} products. Use a lower power or, for arithmetic, I(x**2)."
            )
        return sum(math.comb(left, size) for size in range(1, power + 1))
    products = {"-": left, ":": left * right, "*": left + right + left * right}
    return products.get(symbol, left + right)
