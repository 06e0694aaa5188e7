"""Finding fonts for labels in scripts that Matplotlib's own font lacks."""

import contextlib
import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_fallbacks(figure: "Figure") -> set[str]:
    """Give each text the installed fonts it needs, and return the characters that none has."""
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    lacking: set[str] = set()
    for text in figure.findobj(Text):
        unusual = {letter for letter in text.get_text() if not letter.isascii()}
        if not unusual:
            continue
        own = str(findfont(text.get_fontproperties()))
        found = {letter: _family_with(letter) for letter in unusual if not _has(own, letter)}
        lacking |= {letter for letter, family in found.items() if family is None}
        families = [*text.get_fontfamily(), *sorted(filter(None, found.values()))]
        text.set_fontfamily(list(dict.fromkeys(families)))
    return lacking


@functools.cache
def _family_with(letter: str) -> str | None:
    return next((family for family, path in _installed() if _has(path, letter)), None)


def _has(path: str, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    try:
        return bool(get_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):
        return False


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """The families of plain upright fonts, with their files; sans-serif ones first."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # Matplotlib's list is cached on disk, and misses fonts installed since.
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    fonts = {
        (font.name, font.fname)
        for font in fontManager.ttflist
        if font.style == "normal"
        and font.weight in (400, "normal", "regular")
        # This one has a box for every character.
        and not font.name.replace(" ", "").lstrip(".").startswith("LastResort")
    }
    return sorted(fonts, key=lambda font: ("Sans" not in font[0], font))
