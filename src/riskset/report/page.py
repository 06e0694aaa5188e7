"""Rendering sections as one self-contained page."""

import re
from collections.abc import Sequence
from importlib import import_module

from riskset.base.text import printable
from riskset.report.images import addresses
from riskset.report.parts import Picture, Section


def _unbroken(text: str) -> str:
    """Keeps a p-value on one line."""
    return re.sub(r"\bp ([<=≤]) (?=\d)", "p\u00a0\\1\u00a0", text)


def render_page(title: str, sections: Sequence[Section], recipe: str = "", key: str = "") -> str:
    """`recipe` makes the page again, and `key` says how to read the findings."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("riskset.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _unbroken
    blocks = [block for section in sections for block in section.blocks]
    drawings = [each for block in blocks if isinstance(block, Picture) for each in block.drawings]
    return environment.get_template("page.html").render(
        title=title,
        key=key,
        sections=sections,
        addresses=addresses(drawings),
        recipe=recipe.split("\n") if recipe else [],
        version=import_module("riskset").__version__,
    )
