"""Making labels fit. Widths are in cells: an East Asian character takes two."""

import re
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from riskset.base.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

# The width of a cell, as a share of the size of the font.
CELL = 0.56
_ALWAYS_FITS = 16


def _cells(text: str) -> int:
    from rich.cells import cell_len

    return cell_len(text)


def literal(label: object, most: int = 40) -> str:
    """A user's label, shortened, that Matplotlib will not read as mathematics."""
    text = printable(label)
    if _cells(text) > most:
        most = max(3, most * len(text) // _cells(text))
        text = f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
    return text.replace("$", r"\$")


def keep_from_latex(texts: "Iterable[Text]") -> None:
    """On axes whose style uses LaTeX, it would take these characters in a label for commands."""
    for text in texts:
        if re.search(r"[%_&#^~{}<>|\\]|[^\x00-\x7f]", text.get_text()):
            text.set_usetex(False)


def fold(text: str, cells: int) -> str:
    """A literal label on lines of this width, whatever lines it had."""
    text = re.sub(r"(?<=[^\x00-\u2e7f])\n(?=[^\x00-\u2e7f])", "", text).replace(r"\$", "$")
    padded = "".join(letter + "\0" * (_cells(letter) - 1) for letter in text)
    lines = textwrap.fill(padded, cells, break_on_hyphens=False)
    return lines.replace("\0", "").replace("$", r"\$")


def widest(text: str) -> int:
    return max(map(_cells, text.split("\n")))


def fit_titles(figure: "Figure") -> None:
    """Fold each title that would run past its panel, which the layout does not prevent."""
    from matplotlib import rcParams

    engine = figure.get_layout_engine()
    titled = [panel for panel in figure.axes if widest(panel.get_title("left")) > _ALWAYS_FITS]
    if engine is None or not titled:
        return
    engine.execute(figure)
    for panel in titled:
        box, title = panel.get_position(), panel.get_title("left")
        share = box.width if len(figure.axes) > 1 else 1 - box.x0
        cells = int(72 * share * figure.get_figwidth() / (CELL * rcParams["font.size"]))
        # Bare dollar signs are mathematics that the user has added.
        if widest(title) > cells and not re.search(r"(?<!\\)\$", title):
            panel.set_title(fold(title, max(cells, 8)), loc="left", fontsize="medium")
