import csv
import io
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import polars as pl
import pytest

import riskset as rs
from files.reading import save, text
from riskset.cli.messages import respell
from riskset.files import writing

ROLES = ("--time", "time", "--event", "event")
HOSTILE = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "x;=1+1", "$a$ $\\frac$", "<b>[red]x", "\x1b[2J\x9b"]


@pytest.fixture
def hostile(tmp_path):
    frame = pl.DataFrame({"time": range(1, 9), "event": "wear", "group": HOSTILE})
    return save(tmp_path, frame.write_csv())


def command(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | options.pop("env", {})
    arguments = [sys.executable, "-m", "riskset", *map(str, arguments)]
    return subprocess.run(arguments, env=environment, stderr=subprocess.PIPE, **options)


def test_csv_holds_no_formula_in_a_cell_or_a_heading():
    frame = pl.DataFrame({"=cmd": [*HOSTILE[:5], " =1", None], "x": [-1.5] * 6 + [float("nan")]})
    rows = list(csv.reader(io.StringIO(writing.csv_text(frame))))
    labels = ["'=cmd", "'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "x;'=1+1", "' =1", ""]
    assert rows == [list(row) for row in zip(labels, ["x", *["-1.5"] * 6, ""], strict=True)]


def test_json_is_valid_and_keeps_labels_exactly():
    values = [float("nan"), float("inf"), -float("inf"), None, 1.5, 2, 3, 4]
    written = writing.json_text(pl.DataFrame({"group": HOSTILE, "x": values}, strict=False))
    rows = json.loads(written, parse_constant=pytest.fail)
    assert [row["group"] for row in rows] == HOSTILE
    assert [row["x"] for row in rows] == [None] * 4 + values[4:]


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_no_escape_code_reaches_the_terminal(run, hostile, format):
    ran = run(
        "survival", hostile, *ROLES, "--censored", "none", "--by", "group", "--format", format
    )
    assert "<b>[red]x" in ran.out
    assert not {"\x1b", "\x9b"} & set(ran.out + ran.err)


def test_errors_and_notebooks_show_labels_as_text(run, hostile):
    ran = run("survival", hostile, "--time", "group", "--event", "event")
    assert (ran.code, "\x1b" in ran.err, "<b>[red]x" in ran.err) == (2, False, True)
    lives = rs.lifetimes(hostile, time="time", event="event", censored=None, by="group")
    assert "&lt;b&gt;[red]x" in lives._repr_html_()


def test_plots_show_labels_as_text(run, hostile, tmp_path):
    plot = tmp_path / "plot.svg"
    assert run("survival", hostile, *ROLES, "--by", "group", "--plot", plot).code == 0
    assert ElementTree.parse(plot).getroot().tag.endswith("svg")


def test_the_input_is_never_written_over(run, tmp_path):
    path = save(tmp_path, text(), "study.svg")
    (link := tmp_path / "link.svg").symlink_to(path)
    for target in (path, link):
        ran = run("survival", path, *ROLES, "--plot", target)
        assert (ran.code, "is the input file" in ran.err) == (2, True)
    assert path.read_text(encoding="utf-8") == text()


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = save(tmp_path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rs.InputError, match="No space left"):
        writing.write_atomically(path, b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_writing_keeps_links_and_permissions(tmp_path):
    (path := save(tmp_path, "old")).chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    writing.write_atomically(link, b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_pipes_and_standard_output_are_written_to_not_replaced(tmp_path, capsys):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    writing.write_atomically(pipe, b"page")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"page", True)
    os.close(reader)
    writing.write_atomically("/dev/stdout", b"page")
    assert capsys.readouterr().out == "page"


def test_a_closed_pipe_ends_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    ran = command("survival", save(tmp_path, text()), *ROLES, "--censored=censored", stdout=writer)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")


def test_standard_input_and_utf8_output_in_any_locale():
    arguments = ("survival", "-", *ROLES, "--by", "site", "--format", "csv")
    content = text(";").encode("utf-16")
    ran = command(
        *arguments, input=content, stdout=subprocess.PIPE, env={"PYTHONIOENCODING": "ascii"}
    )
    assert "Zürich,any,12.5," in ran.stdout.decode()


@pytest.mark.parametrize(
    ("content", "advice", "estimate"),
    [
        ('time,event\n"1,500",1\n"2,500",0\n', ["--decimal", ","], 1.5),
        ("time,event\n1,1\n2,\n", ["--censored", ""], 1),
        ("time,event\n1,2\n2,1\n", ["--censored", "1"], 1),
        ("time,event\n1,2\n2,1\n", ["--censored", "none"], 1),
        ("time,event\n1,1\n2,0\nNA,0\n", ["--missing", "drop"], 1),
        ("time,event\n1,1\n2,0\nND,0\n", ["--na", "ND"], None),
    ],
)
def test_the_option_that_an_error_names_settles_it(run, tmp_path, content, advice, estimate):
    arguments = ("survival", save(tmp_path, content), *ROLES, "--quantile", 0.5, "--format", "json")
    refused, ran = run(*arguments), run(*arguments, *advice)
    assert refused.code == 2
    assert " ".join(advice) in refused.err.replace("'", "")
    if estimate is None:
        assert "is missing in line 4" in ran.err
    else:
        assert json.loads(ran.out)[0]["estimate"] == estimate


def test_each_note_is_printed_once(run, tmp_path):
    path = save(tmp_path, "Title\n" + text().replace("wear", "WEAR", 1))
    ran = run("incidence", path, *ROLES, "--censored", "Censored")
    assert [ran.err.count(words) for words in ("--header-line 1", "--no-merge-labels")] == [1, 1]


def test_respelling_leaves_the_users_text_alone():
    message = "R's 'unit=3' in arm=A: pass unit=\"days\", censored=[1, 2], entry= or extend=True."
    assert respell(message, {"unit", "censored", "entry", "extend"}) == (
        "R's 'unit=3' in arm=A: pass --unit days, --censored 1,2, --entry or --extend."
    )
