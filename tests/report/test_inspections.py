import numpy as np
import polars as pl

import riskset as rs
from curves.inspections import lives, sample
from report.pages import Page


def test_one_inspection_each_and_its_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = pl.DataFrame({"hours": [10, 10, 20, 20], "s": ["Left", "Right"] * 2, "n": [2, 8, 6, 4]})
    found = rs.lifetimes(data, time="hours", last_seen=0, event="s", count="n")
    report = rs.html_report(found, times=[10, 15])
    assert report.findings[0] == "Of 20 units, 8 failed and 12 were censored."
    assert report.findings[2].startswith("Overall survival at 15 hours is 40.0% to 80.0% (")
    assert report.findings[3] == "The median survival time is 10 to 20 hours."
    page = Page(report.html)
    assert ["Before the first inspection (left-censored)", "8"] in page.rows
    assert "Kaplan" not in page.text
    exec(page.recipe, {"data": data})
    assert Page((tmp_path / "report.html").read_text(encoding="utf-8")).text == page.text


def test_causes_groups_and_a_formula():
    found = lives(sample(120, 0, causes=2), by=np.arange(120) % 2)
    report = rs.html_report(found, times=1, formula="by")
    page = Page(report.html)
    assert {"Cumulative incidence", "Comparing the groups"} <= set(page.headings)
    assert "Net survival" not in page.headings and "Give the formula to param" in page.text
    assert f"{rs.logrank_test(found).p_value:.3f}" in report.findings[-1]


def test_delayed_entry_leaves_the_curves_out():
    data = sample(40, 0)
    page = Page(rs.html_report(lives(data, entry=data["last_seen"] / 2)).html)
    assert "turnbull is not valid with delayed entry" in page.text
