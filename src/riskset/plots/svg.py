"""Making Matplotlib's SVG small."""

import re

import numpy as np

# A path of 24 or more straight lines; shorter ones are frames, ticks and bars.
_LONG_PATH = re.compile(
    r'(<path (?:id="[^"]*" )?d=")((?:[ML] [-\d.]+ [-\d.]+\s+(?:z\s+)?){24,}+)(?=")'
)
_PLACED = re.compile(r"<(?:use|text) [^>]*>")
_SPARE_DIGITS = re.compile(r'(?<=\.\d\d)\d+| transform="rotate\(-0 [^"]*"')
_PIECE = re.compile(r"M([^Mz]+)(z?)")


def compact(svg: str, grid: float) -> str:
    """The picture with the corners of long paths moved to a grid, in points.

    A monotone curve then has no more corners than the grid has lines, however long the data.
    """

    def shorten(path: re.Match[str]) -> str:
        return path[1] + "".join(
            _relative(corners, grid) + end for corners, end in _PIECE.findall(path[2])
        )

    svg = _LONG_PATH.sub(shorten, svg[svg.index("<svg") :])
    svg = _PLACED.sub(lambda tag: _SPARE_DIGITS.sub("", tag[0]), svg)
    svg = re.sub(r"<metadata>.*?</metadata>", "", svg, count=1, flags=re.DOTALL)
    return re.sub(r">\n\s*<", "><", svg)


def _relative(corners: str, grid: float) -> str:
    numbers = np.array(corners.replace("L", " ").split(), dtype=float)
    cells = np.rint(numbers.reshape(-1, 2) / grid).astype(np.int64)
    moves = np.diff(cells, axis=0)
    moves = moves[moves.any(axis=1)]
    if len(moves):
        # Moves along one axis in one direction add up to a single move.
        heading = np.sign(moves)
        turns = (heading[1:] != heading[:-1]).any(axis=1) | heading[1:].all(axis=1)
        moves = np.add.reduceat(moves, np.flatnonzero(np.append(True, turns)))
    steps = (
        f"l{x:g} {y:g}" if x and y else f"h{x:g}" if x else f"v{y:g}"
        for x, y in (moves * grid).tolist()
    )
    path = "M{:g} {:g}".format(*cells[0] * grid) + "".join(steps)
    return re.sub(r"(?<!\d)0\.", ".", path)
