import pandas as pd
import polars as pl
import pytest

import riskset as rs

FLEET = {"hours": [50, 230, 250, 400], "event": [0, 1, 0, 1]}
ROLES = {"time": "hours", "event": "event"}


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame])
@pytest.mark.parametrize("name", ["count", "Freq", "No. of units"])
def test_an_unused_column_of_frequencies_is_pointed_out(make, name):
    data = make(FLEET | {name: [288, 1, 124, 1]})
    with pytest.warns(rs.RisksetWarning, match=f"pass count='{name}'"):
        assert "numbers of units" in rs.lifetimes(data, **ROLES).notes[-1]
    for role in ("count", "weight", "by"):
        assert not rs.lifetimes(data, **ROLES, **{role: name}).notes


@pytest.mark.parametrize("make", [dict, pl.LazyFrame])
@pytest.mark.parametrize(
    "other",
    [
        {"count": [1, 1, 1, 1]},
        {"frequency": [49.9, 50.1, 50.0, 60.0]},
        {"frequency": ["daily", "weekly", "daily", "daily"]},
        {"cd4_count": [200, 350, 90, 41]},
        {"N": [0, 1, 2, 3]},
    ],
)
def test_other_columns_are_not(make, other):
    assert not rs.lifetimes(make(FLEET | other), **ROLES).notes


def test_the_command_names_its_option(run, tmp_path):
    path = tmp_path / "fleet.csv"
    pl.DataFrame(FLEET | {"qty": [288, 1, 124, 1]}).write_csv(path)
    assert "--count qty" in run("survival", path, "--time=hours", "--event=event").err
