import numpy as np
import polars as pl
import pytest

import riskset as rs
from report.pages import Page
from riskset.base.errors import collected_warnings

pytestmark = pytest.mark.usefixtures("undrawn")
ROLES = {"time": "time", "event": "event"}
SPELLS = ROLES | {"entry": "entry", "id": "id"}
DATA = rs.datasets.melanoma().with_columns(centre=np.arange(205) % 60)
CUT = rs.split_follow_up(DATA, [400, 1500], **ROLES)


def report(data, formula=None, **options):
    with collected_warnings():
        return rs.html_report(rs.lifetimes(data, **options), formula=formula)


def test_cut_rows_give_the_same_figures():
    whole = report(DATA, "age", by="ulcer", **ROLES)
    cut = report(CUT, "age", by="ulcer", **SPELLS)
    assert [f.replace("205 subjects", "205 units") for f in cut.findings] == list(whole.findings)
    page = Page(cut.html)
    rows = [[cell.replace("Subjects", "Units") for cell in row] for row in page.rows]
    assert rows == Page(whole.html).rows
    assert f"{len(CUT)} rows, from 205 subjects" in page.text and "late" not in cut.findings[1]


def test_a_gap_is_no_ending_and_a_move_is_counted_apart():
    data = {
        "id": [1, 1, 2, 2, 3, 4],
        "entry": [0, 4, 0, 3, 0, 0],
        "time": [2, 9, 3, 8, 5, 7],
        "event": [0, 1, 0, 0, 1, 0],
        "arm": ["a", "a", "a", "b", "b", "a"],
    }
    made = report(data, by="arm", **SPELLS)
    assert made.findings[0].startswith("Of 4 subjects") and "2 were censored" in made.findings[0]
    assert made.findings[1].startswith("Subjects change group")
    page = Page(made.html)
    assert ["a", "3", "1", "1", "1"] in page.rows and ["b", "2", "1", "1", "0"] in page.rows
    assert "Median follow-up" not in page.text


def test_the_page_says_what_was_done_and_its_recipe_does_it_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start = pl.date(2000, 1, 1)
    dates = {name: start + pl.duration(days=name) for name in ("entry", "time")}
    CUT.with_columns(**dates).write_csv("cut.csv")
    options = {"origin": "2000-01-01", "study_end": "2008-01-01", "where": {"sex": "male"}}
    made = report("cut.csv", cluster="centre", **options, **SPELLS)
    page = Page(made.html)
    for words in (
        "“sex” is “male”",
        "stopped on 2008-01-01",
        "clusters of “centre”",
        "79 subjects",
    ):
        assert words in page.text
    assert "Greenwood" not in page.text and "not valid with clusters" in page.text
    with collected_warnings():
        exec(page.recipe, {})
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == made.html
