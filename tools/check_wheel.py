"""Build the wheel, install it with no extras in an empty environment, and use it from there."""

import os
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROGRAM = """
import sys
from pathlib import Path
import riskset as rs

package = Path(rs.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
for name in rs.__all__:
    getattr(rs, name)
rs.datasets.melanoma().write_csv("melanoma.csv")
lives = rs.lifetimes("melanoma.csv", time="time", event="event")
assert len(rs.cox(lives, "age * sex", "melanoma").table) == 3
"""
DATA = ("melanoma.csv", "--time", "time", "--event", "event")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

        def run(program: str, *arguments: str | Path, **settings: str) -> None:
            command = [folder / "env" / "bin" / program, *arguments]
            subprocess.run(command, cwd=folder, env=environment | settings, check=True)

        venv.create(folder / "env", with_pip=True)
        run("pip", "wheel", "--quiet", "--no-deps", ROOT)
        (wheel,) = folder.glob("riskset-*.whl")
        run("pip", "install", "--quiet", "--no-compile", wheel)
        run("python", "-c", PROGRAM)
        run("riskset", "survival", *DATA, "--at", "1000", RISKSET_COMPILE="always")
        run("riskset", "report", *DATA, "--output", "report.html")
        assert "image/svg+xml" in (folder / "report.html").read_text(encoding="utf-8")
        print(f"{wheel.name} works in an empty environment.")


if __name__ == "__main__":
    main()
