import runpy
import shlex
import sys
from pathlib import Path

import pytest

import riskset as rs
from report.pages import Page

pytestmark = pytest.mark.usefixtures("undrawn")
COLUMNS = ("--time", "time", "--event", "event")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rs.datasets.melanoma().write_csv("my trial.csv", separator=";")


def page(name):
    return Page(Path(name).read_text(encoding="utf-8"))


def test_the_command_on_the_page_makes_the_same_page(run):
    options = ["--by", "ulcer", "--at", "365,3652", "--formula", "age + sex", "--sep", ";"]
    options += ["--no-merge-labels", "--conf-level", "0.9", "--title", "It's <b>", "--na", ""]
    ran = run("report", "my trial.csv", *COLUMNS, *options, "-o", "first.html")
    assert (ran.code, ran.err.splitlines()[-1]) == (0, "note: Wrote first.html.")
    assert ran.out.startswith("Of 205 units in 2 groups")
    assert "90% limits" in page("first.html").text
    program, *arguments = shlex.split(page("first.html").recipe)
    assert (program, run(*arguments).code) == ("riskset", 0)
    assert Path("report.html").read_bytes() == Path("first.html").read_bytes()


def test_notes_on_the_page_name_options_of_the_command(run):
    Path("switches.csv").write_text("time,event\n1,A\n2,B\n3,A\n")
    assert "--censored none" in run("report", "switches.csv", *COLUMNS).err
    assert "--censored none" in page("report.html").text


def test_a_formula_has_rows_read_from_input_that_would_be_streamed(run):
    Path("parts").mkdir()
    rs.datasets.melanoma().write_parquet("parts/one.parquet")
    assert "Fine-Gray" in run("report", "parts", *COLUMNS, "--formula", "thickness").out


def test_standard_output_gets_the_page_alone(run):
    ran = run("report", "my trial.csv", *COLUMNS, "-o", "-")
    assert ran.out.startswith("<!doctype html>") and ran.out.endswith("</html>")


def test_the_input_is_never_overwritten(run):
    before = Path("my trial.csv").read_bytes()
    Path("link.html").symlink_to("my trial.csv")
    for name in ("my trial.csv", "link.html"):
        ran = run("report", "my trial.csv", *COLUMNS, "-o", name)
        assert ran.code == 2 and "is the input file" in ran.err
    assert Path("my trial.csv").read_bytes() == before


def test_a_bad_formula_leaves_the_old_report(run):
    Path("report.html").write_text("old")
    ran = run("report", "my trial.csv", *COLUMNS, "--formula", "agee")
    assert ran.code == 2 and "Did you mean 'age'?" in ran.err
    assert Path("report.html").read_text() == "old"


@pytest.mark.parametrize(
    ("script", "name", "start"),
    [("melanoma_report", "demo.html", b"<!doctype"), ("melanoma_picture", "demo.png", b"\x89PNG")],
)
def test_the_examples_run(monkeypatch, script, name, start):
    monkeypatch.setattr(sys, "argv", [script, name])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{script}.py"))
    assert Path(name).read_bytes().startswith(start)
