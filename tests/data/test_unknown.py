import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import riskset as rs

DATA = pl.DataFrame(
    {
        "t": np.arange(1.0, 13),
        "e": ["A", "?", "B", "censored", "A or B", "C"] * 2,
        "x": [0, 1, 1, 0, 0, 1, 1, 0, 1, 1, 0, 0],
    }
)
UNKNOWN = {"?": None, "A or B": ["A", "B"]}


def lives(data=DATA, unknown=UNKNOWN, **options):
    return rs.lifetimes(data, time="t", event="e", unknown=unknown, **options)


@pytest.mark.parametrize("data", [DATA, DATA.lazy()])
def test_unknown_labels_are_no_causes(data):
    found = lives(data)
    assert found.causes == ("A", "B", "C") and found.uses("unknown")
    assert found.outcomes.candidates == ((0, 1, 2), (0, 1))
    assert not found.outcomes.simultaneous and "failed: A or B" in str(found)


@pytest.mark.parametrize(
    "method",
    [
        lambda x: rs.kaplan_meier(x).table,
        lambda x: rs.nelson_aalen(x).table,
        lambda x: rs.censoring_curve(x).table,
        lambda x: rs.logrank_test(x).table,
        lambda x: rs.cox(x, "x").table,
        lambda x: rs.life_table(x.grouped([0, 4, 8, 12])).table,
    ],
)
def test_all_cause_methods_are_unchanged(method):
    pooled = rs.lifetimes(DATA, time="t", event=DATA["e"] != "censored", by="x")
    assert_frame_equal(method(lives(by="x")), method(pooled))


@pytest.mark.parametrize(
    "method",
    [
        rs.kaplan_meier,
        rs.nelson_aalen,
        rs.logrank_test,
        rs.gray_test,
        lambda x, cause: rs.cox(x, "x", cause),
        lambda x, cause: rs.decrement_table(x.grouped([0, 6, 12]), cause),
        lambda x, cause: rs.eliminate_cause(x.grouped([0, 6, 12]), cause),
    ],
)
def test_a_cause_in_doubt_is_refused(method):
    with pytest.raises(rs.InputError, match="may or may not be from 'A'"):
        method(lives(by="x"), cause="A")


def test_a_cause_that_is_not_in_doubt():
    found = lives(DATA.filter(pl.col("e") != "?"))
    assert found.outcomes.select("C").tolist() == [False, False, False, True, False]
    assert found.outcomes.select(["A", "B"]).tolist() == [False, True, True, False, True]


def test_one_known_cause_does_not_absorb_the_unknown():
    with pytest.raises(rs.InputError, match="may or may not"):
        rs.kaplan_meier(lives(DATA.filter(pl.col("e").is_in(["A", "?", "censored"])), "?"), "A")


def test_absent_labels_are_not_of_the_kind():
    assert not lives(DATA.filter(~pl.col("e").is_in(list(UNKNOWN)))).kinds


def test_codes_and_blanks():
    coded = rs.lifetimes(time=[1, 2, 3, 4], event=[0, 1, 2, 99], unknown=99)
    assert coded.causes == (1, 2) and coded.rows.outcome.tolist() == [0, 1, 2, 3]
    blank = rs.lifetimes(time=[1, 2, 3, 4], event=["alive", "a", "b", None], unknown="")
    assert blank.rows.outcome.tolist() == [0, 1, 2, 3]


def test_doubts_and_errors():
    with pytest.warns(rs.RisksetWarning, match="'D'.*added to the causes"):
        assert lives(unknown=UNKNOWN | {"?": ["A", "D"]}).causes == ("A", "B", "C", "D")
    for unknown, message in [
        ("censored", "both a loss and"),
        ({"?": ["A"]}, "fewer than two"),
        ({"?": ["A", "censored"], "A or B": None}, "Candidates must be causes"),
        (["A", "B", "C", "?", "A or B"], "has a known cause"),
    ]:
        with pytest.raises(rs.InputError, match=message):
            lives(unknown=unknown)


@pytest.mark.parametrize("blank", ["", float("nan"), [None], {None: ["a", "b"]}])
def test_a_blank_cause_however_it_is_named(blank):
    rows = {"time": [1, 2, 3, 4], "event": ["a", None, "b", "alive"]}
    with pytest.raises(rs.InputError, match='unknown cause, unknown=""'):
        rs.lifetimes(**rows)
    lives = rs.lifetimes(**rows, unknown=blank)
    assert lives.causes == ("a", "b") and "failed: (blank)" in str(lives)
