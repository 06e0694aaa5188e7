"""R's data files. r_files.R wrote them, and shows the values expected here."""

import gzip
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

import riskset as rs
from files.reading import noting, rows_of, save

HERE = Path(__file__).parent


@pytest.fixture(params=[("trial.rds", None), ("study.rda", "trial")])
def trial(request):
    name, sheet = request.param
    return noting(rs.read_table, HERE / name, sheet=sheet)[0]


def test_each_type_with_its_missing_value(trial):
    expected = {
        "days": [5, 20, 30.5, 50, None],
        "visits": [1, 2, None, 4, 5],
        "status": ["relapse", "censored", "death", "relapse", None],
        "town": ["Zürich", None, "Lund", "Lund", "Lund"],
        "treated": [True, False, None, True, False],
        "began": [date(2021, 3, 1), None, date(1969, 12, 31), date(2021, 3, 4), date(2021, 3, 5)],
        "waited": [*(timedelta(hours=hours) for hours in (5, 20, 30, 100)), None],
        "seen": [
            datetime(2021, 3, 1, 11, 30, tzinfo=UTC),
            None,
            *[datetime(2021, 6, 30, 22, tzinfo=UTC)] * 3,
        ],
    }
    assert {name: trial.values(name).to_list() for name in expected} == expected
    with pytest.raises(rs.InputError, match="holds lists"):
        trial.values("extra")


def test_factors_and_value_labels_keep_their_order(trial):
    def lives(by=None):
        return rs.lifetimes(trial, time="right.time", event="right.status", by=by)

    assert lives("dose").groups == ("low", "mid", "high")
    assert lives("site").groups == (3, 1, 2)
    assert lives("sex").groups == ("male", "female", "refused")
    assert list(noting(rs.cox, lives(), "site")[0].table["term"]) == ["site[T.1]", "site[T.2]"]
    with pytest.raises(rs.InputError, match="no order"):
        rs.kendall_test(lives(), covariate="site")


def test_surv_columns(trial):
    assert trial.values("right.status").to_list() == [1, 0, 1, 1, 0]
    roles = {"entry": "spell.start", "time": "spell.stop", "event": "spell.status"}
    lives, _ = noting(rs.lifetimes, trial, **roles, missing="drop")
    assert [row[1] for row in rows_of(lives)] == ["relapse", "censored", "death", "relapse"]
    assert (lives.causes, lives.rows.entry.tolist()) == (("relapse", "death"), [0, 1, 2, 3])
    assert trial.values("window.last_seen").to_list() == [1, 2, 0, 4, 5]
    assert trial.values("window.time").to_list() == [1, None, 3, 6, 5]
    assert trial.values("window.status").to_list() == [1, 0, 1, 1, 1]


def test_the_choice_among_a_workspaces_objects():
    _, notes = noting(rs.read_table, HERE / "study.rda")
    assert "Read data frame 'trial' of 'trial', 'pumps'" in notes[0]
    for sheet in ("pumps", 2):
        table = rs.read_table(HERE / "study.rda", sheet=sheet)
        assert rs.lifetimes(table, time="hours", event="mode").causes == ("motor", "seal")
    with pytest.raises(rs.InputError, match="Did you mean 'pumps'"):
        rs.read_table(HERE / "study.rda", sheet="pump")


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    with pytest.raises(rs.InputError, match="holds no data frame"):
        rs.read_table(HERE / "vector.rds")
    with pytest.raises(rs.InputError, match="damaged"):
        rs.read_table(save(tmp_path, gzip.decompress((HERE / "trial.rds").read_bytes())[:700]))
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(rs.InputError, match=r"riskset\[rdata\]"):
        rs.read_table(HERE / "trial.rds")
