"""Rendering sections as one self-contained page."""

from collections.abc import Sequence

from riskset.base.text import printable
from riskset.report.parts import Section


def render_page(title: str, sections: Sequence[Section]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("riskset.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment.get_template("page.html").render(title=title, sections=sections)
