"""Real engines give the answers that the same rows give in memory."""

import datetime
import os
import warnings

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import riskset as rs


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield session
    session.stop()


SPARK_MARKS = [
    pytest.mark.spark,
    pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]


@pytest.fixture(params=["polars", "duckdb", pytest.param("spark", marks=SPARK_MARKS)])
def lazily(request):
    if request.param == "polars":
        return pl.DataFrame.lazy
    if request.param == "duckdb":
        return lambda frame: duckdb.from_arrow(frame.to_arrow())
    session = request.getfixturevalue("spark")
    return lambda frame: session.createDataFrame(frame.to_arrow())


def sample(n=3_000):
    rng = np.random.default_rng(9)
    days = rng.integers(1, 40, n)
    born = np.datetime64("1999-12-01") + rng.integers(0, 500, n)
    event = rng.choice(["alive", "relapse", "death"], n)
    return pl.DataFrame(
        {
            "days": days,
            "exact": days - rng.random(n) / 2,
            "entry": (days * rng.random(n) * (rng.random(n) < 0.5)).astype(int),
            "event": event,
            "both": np.where(rng.random(n) < 0.1, "death+relapse", event),
            "a": rng.integers(0, 2, n),
            "b": rng.random(n) < 0.3,
            "arm": rng.choice(["x", "y", "z"], n),
            "site": rng.integers(0, 3, n),
            "n": rng.integers(0, 4, n),
            "w": rng.uniform(0.2, 3, n),
            "born": born,
            "born_at": born.astype("M8[us]"),
            "left": born + days,
            "moment": (born + days).astype("M8[us]") + rng.integers(0, 3, n) * 30_000_500_000,
            "span": days.astype("m8[D]").astype("m8[us]"),
            "text": days.astype(str),
        }
    )


CASES = {
    "plain": {},
    "groups": {"by": ["arm", "site"]},
    "entry": {"entry": "entry", "by": "arm"},
    "counts": {"count": "n", "entry": "entry"},
    "weights": {"weight": "w", "count": "n", "by": "arm"},
    "weights and entry": {"weight": "w", "entry": "entry"},
    "resolution": {"time": "exact", "entry": "entry", "time_resolution": 2.5},
    "dates": {"time": "left", "origin": "born", "unit": "weeks"},
    "moments": {"time": "moment", "origin": "born_at", "unit": "hours"},
    "one origin": {"time": "left", "origin": datetime.date(1999, 11, 30)},
    "durations": {"time": "span"},
    "text": {"time": "text", "count": "n"},
    "indicators": {"event": ["a", "b"]},
    "simultaneous": {"event": "both", "cause_sep": "+"},
    "one column twice": {"count": "days", "by": "days"},
}


def assert_same(first, second):
    assert_frame_equal(first, second, rel_tol=1e-9, abs_tol=1e-7, check_dtypes=False)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:Rounding to multiples")
def test_curves(lazily, case):
    options = {"time": "days", "event": "event"} | CASES[case]
    lazy, eager = rs.lifetimes(lazily(sample()), **options), rs.lifetimes(sample(), **options)
    assert_same(rs.cumulative_incidence(lazy).table, rs.cumulative_incidence(eager).table)
    assert_same(*(rs.kaplan_meier(lives).restricted_mean(20) for lives in (lazy, eager)))
    assert (lazy.unit, lazy.columns) == (eager.unit, eager.columns)
    # Totals can only suppose what rounding costs, and say so in other words.
    told = [[n for n in lives.notes if "whole step" not in n] for lives in (lazy, eager)]
    assert told[0] == told[1] and len(lazy.notes) == len(eager.notes)


@pytest.mark.parametrize(
    "weight",
    [
        pl.lit(0.1),
        1 + 1e-6 * pl.col("w"),
        1 + 1e-4 * pl.col("w"),
        1 + 99 * pl.col("b"),
        (5 * pl.col("w")).exp(),
    ],
    ids=["equal", "all but equal", "nearly equal", "case-cohort", "wild"],
)
def test_degrees_of_freedom_see_the_weights_within_a_tie(weight):
    frame = sample(400).with_columns(w=weight)
    options = {"time": "days", "event": "event", "entry": "entry", "weight": "w", "count": "n"}
    both = [rs.lifetimes(rows, **options) for rows in (frame.lazy(), frame)]
    assert both[0].n_subjects == pytest.approx(frame["n"].sum())
    for read in (lambda curves: curves.table, lambda curves: curves.restricted_mean(20)):
        assert_same(*(read(rs.kaplan_meier(lives)) for lives in both))


def test_tests_with_strata(lazily):
    options = {"time": "days", "event": "event", "by": "arm"}
    lazy, eager = rs.lifetimes(lazily(sample()), **options), rs.lifetimes(sample(), **options)
    assert_same(*(rs.gray_test(lives, "death", "site").table for lives in (lazy, eager)))
    options["entry"] = "entry"
    lazy, eager = rs.lifetimes(lazily(sample()), **options), rs.lifetimes(sample(), **options)
    assert_same(*(rs.logrank_test(lives, strata=["site", "a"]).table for lives in (lazy, eager)))


def test_only_totals_reach_python(lazily):
    frame = lazily(sample(20_000))
    for options, most in [
        ({"time": "days", "weight": "w"}, 2 * 39 * 3),
        ({"time": "days", "entry": "entry"}, 2 * 39 * 3),
        ({"time": "left", "origin": "born"}, 39 * 3),
        ({"time": "exact", "time_resolution": 10}, 4 * 3),
    ]:
        assert len(rs.lifetimes(frame, event="event", **options).rows) <= most


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"t": [-2.0, -2.0, 1.0]}, {}, "'t' is negative in 2 rows: -2.0"),
        ({"t": [-0.1, 1.0, 1.0]}, {"time_resolution": 1}, "'t' is negative in 1 row"),
        ({"t": [float("inf"), 1.0, 1.0]}, {"time_resolution": 1}, "'t' is infinite in 1 row"),
        ({"t": [float("nan"), None, 1.0]}, {}, "'t' is missing in 2 rows"),
        ({"x": [0.0, 2.0, 2.5]}, {"entry": "x"}, "'x' is not before column 't' in 1 row: 2.0"),
        ({"x": [1.0, 1.5, 1.0]}, {"count": "x"}, "'x' is not a whole number in 1 row: 1.5"),
        ({"x": [1.0, -1.0, 2.0]}, {"weight": "x"}, "'x' is negative in 1 row"),
        ({}, {"by": "ee"}, "Did you mean 'e'"),
        ({}, {"by": np.arange(3)}, "no order for an array"),
    ],
)
def test_bad_rows_are_refused(lazily, columns, options, message):
    frame = pl.DataFrame({"t": [1.0, 2.0, 3.0], "e": [1, 1, 0]} | columns)
    if lazily is pl.DataFrame.lazy:  # which alone knows where the first of them is
        message = message.replace("1 row", r"row \d \(counting from 0\)")
        message = message.replace("2 rows", r"row 0 \(counting from 0\) and 1 more")
    with pytest.raises(rs.InputError, match=message):
        rs.lifetimes(lazily(frame), time="t", event="e", **options)


def test_missing_rows_are_dropped_and_counted(lazily):
    frame = pl.DataFrame(
        {"in": [0, 1, 1, None, 0, 0], "t": [2, 3, 3, 4, None, 5], "e": [1, None, None, 1, 1, 0]}
    )
    with pytest.warns(rs.RisksetWarning, match="Dropped 4 rows"):
        lives = rs.lifetimes(lazily(frame), time="t", event="e", entry="in", missing="drop")
    assert rs.kaplan_meier(lives).table["at_risk"].to_list() == [2, 1]


def test_methods_that_need_rows_say_so(lazily):
    frame = lazily(sample())
    with pytest.raises(rs.InputError, match=r"needs individual rows.*Collect the frame"):
        rs.cox(rs.lifetimes(frame, time="days", event="event"), "w")
    with pytest.raises(rs.InputError, match="Collect it first"):
        rs.intervals(frame, start="entry", end="days", at_risk="n", deaths="a")


def test_names_with_dots_where_and_study_end(lazily):
    frame = sample(300).rename({"left": "fu.time", "event": "`status`", "arm": "arm *"})
    options = {"time": "fu.time", "origin": "born", "event": "`status`", "by": "arm *"}
    options |= {"where": {"site": ["1", 2]}, "study_end": "2001-01-01"}
    found, expected = (rs.lifetimes(data, **options) for data in (lazily(frame), frame))
    assert_frame_equal(rs.kaplan_meier(found).table, rs.kaplan_meier(expected).table)
    assert found.notes == expected.notes


def test_an_interval_with_a_numeric_entry(lazily):
    frame = sample(300)
    for options in ({"entry": "entry"}, {"by": "span"}):
        found, expected = (
            rs.lifetimes(data, time="span", event="event", **options)
            for data in (lazily(frame), frame)
        )
        assert_frame_equal(rs.kaplan_meier(found).table, rs.kaplan_meier(expected).table)


def test_duckdb_counts_a_year_as_a_year():
    ages = duckdb.sql(
        "SELECT age(ended::TIMESTAMP, TIMESTAMP '2010-01-01') AS t, 1 AS e FROM "
        "(VALUES ('2015-01-01'), ('2015-07-01'), ('2016-01-02 12:00:00')) AS dates(ended)"
    )
    lives = rs.lifetimes(ages, time="t", event="e", unit="years")
    assert lives.risk_table.time.tolist() == pytest.approx([5, 5.5, 6 + 1.5 / 365.25])


def instants(session, kind):
    return session.sql(
        f"SELECT {kind} '2021-03-13 12:00:00+00:00' AS born, "
        f"{kind} '2021-03-15 12:00:00+00:00' AS ended, 1 AS e"
    )


def hours_lived(frame):
    lives = rs.lifetimes(frame, time="ended", origin="born", event="e", unit="hours")
    return lives.risk_table.time.tolist()


def test_duckdb_time_zone_changed_between_calls():
    session = duckdb.connect()
    frame = instants(session, "TIMESTAMPTZ")
    for zone in ("UTC", "America/New_York"):  # whose clocks go forward on the 14th
        session.execute(f"SET TimeZone = '{zone}'")
        assert hours_lived(frame) == [48]


@pytest.mark.parametrize("zone", [pytest.param("America/New_York", marks=SPARK_MARKS)])
def test_spark_clocks(spark, zone):
    assert hours_lived(instants(spark, "TIMESTAMP")) == [48]
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        assert hours_lived(instants(spark, "TIMESTAMP")) == [48]
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    ages = spark.sql("SELECT INTERVAL '5-6' YEAR TO MONTH AS t, 1 AS e")
    assert rs.lifetimes(ages, time="t", event="e", unit="years").risk_table.time.tolist() == [5.5]


@pytest.mark.spark
def test_decimals_and_float32_in_spark(spark):
    frame = spark.sql(
        "select cast(id / 10 as float) t, cast(id / 10 as decimal(9, 2)) d, "
        "cast(1 + id % 2 as decimal(38, 0)) e from range(1, 5)"
    )
    for time in ("t", "d"):
        lives = rs.lifetimes(frame, time=time, event="e", censored=None)
        assert lives.causes == (1, 2)
        survival = rs.kaplan_meier(lives).at([0.1, 0.2, 0.3, 0.4])["estimate"]
        assert survival.to_list() == [0.75, 0.5, 0.25, 0]
