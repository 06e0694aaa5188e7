import gzip
import json
import sys
import zipfile
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

import riskset as rs
from files.reading import HEADER, ROWS, noting, read_study, rows_of, save
from riskset.files import statistical, workbooks

FRAME = pl.DataFrame(ROWS, schema=HEADER, orient="row")
PANDAS = pd.DataFrame(ROWS, columns=HEADER)
WRITERS = {
    "parquet": FRAME.write_parquet,
    "arrow": FRAME.write_ipc,
    "jsonl": FRAME.write_ndjson,
    "json": FRAME.write_json,
    "xlsx": FRAME.write_excel,
    "ods": lambda path: PANDAS.to_excel(path, index=False, engine="odf"),
    "dta": lambda path: pyreadstat.write_dta(PANDAS, path),
    "114.dta": lambda path: pyreadstat.write_dta(
        PANDAS.replace("ü|ã", "", regex=True), path, version=10
    ),
    "sav": lambda path: pyreadstat.write_sav(PANDAS, path),
    "xpt": lambda path: pyreadstat.write_xport(PANDAS, path),
}


def workbook(folder, sheets, corner=(0, 0)):
    """Each sheet is a list of rows; a cell is a value, or a value and its number format."""
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows, corner[0]):
                for column, cell in enumerate(cells, corner[1]):
                    value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.write(row, column, value, book.add_format({"num_format": shown}))
    return folder / "book.xlsx"


@pytest.mark.parametrize("ending", WRITERS)
def test_each_format_by_its_content_packed_or_not(tmp_path, ending):
    path = tmp_path / f"study [1].{ending}"
    WRITERS[ending](path)
    rows, notes = read_study(path)
    plain = ending == "114.dta"
    assert ([row[:2] for row in rows], notes) == ([row[:2] for row in ROWS], [])
    assert plain or rows == ROWS
    assert read_study(save(tmp_path, gzip.compress(path.read_bytes()), "data")) == (rows, [])


@pytest.mark.parametrize("ending", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, ending):
    path = tmp_path / f"study.{ending}"
    WRITERS[ending](path)
    with pytest.raises(rs.InputError):
        read_study(save(tmp_path, path.read_bytes()[: path.stat().st_size // 2 + 7]))


def test_a_folder_of_parquet(tmp_path):
    with pytest.raises(rs.InputError, match="no Parquet files"):
        rs.read_table(tmp_path)
    FRAME.write_parquet(tmp_path, partition_by="site")
    (tmp_path / "_SUCCESS").touch()
    assert sorted(read_study(tmp_path)[0]) == sorted(ROWS)


def test_parquet_that_changes_between_readings(tmp_path):
    FRAME.write_parquet(path := tmp_path / "study.parquet")
    lives = rs.lifetimes(path, time="time", event="event")
    FRAME.head(3).write_parquet(path)
    with pytest.raises(rs.InputError, match="has changed"):
        lives.column("site", "strata")


def test_parquet_keeps_the_order_of_categories_and_its_row_numbers(tmp_path):
    dose = pl.Series(["high", "low", "low"], dtype=pl.Enum(["low", "high"]))
    pl.DataFrame({"t": [1, 2, 3], "u": [1, -2, 3], "e": 1, "dose": dose}).write_parquet(
        tmp_path / "a"
    )
    assert rs.lifetimes(tmp_path / "a", time="t", event="e", by="dose").groups == ("low", "high")
    with pytest.raises(rs.InputError, match="negative in row 2: -2"):
        rs.lifetimes(tmp_path / "a", time="u", event="e")


def test_json_lines_with_gaps_and_mixed_types(tmp_path):
    rows = [{"t": 1, "e": 1}, {"e": "wear", "t": "2.5"}, {"t": float("nan"), "e": 0}, {"e": 0}]
    path = save(tmp_path, "\n\n".join(map(json.dumps, rows)))
    with pytest.raises(rs.InputError, match="missing in lines 5, 7"):
        rs.lifetimes(path, time="t", event="e")
    with pytest.raises(rs.InputError, match="not valid JSON in line 2"):
        rs.read_table(save(tmp_path, '{"t": 1}\n{"t": 2,\n'))


def test_a_sheet_with_a_title_units_gaps_and_a_total(tmp_path):
    rows = [["Bench test"], [], HEADER, ["h"], *ROWS[:3], [], *ROWS[3:], [3579, "Total"]]
    found, notes = read_study(workbook(tmp_path, {"Data": rows}, corner=(2, 1)))
    assert found == ROWS
    assert [note[:14] for note in notes] == ["Took row 5 as ", "Skipped row 6 ", "Skipped row 14"]


def test_errors_count_the_sheets_own_rows(tmp_path):
    path = workbook(tmp_path, {"Data": [HEADER, *ROWS, ["soon", "wear", "x"]]}, corner=(3, 0))
    with pytest.raises(rs.InputError, match="not a number in row 11: 'soon'"):
        read_study(path)


def test_a_cover_sheet_is_passed_over(tmp_path):
    rows, (note,) = read_study(workbook(tmp_path, {"Cover": [["Test 4"]], "Data": [HEADER, *ROWS]}))
    assert rows == ROWS
    assert "Read sheet 'Data'" in note


def test_the_choice_of_sheet(tmp_path):
    path = workbook(tmp_path, {"Blank": [], "Data": [HEADER, *ROWS], "More": [HEADER, *ROWS[:2]]})
    rows, (note,) = read_study(path)
    assert rows == ROWS
    assert "Read sheet 'Data' of 'Blank', 'Data', 'More'" in note
    for sheet in ("more", 3, "3"):
        assert read_study(path, sheet=sheet) == (ROWS[:2], [])
    for sheet, words in {"Date": "Did you mean 'Data'", "Blank": "is empty", 0: "from 1"}.items():
        with pytest.raises(rs.InputError, match=words):
            rs.read_table(path, sheet=sheet)


def test_cells_keep_their_precision_dates_and_durations(tmp_path):
    rows = [
        ["tiny", "day", "run", "typed", "code"],
        [1 / 3, (date(2021, 3, 4), "dd/mm/yy"), (1.5, "[h]:mm"), 1.234, 1],
        [1.5e-12, (datetime(1925, 1, 2, 6), "m/d/yy h:mm"), (100.25, "[h]:mm"), "2,5", "1"],
    ]
    path = workbook(tmp_path, {"Data": rows})
    table = rs.read_table(path)
    assert table.numbers("tiny").to_list() == [1 / 3, 1.5e-12]
    assert table.times("day").to_list() == [datetime(2021, 3, 4), datetime(1925, 1, 2, 6)]
    assert rs.lifetimes(table, time="run", event="code", unit="hours").rows.time.tolist() == [
        36,
        2406,
    ]
    assert rs.read_table(path, decimal=",").numbers("typed").to_list() == [1.234, 2.5]


def test_a_stored_number_is_never_read_as_thousands(tmp_path):
    rows = [["t", "kg"], [1.234, "0,5"], [2.345, "1,5"]]
    assert rs.read_table(workbook(tmp_path, {"Data": rows})).numbers("t").to_list() == [
        1.234,
        2.345,
    ]
    rows = [["t"], [1.234], ["2,5"]]
    with pytest.raises(rs.InputError, match="decimal"):
        rs.read_table(workbook(tmp_path, {"Data": rows})).numbers("t")
    path = workbook(tmp_path, {"Data": [["t"], [1.234], ["1.234"]]})
    assert rs.read_table(path, decimal=",").numbers("t").to_list() == [1.234, 1234]


def test_an_error_cell_is_not_a_blank(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 1, ["t", 1, 2, 3])
        sheet.write_column(0, 2, ["mode", "wear"])
        sheet.write_formula(3, 2, "=1/0", None, "#DIV/0!")
    with pytest.raises(rs.InputError, match="missing in row 4"):
        noting(rs.lifetimes, path, time="t", event="mode", censored="")


def test_dates_in_ods(tmp_path):
    days = [datetime(2021, 3, 4), datetime(2020, 12, 25, 6, 30)]
    pd.DataFrame({"day": days, "t": [1 / 3, 2]}).to_excel(
        path := tmp_path / "a.ods", index=False, engine="odf"
    )
    assert rs.read_table(path).times("day").to_list() == days
    assert rs.read_table(path).numbers("t").to_list() == [1 / 3, 2]


def test_workbook_limits(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(path := tmp_path / "stray.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "t")
        sheet.write("XFD1048576", "x")
    with pytest.raises(rs.InputError, match="spans 17,179,869,184 cells"):
        rs.read_table(path)
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(rs.InputError, match="limit for a workbook"):
        rs.read_table(path)


def test_a_zip_archive_is_not_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("study.csv", "t,e")
    with pytest.raises(rs.InputError, match=r"zip archive of 'study\.csv'"):
        rs.read_table(tmp_path / "a.zip")


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def write(status):
        columns = {"t": [1, 2, 3, 4], "status": [0, 1, 2, 3], "arm": [2, 1, 2, 1]}
        columns |= {"age": [50, 61, 999, 47], "day": [date(2021, 3, day) for day in (2, 3, 4, 5)]}
        labels = {"status": status, "arm": {1: "placebo", 2: "drug"}, "age": {999: "not asked"}}
        path = tmp_path / "trial"
        writer = getattr(pyreadstat, f"write_{request.param}")
        writer(pd.DataFrame(columns), path, variable_value_labels=labels)
        return path

    return write


def test_value_labels_name_the_codes_which_still_work(labelled):
    path = labelled({0: "In remission", 1: "Relapse", 2: "Death"})
    lives = rs.lifetimes(
        path, time="day", origin="2021-03-01", event="status", censored=0, by="arm"
    )
    assert rows_of(lives) == [
        (1, "censored", "drug"),
        (2, "Relapse", "placebo"),
        (3, "Death", "drug"),
        (4, "3", "placebo"),
    ]
    assert (lives.causes, lives.groups) == (("Relapse", "Death", "3"), ("placebo", "drug"))
    assert lives.outcomes.label(2) == lives.outcomes.label("2") == "Death"
    bare = rs.read_table(path, value_labels=False)
    assert rs.lifetimes(bare, time="t", event="status").causes == (1, 2, 3)


@pytest.mark.parametrize(
    ("status", "loss", "words"),
    [
        ({0: "Alive", 1: "Relapse"}, "Alive", None),
        ({0: "In remission", 1: "Relapse"}, "In remission", "code 0 is labelled"),
        ({0: "Relapse", 1: "Censored"}, "Censored", "but 'Relapse' as a failure"),
    ],
)
def test_finding_the_loss_among_value_labels(labelled, status, loss, words):
    lives, notes = noting(rs.lifetimes, labelled(status), time="t", event="status")
    assert lives.outcomes.loss_labels == (loss,)
    assert [words in note for note in notes] == [True] * (words is not None)


def test_a_measurement_with_one_labelled_code_stays_a_number(labelled):
    path = labelled({0: "Alive"})
    with pytest.warns(rs.RisksetWarning, match=r"999 \('not asked'\)"):
        assert rs.read_table(path).values("age").to_list() == [50, 61, 999, 47]
    assert rs.read_table(path, na=999).values("age").to_list() == [50, 61, None, 47]
    assert rs.read_table(path).values("arm").to_list() == ["drug", "placebo"] * 2


def test_a_sas_data_set_and_its_catalog(tmp_path):
    # pyreadstat cannot write these two, so they were made with the ReadStat C library: ADT holds
    # SAS dates, and STATUS the codes 1, 0, 2 under a format for Alive, Relapse and Death.
    def unpacked(name, saved_as):
        return save(
            tmp_path, gzip.decompress(Path(__file__).with_name(name).read_bytes()), saved_as
        )

    def read(**options):
        table = rs.read_table(path, **options)
        return rows_of(rs.lifetimes(table, time="adt", event="status", origin="2021-03-01"))

    path = unpacked("trial.sas7bdat.gz", "trial.sas7bdat")
    coded = [(3, 1, "all"), (10, "censored", "all"), (20, 2, "all")]
    named = [(3, "Relapse", "all"), (10, "censored", "all"), (20, "Death", "all")]
    assert read() == coded
    assert read(catalog=unpacked("trial.sas7bcat.gz", "elsewhere")) == named
    unpacked("trial.sas7bcat.gz", "formats.sas7bcat")
    with pytest.warns(rs.RisksetWarning, match="Took value labels from"):
        assert read() == named
    assert read(value_labels=False) == coded


def test_sas_formats_are_matched_to_columns_by_name():
    columns = {"sex": "SEXF8.", "site": "$site.", "t": "BEST12", "id": None}
    formats = {"SEXF": {1.0: "male"}, "$SITE": {"a": "Aarhus"}}
    expected = {"sex": {1.0: "male"}, "site": {"a": "Aarhus"}}
    assert statistical._labels_from_formats(columns, formats) == expected


def test_without_the_extra_the_message_names_it(labelled, monkeypatch):
    path = labelled({0: "Alive"})
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(rs.InputError, match=r"riskset\[pyreadstat\]"):
        rs.read_table(path)
