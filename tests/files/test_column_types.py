"""The same table, in every type and container that can hold it, gives the same analysis."""

import datetime
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import riskset as rs
from files.reading import noting
from riskset.base.precision import widen

TABLE = pd.DataFrame(
    {
        "t": range(1, 17),
        "e": [1, 1, 2, 1, 1, 0, 1, 1, 2, 1, 1, 0, 1, 1, 1, 0],
        "x": [3, 1, 2, 4, 0, 2, 3, 1, 0, 2, 0, 1, 2, 0, 1, 0],
        "site": [2, 2, 1, 3, 2, 1, 1, 2, 3, 3, 1, 2, 3, 1, 3, 1],
        "arm": list("ABBABAABABBAABAB"),
    }
)
pytestmark = pytest.mark.filterwarnings("ignore:.*failures for")


def cox(data, formula, **options):
    return rs.cox(rs.lifetimes(data, time="t", event="e"), formula, 1, **options)


def coefficients(fit):
    return np.array(fit.table["estimate"])


def decimals(values):
    return [Decimal(str(value)) for value in values]


# Ways to hold numbers, whole codes, categories and flags. Each takes a list.
NUMBERS = {
    "list": [list, decimals, lambda v: list(np.float32(v)), lambda v: list(map(str, v))],
    "numpy": [np.array, np.float32, np.float16, np.longdouble, lambda v: np.array(v, ">f4")],
    "pandas": [
        *(lambda v, k=k: pd.Series(v, dtype=k) for k in ("float32", "Float32", "Float64", object)),
        lambda v: pd.Series(v, dtype="float32[pyarrow]"),
        lambda v: pd.Series(decimals(v)),
        lambda v: pd.Series(pd.arrays.SparseArray(np.float32(v))),
    ],
    "arrow": [pa.array, lambda v: pa.array(np.float32(v)), lambda v: pa.array(decimals(v))],
}
CODES = {
    "list": [list, decimals, lambda v: list(map(float, v))],
    "numpy": [np.int8, np.uint64, np.float32],
    "pandas": [lambda v, k=k: pd.Series(v, dtype=k) for k in ("Int8", "category", "int8[pyarrow]")],
    "arrow": [pa.array, lambda v: pa.array(decimals(v), pa.decimal128(38, 0))],
}
FLAGS = {
    "list": [list, lambda v: list(map(int, v))],
    "numpy": [np.array, np.int8],
    "pandas": [pd.Series, lambda v: pd.Series(v, dtype="boolean")],
    "arrow": [pa.array],
}
DOSES = ["low", "mid", "high"]


def written(writer, **options):
    def write(columns, path):
        writer(pa.table(columns), path)
        return rs.read_table(path, **options)

    return write


def in_duckdb(columns, path):
    rows = duckdb.from_arrow(pa.table(columns))
    return rows.select("* replace (dose::enum('low', 'mid', 'high') as dose)")


def to_ipc(table, path):
    with pa.ipc.new_file(str(path), table.schema) as file:
        file.write(table)


def in_polars(columns, path=None):
    return pl.DataFrame(pa.table(columns)).cast({"dose": pl.Enum(DOSES)})


def statistical(writer):
    def write(columns, path):
        frame = pa.table(columns).to_pandas()
        frame["dose"] = frame["dose"].cat.codes
        frame = frame.astype(str).replace({"True": "1", "False": "0"}).astype(float)
        if writer == "stata":
            frame = frame.astype("float32").astype({"dose": "int8"})
            frame.to_stata(path, write_index=False, value_labels={"dose": dict(enumerate(DOSES))})
        else:
            pyreadstat.write_sav(
                frame, path, variable_value_labels={"dose": dict(enumerate(DOSES))}
            )
        return path

    return write


# For each container: the kind of its columns, how to make it, and whether it keeps rows.
CONTAINERS = {
    "lists": ("list", lambda columns, path: columns, True),
    "numpy": ("numpy", lambda columns, path: columns, True),
    "pandas": ("pandas", lambda columns, path: pd.DataFrame(columns), True),
    "arrow": ("arrow", lambda columns, path: pa.table(columns), True),
    "batch": ("arrow", lambda columns, path: pa.record_batch(columns), True),
    "polars": ("arrow", in_polars, True),
    "parquet": ("arrow", written(pq.write_table), True),
    "ipc": ("arrow", written(to_ipc), True),
    "stata": ("arrow", statistical("stata"), True),
    "spss": ("arrow", statistical("spss"), True),
    "lazy polars": ("arrow", lambda columns, path: in_polars(columns).lazy(), False),
    "lazy parquet": ("arrow", written(pq.write_table, lazy=True), False),
    "duckdb": ("arrow", in_duckdb, False),
}


def sample(rng, size=90):
    time = rng.integers(3, 40, size)
    return {
        "t": (time / 10).tolist(),
        "entry": (rng.integers(0, 3, size) / 10).tolist(),
        "x": (rng.integers(-20, 20, size) / 10).tolist(),
        "e": rng.choice([0, 1, 1, 2], size).tolist(),
        "flag": (rng.random(size) < 0.5).tolist(),
        "dose": rng.choice(DOSES, size).tolist(),
    }


def analysis(data, rows, formula="dose + x + flag"):
    lives = rs.lifetimes(data, time="t", event="e", entry="entry", by="dose")
    times = np.arange(1, 30) / 10
    found = [
        rs.kaplan_meier(lives).at(times)["estimate"],
        rs.cumulative_incidence(lives).at(times)["estimate"],
        [rs.logrank_test(lives, strata="flag").statistic],
        lives.grouped([0, 0.3, 0.7, 1.1, 2.3]).table["deaths"],
    ]
    if rows:
        pooled = rs.lifetimes(data, time="t", event="e", entry="entry")
        found.append(coefficients(rs.cox(pooled, formula, 1)))
    return lives.groups, lives.causes, np.concatenate([np.array(part, float) for part in found])


@pytest.mark.filterwarnings("ignore::riskset.RisksetWarning")
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_type_in_every_container_gives_the_same_analysis(tmp_path, container):
    kind, make, rows = CONTAINERS[container]
    rng = np.random.default_rng(list(CONTAINERS).index(container))
    plain = sample(rng)
    codes = [DOSES.index(dose) for dose in plain["dose"]]
    *_, expected = analysis(plain | {"dose": codes}, rows, "C(dose) + x + flag")
    for turn in range(len(NUMBERS[kind])):
        columns = {}
        for shift, (name, ways) in enumerate(
            {"t": NUMBERS, "entry": NUMBERS, "e": CODES, "flag": FLAGS, "x": NUMBERS}.items()
        ):
            columns[name] = ways[kind][(turn + shift) % len(ways[kind])](plain[name])
        if isinstance(columns["x"][0], str):
            columns["x"] = plain["x"]
        if kind == "arrow":
            columns["dose"] = pa.DictionaryArray.from_arrays(codes, DOSES, ordered=True)
        else:
            columns["dose"] = pd.Categorical(plain["dose"], DOSES)
        groups, causes, found = analysis(make(columns, tmp_path / f"table{turn}"), rows)
        assert (groups, causes) == (tuple(DOSES), (1, 2))
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::riskset.RisksetWarning")
@pytest.mark.parametrize("ending", ["csv", "ndjson", "json", "excel", "xpt"])
def test_formats_without_categories_give_the_same_analysis(tmp_path, ending):
    plain, path = sample(np.random.default_rng(20)), tmp_path / "table.xlsx"
    if ending == "xpt":
        pyreadstat.write_xport(pd.DataFrame(plain).astype({"flag": int}), path)
    else:
        getattr(pl.DataFrame(plain), f"write_{ending}")(path)
    found, expected = analysis(path, True), analysis(plain, True)
    assert found[:2] == expected[:2]
    np.testing.assert_allclose(found[2], expected[2], rtol=1e-12)


@pytest.mark.filterwarnings("ignore:Predicting needs a model")
@pytest.mark.parametrize("hold", [lambda f: f, pa.table, lambda f: dict(f.items())])
def test_categories_that_are_numbers_are_a_factor(hold):
    fit = cox(hold(TABLE.assign(site=pd.Categorical(TABLE["site"], [3, 1, 2]))), "site")
    assert list(fit.table["term"]) == ["site[T.1]", "site[T.2]"]
    assert coefficients(fit) == pytest.approx([-0.438808, 1.062209], abs=1e-6)
    expected = np.array(cox(TABLE, "C(site)").predict({"site": [1, 3]}, [8])["estimate"])
    for new in ([1, 3], [1.0, 3.0], pd.Categorical([1, 3], [3, 1]), ["1", "3"]):
        assert np.array(fit.predict({"site": new}, [8])["estimate"]) == pytest.approx(expected)
    with pytest.raises(rs.InputError, match="no level 7"):
        fit.predict({"site": [7]}, [8])


def test_numbered_categories_still_serve_as_numbers():
    frame = TABLE.astype({"t": "category", "site": "category", "e": "category"})
    assert coefficients(cox(frame, "log(site)")) == coefficients(cox(TABLE, "log(site)"))
    new = {"site": pd.Categorical([3, 1], [3, 1])}
    slope = cox(TABLE, "site")
    assert slope.predict(new, [8]).equals(slope.predict({"site": [3, 1]}, [8]))


@pytest.mark.parametrize(
    "levels",
    [
        [3, 1, 2],
        [True, False],
        [0.5, 0.25],
        ["3", "1"],
        [datetime.date(2021, 2, d) for d in (9, 1)],
    ],
)
def test_groups_keep_their_type_and_declared_order(levels):
    values = [levels[row % len(levels)] for row in range(1, 17)]
    frame = TABLE.assign(g=pd.Categorical(values, levels, ordered=True))
    for data in (frame, pa.table(frame)):
        lives = rs.lifetimes(data, time="t", event="e", by="g")
        assert lives.groups == tuple(levels)
        assert type(lives.groups[0]) is type(levels[0])
    table = rs.kaplan_meier(
        rs.lifetimes(frame.assign(g=frame["g"].cat.as_unordered()), time="t", event="e", by="g")
    ).table
    if isinstance(levels[0], str):
        assert list(table["group"].cat.categories) == levels


def test_kendall_follows_the_declared_order():
    def statistic(covariate):
        lives = rs.lifetimes(TABLE.assign(g=covariate), time="t", event="e")
        return noting(rs.kendall_test, lives, covariate="g", method="asymptotic")[0].statistic

    rising = statistic(TABLE["site"])
    assert rising != 0
    assert statistic(pd.Categorical(TABLE["site"], [3, 2, 1], True)) == pytest.approx(-rising)
    assert statistic(TABLE["site"].astype("category")) == pytest.approx(rising)
    with pytest.raises(rs.InputError, match="no order"):
        statistic(pd.Categorical(TABLE["site"], [3, 1, 2]))


@pytest.mark.parametrize("lazy", [False, True])
def test_categories_in_files_from_pandas(tmp_path, lazy):
    frame = TABLE.assign(
        arm=pd.Categorical(TABLE["arm"], ["B", "A"]),
        site=pd.Categorical(TABLE["site"], [3, 1, 2], ordered=True),
        digits=pd.Categorical(TABLE["site"].astype(str), ["3", "1", "2"]),
    )
    frame.to_parquet(parquet := tmp_path / "a.parquet", row_group_size=3)
    frame.to_feather(arrow := tmp_path / "a.arrow")

    def groups(path, by):
        return rs.lifetimes(rs.read_table(path, lazy=lazy), time="t", event="e", by=by).groups

    assert groups(parquet, "arm") == groups(arrow, "arm") == ("B", "A")
    assert groups(parquet, "digits") == groups(arrow, "site") == (3, 1, 2)
    with pytest.warns(rs.RisksetWarning, match="Parquet does not keep"):
        assert groups(parquet, "site") == (1, 2, 3)
    assert len(coefficients(noting(cox, parquet, "site")[0])) == 2
    assert coefficients(cox(arrow, "site")) == pytest.approx([-0.438808, 1.062209], abs=1e-6)


def test_numbered_causes_in_a_log_of_replacements_stay_numbers():
    log = {"place": [2, 1, 2], "t": [1, 2, 3], "e": pd.Categorical([1, 2, 1])}
    lives = rs.replacement_lifetimes(log, position="place", time="t", event="e", end=5)
    assert lives.causes == (1, 2)


def test_a_dictionary_that_only_packs_a_column_has_no_order():
    packed = pa.array(["b", "c", None, "a"]).dictionary_encode()
    lives, _ = noting(rs.lifetimes, time=[1, 2, 3, 4], event=[1] * 4, by=packed, missing="drop")
    assert (lives.groups, lives.rows.group.tolist()) == (("a", "b", "c"), [1, 2, 0])


def test_a_series_in_another_order_is_matched_by_index():
    frame = TABLE.sort_values("x")
    with pytest.warns(rs.RisksetWarning, match="matched by index"):
        fit = cox(frame, "x", strata=TABLE["arm"])
    assert coefficients(fit) == pytest.approx([0.992622], abs=1e-6)

    def curves(*data, **columns):
        return rs.kaplan_meier(noting(rs.lifetimes, *data, **columns)[0]).table

    expected = curves(TABLE, time="t", event="e", by="arm")
    assert curves(frame, time="t", event=TABLE["e"], by=TABLE["arm"]).equals(expected)
    assert curves(time=frame["t"], event=TABLE["e"], by=frame["arm"]).equals(expected)
    mixed = {"t": frame["t"], "e": TABLE["e"], "arm": TABLE["arm"]}
    assert curves(mixed, time="t", event="e", by="arm").equals(expected)
    counts = pd.DataFrame({"age": [0, 1, 2], "d": [5, 3, 1]})
    found, _ = noting(
        rs.intervals, counts[::-1], start="age", end=3, at_risk=20, deaths=counts["d"]
    )
    assert list(found.table["deaths"]) == [5, 3, 1]


def test_a_series_that_cannot_be_matched():
    frame = TABLE.set_axis(range(100, 116))
    with pytest.raises(rs.InputError, match=r"cannot be matched.*to_numpy"):
        rs.lifetimes(frame, time="t", event=TABLE["e"].set_axis(range(101, 117)))
    with pytest.raises(rs.InputError, match="cannot be matched"):
        rs.lifetimes(time=TABLE["t"], event=TABLE["e"][::-1], by=list(TABLE["arm"]))
    with pytest.warns(rs.RisksetWarning, match="matched by position"):
        rs.lifetimes(frame, time="t", event=TABLE["e"])


@pytest.mark.parametrize("narrow", [np.float32, np.float16])
def test_narrow_times_meet_their_own_time(narrow):
    times = [0.1, 0.2, 0.3, 0.4]
    for stored, asked in ((narrow(times), times), (times, narrow(times))):
        lives = rs.lifetimes(time=stored, event=[1] * 4)
        assert rs.kaplan_meier(lives).at(asked)["estimate"].to_list() == [0.75, 0.5, 0.25, 0]
        assert lives.grouped(np.insert(asked, 0, 0)).table["deaths"].to_list() == [1] * 4
        later, _ = noting(rs.kaplan_meier, lives, start=asked[2])
        assert later.table["time"].to_list() == [0.4]


@pytest.mark.parametrize(
    "hold", [pl.DataFrame, pl.LazyFrame, lambda c: duckdb.from_arrow(pa.table(c))]
)
def test_computed_float32_times_meet_the_same_sum_in_doubles(hold):
    exact = np.arange(1, 201) / 12
    data = hold({"t": np.float32(exact), "e": np.ones(200, int)})
    for resolution in (None, 1 / 12):
        lives = rs.lifetimes(data, time="t", event="e", time_resolution=resolution)
        survival = rs.kaplan_meier(lives).at(exact)["estimate"].to_numpy()
        assert survival == pytest.approx(1 - np.arange(1, 201) / 200)
        assert lives.grouped([0, *exact]).table["deaths"].to_list() == [1] * 200


def test_widening_recovers_typed_decimals_and_joins_no_values():
    rng = np.random.default_rng(3)
    digits, powers = rng.integers(-999_999, 999_999, 5000), rng.integers(-12, 9, 5000)
    typed = np.array([float(f"{d}e{p}") for d, p in zip(digits, powers, strict=True)])
    typed = np.append(typed, [0, np.nan, np.inf, 1234.567])
    np.testing.assert_array_equal(widen(np.float32(typed)), typed)
    adjacent = (np.float32(2).view(np.int32) + np.arange(-50, 50, dtype=np.int32)).view(np.float32)
    assert len(rs.kaplan_meier(rs.lifetimes(time=adjacent, event=[1] * 100)).table) == 100


def test_decimals_and_long_integers():
    halves = TABLE.assign(x=decimals(TABLE["x"] / 2))
    wide = pa.table(TABLE.drop(columns="x")).append_column(
        "x", pa.array(halves["x"], pa.decimal256(50, 2))
    )
    for data in (halves, pl.DataFrame(pa.table(halves)), wide):
        assert coefficients(cox(data, "x")) == pytest.approx([1.387892], abs=1e-6)
    frame = pl.DataFrame(pa.table(TABLE)).cast({"e": pl.Int128, "site": pl.Decimal(9, 1)})
    rows = pa.table(TABLE)
    relation = duckdb.from_arrow(rows).select("t, e::hugeint as e, site::decimal(9, 1) as site")
    for data in (frame, frame.lazy(), relation):
        lives = rs.lifetimes(data, time="t", event="e", by="site")
        assert (lives.causes, lives.groups) == ((1, 2), (1, 2, 3))
    long = [2**70, 2**70 + 1]
    for by in (long, decimals(long), pl.Series(long, dtype=pl.Int128)):
        assert len(rs.lifetimes(time=[1, 2], event=[1, 1], by=by).groups) == 2


def test_times_with_and_without_a_zone_in_one_list():
    times = [datetime.datetime(2021, 1, 2), datetime.datetime(2021, 1, 3, tzinfo=datetime.UTC)]
    with pytest.raises(rs.InputError, match="some times have a time zone"):
        rs.lifetimes(time=times, event=[1, 1], origin="2021-01-01")


@pytest.mark.parametrize("lazy", [pl.DataFrame.lazy, lambda f: duckdb.from_arrow(f.to_arrow())])
def test_where_on_typed_columns_of_an_engine(lazy):
    frame = pl.DataFrame(pa.table(TABLE)).with_columns(
        narrow=(pl.col("site") / 10).cast(pl.Float32), fixed=pl.col("site").cast(pl.Decimal(9, 1))
    )
    for where in ({"narrow": 0.1}, {"fixed": 1}):
        assert rs.lifetimes(lazy(frame), time="t", event="e", where=where).n_subjects == 6
