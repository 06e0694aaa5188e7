"""However a finished table is put together, it holds the same rows, and is the user's own."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import riskset as rs


@pytest.mark.parametrize(("n", "n_groups"), [(50, 1), (3_000, 3), (3_000, 40), (45_000, 2)])
def test_tables_agree_with_the_curves_read_at_their_times(n, n_groups):
    rng = np.random.default_rng(0)
    data = {"time": rng.permutation(n) + 1.0, "event": rng.integers(0, 3, n)}
    data["by"] = np.array([f"g{group:02}" for group in range(n_groups)])[np.arange(n) % n_groups]
    curves, from_pandas = (
        rs.cumulative_incidence(rs.lifetimes(frame, time="time", event="event", by="by"))
        for frame in (pl.DataFrame(data), pd.DataFrame(data))
    )
    table = curves.table
    assert len(table) == 2 * n and table.equals(table.sort("group", "cause", "time"))
    pd.testing.assert_frame_equal(from_pandas.table, table.to_pandas())
    keys, values = ["group", "cause", "time"], ["estimate", "std_error", "lower", "upper"]
    both = table.join(curves.at(data["time"][:50]), on=keys)
    assert len(both) == 100
    np.testing.assert_allclose(both[values], both[[f"{name}_right" for name in values]], 1e-14)


@pytest.mark.parametrize("method", [rs.kaplan_meier, rs.cumulative_incidence])
@pytest.mark.parametrize("entry", [None, "entry"])
def test_writing_to_a_pandas_table_changes_no_other(method, entry):
    data = pd.DataFrame({"time": [1.0, 2, 3, 4], "event": [1, 0, 2, 0], "entry": [0, 0, 0.5, 0]})
    curves = method(rs.lifetimes(data, time="time", event="event", entry=entry))
    for read in (lambda: curves.table, lambda: curves.at([1, 3])):
        table, expected = read(), read().copy(deep=True)
        for place, name in enumerate(table):
            table.iloc[0, place] = "changed" if isinstance(table[name][0], str) else -1
            assert table.iloc[:, place + 1 :].equals(expected.iloc[:, place + 1 :])
        pd.testing.assert_frame_equal(read(), expected)
