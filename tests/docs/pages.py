"""The manual's pages, and running their examples.

A `text` block straight after a `python` block is what that code prints. To refresh those, and the
pictures that the examples save, run `python tests/docs/pages.py PAGE...` and read the diff.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import polars as pl

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BODY = r"(?:(?!```).*\n)*"
EXAMPLE = re.compile(rf"^```python\n(?P<code>{BODY})```\n(\n```text\n(?P<shown>{BODY})```)?", re.M)
SHELL = re.compile(rf"^```(?:sh|bash|console)\n({BODY})```", re.M)


def read(page):
    return page.read_text(encoding="utf-8")


def run_examples(page):
    """Each example, with what it printed. They share their variables, as a reader's would."""
    text, variables, ran = read(page), {"__name__": "example"}, []
    with pl.Config(restore_defaults=True):
        pl.Config.set_tbl_width_chars(120)
        for example in EXAMPLE.finditer(text):
            # Padding makes a traceback give the page's own line numbers.
            code = "\n" * text.count("\n", 0, example.start("code")) + example["code"]
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, str(page), "exec"), variables)
            ran.append((example, printed.getvalue()))
    return ran


def command_lines(page):
    lines = "".join(SHELL.findall(read(page))).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("riskset ")]


def refresh(page):
    text = read(page)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in reversed(run_examples(page)):
            if example["shown"] is not None:
                text = text[: example.start("shown")] + printed + text[example.end("shown") :]
        for picture in Path().glob("*.png"):
            if f"images/{picture})" in text:
                shutil.copy(picture, ROOT / "docs" / "images")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
