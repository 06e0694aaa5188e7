import json

import polars as pl
import pytest

import riskset as rs
from riskset.cli import file_options

COLUMNS = ["--time", "time", "--event", "event", "--format", "json"]


def rows(ran):
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


@pytest.fixture
def all_files_are_large(monkeypatch):
    monkeypatch.setattr(file_options, "LAZY_BYTES", 0)


def test_a_partitioned_folder(run, tmp_path):
    rs.datasets.melanoma().write_parquet(tmp_path / "parts", partition_by="ulcer")
    ran = run("incidence", tmp_path / "parts", *COLUMNS, "--cause=melanoma", "--at=3652")
    assert json.loads(ran.out)[0]["estimate"] == pytest.approx(0.338718, abs=5e-7)
    table = rs.read_table(tmp_path / "parts", lazy=True)
    lives = rs.lifetimes(table, time="time", event="event", by="ulcer")
    assert rs.gray_test(lives, "melanoma").statistic == pytest.approx(26.1207, abs=5e-5)


def test_untidy_text_reads_the_same(run, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("Export\nTime;Event;n\n1,5;Wear;2\n\n1,5;wear;1\n2;wear;1\n2,5;ok;3\n4;;1\n")
    options = [path, *COLUMNS, "--count=n", "--censored=OK", "--missing=drop"]
    lazy, eager = run("survival", *options, "--lazy"), run("survival", *options, "--no-lazy")
    assert rows(lazy) == rows(eager) and json.loads(lazy.out)[0]["estimate"] == 4 / 7
    assert "Dropped 1 row with missing values: line 8" in lazy.err


def test_a_bad_cell_keeps_its_line(run, tmp_path, all_files_are_large):
    path = tmp_path / "log.csv"
    path.write_text("time,event\n" + "1,1\n2,0\n" * 500 + "3x,1\n4,0\n3x,1\n")
    assert "line 1002 and 1 more: '3x'" in run("survival", path, *COLUMNS).err


def test_a_command_that_needs_rows_says_so(run, tmp_path, all_files_are_large):
    rs.datasets.melanoma().write_parquet(tmp_path / "m.parquet")
    options = ["fit", tmp_path / "m.parquet", *COLUMNS, "--model=cox", "--formula=age"]
    assert "read into memory" in run(*options).err
    assert rows(run(*options)) == rows(run(*options, "--no-lazy"))
    assert "--no-lazy" in run(*options, "--lazy").err


def test_time_resolution_rounds_exits_up_and_entries_down():
    frame = pl.DataFrame({"in": [0.0, 0.3, 0.19], "t": [0.3, 0.41, 0.21], "e": [1, 1, 0]})
    lives = rs.lifetimes(frame, time="t", event="e", entry="in", time_resolution=0.1)
    table = rs.nelson_aalen(lives).table
    assert table["time"].to_list() == pytest.approx([0.3, 0.5])
    assert table["at_risk"].to_list() == [2, 1]
