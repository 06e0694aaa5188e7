"""Follow-up and measurements that come from different hands."""

import pandas as pd
import pytest

import riskset as rs

ROLES = {"id": "id", "time": "t", "event": "e", "at": "day"}
FLAGS = [text for name, column in ROLES.items() for text in (f"--{name}", column)]


def test_ids_that_lost_their_zeros_are_refused():
    patients = {"id": ["099", "100"], "t": [5, 6], "e": [1, 0], "x": [1, 1]}
    with pytest.raises(rs.InputError, match="'099' of the follow-up is 99 in the measurements"):
        rs.add_covariates(patients, {"id": [99, 100], "day": [2, 2], "x": [3, 4]}, **ROLES)


def test_visits_in_days_beside_follow_up_in_years():
    visits = {"id": [1] * 12, "day": range(0, 360, 30), "x": range(12)}
    with pytest.warns(rs.RisksetWarning, match="most of them: are both tables in one unit"):
        rs.add_covariates({"id": [1], "t": [1.5], "e": [1]}, visits, **ROLES)


def test_an_id_in_the_index():
    patients = pd.DataFrame({"id": [1], "t": [5], "e": [1]}).set_index("id")
    with pytest.raises(rs.InputError, match=r"reset_index\(\)"):
        rs.add_covariates(patients, {"id": [1], "day": [0], "x": [1]}, **ROLES)


def test_both_tables_in_one_workbook(run, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "study.xlsx") as book:
        pd.DataFrame({"id": [1], "t": [5], "e": [1]}).to_excel(book, sheet_name="a", index=False)
        labs = pd.DataFrame({"id": [1, 1], "day": [0, 2], "x": [7, 8]})
        labs.to_excel(book, sheet_name="labs", index=False)
    command = "add-covariates", path, "--sheet", "a", "--measurements", path, *FLAGS
    assert "--measurements-sheet labs" in run(*command).err
    ran = run(*command, "--measurements-sheet", "labs")
    assert ran.out.split() == ["id,entry,t,e,x", "1,0,2,0,7", "1,2,5,1,8"]


def test_dates_in_text_get_a_time_of_day_only_if_a_cut_needs_one(run, tmp_path):
    (path := tmp_path / "dates.csv").write_text("id,a,t,e\n1,2020-01-01,2020-01-09,1\n")
    command = "split", path, "--origin", "a", *FLAGS[:-1]
    assert run(*command, "2").out.split()[1] == "1,2020-01-01,2020-01-01,2020-01-03,0,1"
    assert "2020-01-03T12:00" in run(*command, "2.5").out
