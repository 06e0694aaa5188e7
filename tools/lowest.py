"""Print the lowest versions that pyproject.toml admits, as pins for pip."""

import re
import tomllib
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
# Spark is tested by `make test-spark`. Of the tools for development, users have only pandas.
_LEFT_OUT = ("spark", "dev")


def pins() -> list[str]:
    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + [r for r in extras["dev"] if r.startswith("pandas")]
    wanted += [r for extra, listed in extras.items() if extra not in _LEFT_OUT for r in listed]
    found = []
    for requirement in dict.fromkeys(wanted):
        if not (bound := re.match(r"([\w.\[\]-]+)>=([\d.]+)", requirement)):
            raise SystemExit(f"Give {requirement!r} a lower bound in pyproject.toml.")
        found.append(f"{bound[1]}=={bound[2]}")
    return found


if __name__ == "__main__":
    print(*pins(), sep="\n")
