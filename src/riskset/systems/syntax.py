"""Reading and writing structures as text. Nothing here is evaluated as Python.

parallel = series { "|" series }
series   = part { "&" part }
part     = name | "(" parallel ")" | "k_of_n" "(" number { "," parallel } ")"
"""

import re
from typing import NamedTuple

from riskset.base.errors import InputError
from riskset.base.text import printable
from riskset.systems.gates import MAX_DEPTH, MAX_TERMS, Block, Gate, gate, too_many_terms

_BARE_NAME = r"\w(?:[\w.-]*\w)?"
_TOKEN = re.compile(
    rf"""(?P<name>{_BARE_NAME})|(?P<quoted>"(?:[^"]|"")+"|'(?:[^']|'')+')|(?P<mark>\S)"""
)
_CONTEXT = 25
_HINTS = {
    **dict.fromkeys(["and", "*"], "Write & for series."),
    **dict.fromkeys(["or", "+"], "Write | for parallel."),
    **dict.fromkeys(["~", "!"], "A coherent structure has no negation."),
    **dict.fromkeys(["'", '"'], "Close the quotes around a name."),
    **dict.fromkeys(["&", "|"], "Write a single & or | between two parts."),
    "of": "Write k_of_n(2, a, b, c) for two of three.",
}


class _Token(NamedTuple):
    kind: str  # name, quoted, mark or end
    text: str
    place: int


def parse(text: str) -> Block:
    parser = _Parser(text)
    block = parser.parallel(0)
    if parser.token.kind != "end":
        raise parser.unexpected("&, | or the end")
    return block


def write(block: Block) -> str:
    """Text that `parse` reads back."""
    if isinstance(block, str):
        bare = re.fullmatch(_BARE_NAME, block)
        return block if bare else '"' + block.replace('"', '""') + '"'
    if not (block.is_series or block.is_parallel):
        return f"k_of_n({block.needed}, {', '.join(map(write, block.parts))})"
    texts = [
        f"({write(part)})"
        if isinstance(part, Gate) and (part.is_series or part.is_parallel)
        else write(part)
        for part in block.parts
    ]
    return (" & " if block.is_series else " | ").join(texts)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = (
            _Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(text)
        )
        self.token = _Token("end", "", 0)
        self.names = 0
        self.advance()

    def advance(self) -> _Token:
        passed, self.token = self.token, next(self.tokens, _Token("end", "", len(self.text)))
        return passed

    def takes(self, mark: str) -> bool:
        found = self.token.text == mark
        if found:
            self.advance()
        return found

    def parallel(self, depth: int) -> Block:
        if depth > MAX_DEPTH:
            raise self.error(
                self.token,
                f"it is nested more than {MAX_DEPTH} deep, which is the limit",
                "Treat a subsystem as one component.",
            )
        parts = [self.series(depth)]
        while self.takes("|"):
            parts.append(self.series(depth))
        return gate(1, parts)

    def series(self, depth: int) -> Block:
        parts = [self.part(depth)]
        while self.takes("&"):
            parts.append(self.part(depth))
        return gate(len(parts), parts)

    def part(self, depth: int) -> Block:
        if self.takes("("):
            block = self.parallel(depth + 1)
            if not self.takes(")"):
                raise self.unexpected("&, | or )")
            return block
        if self.token.kind not in ("name", "quoted"):
            raise self.unexpected("a component or (")
        self.names += 1
        if self.names > MAX_TERMS:
            raise too_many_terms()
        token = self.advance()
        if token.kind == "quoted":
            quote = token.text[0]
            return token.text[1:-1].replace(2 * quote, quote)
        if not self.takes("("):
            return token.text
        if token.text != "k_of_n":
            remedy = "The only function is k_of_n; write & for series and | for parallel."
            raise self.error(token, f"{token.text[:40]!r} is not a function", remedy)
        return self.k_of_n(depth)

    def k_of_n(self, depth: int) -> Block:
        if not re.fullmatch("[0-9]{1,9}", self.token.text):
            raise self.unexpected("how many parts must work")
        number, parts = self.advance(), []
        while self.takes(","):
            parts.append(self.parallel(depth + 1))
        if not self.takes(")"):
            raise self.unexpected("a comma or )")
        if not 1 <= int(number.text) <= len(parts):
            fault = f"k_of_n asks for {number.text} of {len(parts)} parts"
            raise self.error(number, fault, "Ask for at least one, and no more than are listed.")
        return gate(int(number.text), parts)

    def unexpected(self, wanted: str) -> InputError:
        token = self.token
        found = "it ends" if token.kind == "end" else f"found {token.text[:40]!r}"
        otherwise = 'Quote a name with spaces or symbols: "main pump" & (b | c).'
        remedy = _HINTS.get(token.text.casefold(), "" if token.text in "()," else otherwise)
        return self.error(token, f"expected {wanted}, but {found}", remedy)

    def error(self, token: _Token, fault: str, remedy: str) -> InputError:
        begin, end = max(token.place - _CONTEXT, 0), token.place + _CONTEXT
        before = "…" * (begin > 0) + self.text[begin : token.place]
        after = self.text[token.place : end] + "…" * (end < len(self.text))
        excerpt = printable(re.sub(r"\s+", " ", f"{before}▶{after}"))
        return InputError(
            f"Cannot read the structure at character {token.place + 1:,}, `{excerpt}`: "
            f"{fault}. {remedy}".rstrip()
        )
