"""Which label is a loss, and labels that are neither loss nor failure."""

import pandas as pd
import polars as pl
import pytest

import riskset as rs


def lives(labels, name="status", **options):
    data = {"t": range(1, len(labels) + 1), name: labels}
    return rs.lifetimes(data, time="t", event=name, **options)


@pytest.mark.parametrize(
    "name",
    [
        "PFSCNSR",
        "OSCensored",
        "Censorship",
        "alive_at_last_fu",
        "in_service",
        "OS_CNSR1",
        "oscens",
        "isAlive",
        "RightCensored",
        "InForce",
        "still_running",
        "lost_to_followup",
        "event_free",
        "LTFU",
    ],
)
@pytest.mark.parametrize("labels", [[0, 1, 1], [False, True, True], ["No", "Yes", "Yes"]])
def test_a_flag_of_loss_is_refused(name, labels):
    with pytest.raises(rs.InputError, match="In a column called"):
        lives(labels, name)
    assert lives(labels, name, censored=labels[1]).risk_table.losses.sum() == 2


@pytest.mark.parametrize(
    "name", ["uncensored", "graft_lost", "active_tb", "census_death", "not_alive", "licensor"]
)
def test_a_flag_of_failure_is_read(name):
    assert lives([0, 1, 1], name).causes == (1,)


def test_a_flag_of_loss_is_no_cause_in_a_list():
    with pytest.raises(rs.InputError, match="'CNSR' reads as a flag of loss"):
        rs.lifetimes({"t": [1, 2], "CNSR": [0, 1]}, time="t", event=["CNSR"])


@pytest.mark.parametrize(
    "label", ["[Not Available]", "missing", "?", "Unknown", "NOT_REPORTED", "N/A", "[Discrepancy]"]
)
@pytest.mark.parametrize("options", [{}, {"censored": "Alive"}])
def test_a_status_in_words_that_is_not_known(label, options):
    with pytest.warns(rs.RisksetWarning, match="not known.*censored=.*na=.*missing=") as caught:
        lives(["Dead", "Alive", label], **options)
    assert repr(label) in str(caught[0].message)
    assert not lives(["Dead", "Alive", label], censored=["Alive", label]).notes


@pytest.mark.parametrize("code", [-99, -1, 9, 99, 999.0, 88])
def test_a_code_that_is_not_known(code):
    with pytest.warns(rs.RisksetWarning, match=f"{code:g} reads as a status that is not known"):
        lives([0, 1, code])


def test_ordinary_causes_are_no_alarm():
    assert not lives(list(range(10))).notes
    assert not lives(["alive", "unknown cause", "left ventricle", "trauma or burns"]).notes


def test_inexact_and_masked_failures():
    with pytest.warns(rs.RisksetWarning, match="'Interval', 'Left' reads as a failure at some"):
        lives(["Censored", "Left", "Interval"])
    with pytest.warns(rs.RisksetWarning, match="'A or B' reads as a failure from one of several"):
        lives(["Censored", "A", "B", "A or B"])


def test_boxes_and_coded_words():
    assert lives(["Checked", "Unchecked"]).causes == ("Checked",)
    boxes = {"t": [1, 2], "a": ["Checked", "Unchecked"], "b": ["Unchecked"] * 2}
    assert rs.lifetimes(boxes, time="t", event=["a", "b"]).risk_table.losses.tolist() == [0, 1]
    for loss in ("0:LIVING", "0:CENSORED", "0:DiseaseFree"):
        assert lives([loss, "1:DECEASED"]).causes == ("1:DECEASED",)
    with pytest.warns(rs.RisksetWarning, match="code 0"):
        assert lives(["0:Stable", "1:Progressed"]).causes == ("1:Progressed",)


MARKED = ["6", "6+", "7", "9.5 +", "10"]


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame])
@pytest.mark.parametrize("event", [None, "t", "mode"])
def test_a_plus_marks_a_loss(frame, event):
    data = frame({"t": MARKED, "mode": ["a", None, "a", None, "a"]})
    curve = rs.kaplan_meier(rs.lifetimes(data, time="t", event=event))
    assert list(curve.at([6, 7, 10])["estimate"]) == pytest.approx([4 / 5, 8 / 15, 0])


def test_marks_that_are_absent_or_contradicted():
    with pytest.raises(rs.InputError, match="Give event="):
        rs.lifetimes(time=[6, 7])
    with pytest.raises(rs.InputError, match="plus marks the time as a loss in row 1 "):
        rs.lifetimes(time=[6, "6+", 7], event=[0, 1, 1])


def test_the_command_says_what_it_decided(run, tmp_path):
    (path := tmp_path / "lives.csv").write_text("t,e,n,m\n1,alive,3,1+\n2,wear,2,2\n3,shock,1,3\n")
    flags = ["survival", path, "--time=t", "--event=e", "--count=n"]
    for lazy in ("--lazy", "--no-lazy"):
        assert run(*flags, lazy).err.startswith(
            "note: In column 'e', took 'alive' as a loss (3), and 'shock' (1), 'wear' (2) as "
            "failure. To choose, use --censored.\n"
        )
    assert "took" not in run(*flags, "--censored=alive").err
    assert "'censored' as a loss (1), and 'failure' (2)" in run("survival", path, "--time=m").err


def test_labels_that_were_seen_before_are_doubted_again_and_keep_their_type():
    for _ in range(2):
        with pytest.warns(rs.RisksetWarning, match="not known"):
            rs.lifetimes(time=[1, 2, 3], event=["alive", "dead", "unknown"])
    found = [rs.lifetimes(time=[1, 2], event=codes).causes for codes in ([0, 1], [False, True])]
    assert repr(found) == "[(1,), (True,)]"
