from datetime import UTC, datetime, timedelta

import pytest

import riskset as rs
from files.reading import noting, read_column, save


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "12,345,678", "5"], [1234, 12345678, 5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "5.678"], [1.234, 5.678]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["12,34,567.5", " 7 ", "+.5", "−2", "１２"], [1234567.5, 7, 0.5, -2, 12]),
        (["1,5E+3", "2"], [1500, 2]),
        (["1", "", "NA", "n/a", "#N/A", ".", ".b", "-", "NULL", "None", "?"], [1, *[None] * 10]),
    ],
)
def test_numbers(tmp_path, cells, numbers):
    assert read_column(tmp_path, cells, "numbers") == (numbers, [])


@pytest.mark.parametrize("cell", ["1,23,4", "1 2", "10³", "5%", "<5", "1_000", "0x10", "#DIV/0!"])
def test_what_is_not_a_number(tmp_path, cell):
    with pytest.raises(rs.InputError, match="not a number in line 3"):
        read_column(tmp_path, ["1.5", cell, "2.5"], "numbers")


@pytest.mark.parametrize(("cell", "sep", "mark"), [("1,234", ",", ","), ("1.234", ";", ".")])
def test_a_mark_that_could_be_either_needs_the_option(tmp_path, cell, sep, mark):
    with pytest.raises(rs.InputError, match=r"ambiguous in line 3.*1\.234 or 1234.*decimal="):
        read_column(tmp_path, ["950", cell], "numbers", sep)
    for decimal in ".,":
        expected = [950, 1.234 if decimal == mark else 1234]
        assert read_column(tmp_path, ["950", cell], "numbers", sep, decimal=decimal) == (
            expected,
            [],
        )


def test_two_decimal_marks_in_a_column(tmp_path):
    with pytest.raises(rs.InputError, match="decimal mark unlike the rest in line 4: '3,5'"):
        read_column(tmp_path, ["1.5", "2.5", "3,5"], "numbers")


@pytest.mark.parametrize("cells", [["1,234", "2,345", "3,45"], ["950", "1.200"]])
def test_thin_evidence_for_a_decimal_mark_is_noted(tmp_path, cells):
    numbers, (note,) = read_column(tmp_path, cells, "numbers")
    assert numbers == [float(cell.replace(",", ".")) for cell in cells]
    assert "decimal=" in note


def test_other_columns_settle_a_doubt_with_a_note(tmp_path):
    content = "km;kg;sold;failed\n1.200;0,5;25/01/2021;03/04/2021\n"
    table = rs.read_table(save(tmp_path, content))
    with pytest.warns(rs.RisksetWarning, match="'1.200' is 1200"):
        assert table.numbers("km").to_list() == [1200]
    with pytest.warns(rs.RisksetWarning, match="day first"):
        assert table.times("failed").to_list() == [datetime(2021, 4, 3)]


def test_a_list_of_codes_is_no_evidence_for_decimal_commas(tmp_path):
    table = rs.read_table(save(tmp_path, 't,modes\n1.151,"1,2"\n2.248,1\n'))
    assert table.numbers("t").to_list() == [1.151, 2.248]


def test_na_replaces_the_usual_spellings(tmp_path):
    cells = ["1", "-99", "-99.0", "ND", ""]
    assert read_column(tmp_path, cells, "numbers", na=[-99, "ND"]) == ([1, *[None] * 4], [])
    with pytest.raises(rs.InputError, match="'NA'"):
        read_column(tmp_path, ["1", "NA"], "numbers", na="ND")


DAYS = [datetime(2021, 3, 4), datetime(2020, 12, 25)]


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"),
        *("%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%A, %d %B %Y", "%Y年%m月%d日"),
        *("%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d%b%Y:%H:%M:%S"),
    ],
)
def test_dates(tmp_path, pattern):
    days = [
        day + timedelta(hours=h, minutes=5) * (":" in pattern)
        for day, h in zip(DAYS, (0, 13), strict=True)
    ]
    cells = [*(day.strftime(pattern) for day in days), "NA", ""]
    assert read_column(tmp_path, cells, "times") == ([*days, None, None], [])


def test_time_zones(tmp_path):
    cells = ["2021-03-04T01:30:00.5+05:30", "2021-03-04 10:00Z", "2021-03-04 10:00:00-0330"]
    instants = [(3, 20, 0, 0, 500_000), (4, 10), (4, 13, 30)]
    expected = [datetime(2021, 3, *parts, tzinfo=UTC) for parts in instants]
    assert read_column(tmp_path, cells, "times") == (expected, [])
    with pytest.raises(rs.InputError, match="no time zone in line 5"):
        read_column(tmp_path, [*cells, "2021-03-04"], "times")


def test_day_or_month_first_needs_the_option(tmp_path):
    cells = ["03/04/2021", "05/05/2021"]
    with pytest.raises(rs.InputError, match=r"ambiguous in line 2: '03/04/2021'.*date_format="):
        read_column(tmp_path, cells, "times")
    for option, first in {"dmy": (4, 3), "mdy": (3, 4), "%m/%d/%Y": (3, 4)}.items():
        expected = [datetime(2021, *first), datetime(2021, 5, 5)]
        assert read_column(tmp_path, cells, "times", date_format=option) == (expected, [])


@pytest.mark.parametrize(
    "cells",
    [
        ["25/01/2021", "01/26/2021", "27/01/2021"],
        ["2021-01-25", "2021-02-30", "2021-01-27"],
        ["2021-01-25", "2021-01-26 25:00", "2021-01-27"],
        ["2021-01-25", "ongoing", "2021-01-27"],
        ["2021-01-25", "44222", "2021-01-27"],
    ],
)
def test_what_is_not_a_date(tmp_path, cells):
    with pytest.raises(rs.InputError, match="not a date in line 3"):
        read_column(tmp_path, cells, "times")


def test_dates_that_contradict_the_option(tmp_path):
    with pytest.raises(rs.InputError, match="year first, in line 3"):
        read_column(tmp_path, ["21/03/04", "05/03/2021"], "times", date_format="ymd")
    with pytest.raises(rs.InputError, match="line 3"):
        read_column(tmp_path, ["04/03/2021", "05/03/21"], "times", date_format="%d/%m/%Y")


@pytest.mark.parametrize(
    ("cells", "words"),
    [(["04-Mar-21", "25-Dec-20"], "two-digit years"), (["2021-03-04", "25/12/2020"], "mixes")],
)
def test_doubtful_dates_are_noted(tmp_path, cells, words):
    dates, (note,) = read_column(tmp_path, cells, "times")
    assert dates == DAYS
    assert words in note


def test_durations(tmp_path):
    cells = ["36:30:00", "1 days 12:30:00", "PT36H30M", "2 days"]
    expected = [timedelta(hours=36.5)] * 3 + [timedelta(days=2)]
    assert read_column(tmp_path, cells, "times") == (expected, [])


@pytest.mark.parametrize(
    ("start", "end", "options", "noted"),
    [
        ("2020-12-25", "44259", {"date_format": "excel"}, False),
        ("2020-12-25", "22343", {"date_format": "sas"}, False),
        ("44190", "44259", {}, True),
        ("20201225", "20210304", {}, True),
        ("25122020", "4032021", {"date_format": "%d%m%Y"}, False),
    ],
)
def test_dates_written_as_numbers(tmp_path, start, end, options, noted):
    table = rs.read_table(save(tmp_path, f"start,end,event\n{start},{end},1\n"), **options)
    lives, notes = noting(rs.lifetimes, table, time="end", origin="start", event="event")
    assert (lives.rows.time.tolist(), bool(notes)) == ([69], noted)


def test_an_origin_in_the_files_own_spelling(tmp_path):
    table = rs.read_table(save(tmp_path, "end,event\n04/03/2021,1\n"), date_format="dmy")
    assert rs.lifetimes(table, time="end", event="event", origin="01/03/2021").rows.time == [3]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["1", "1.0", " 1", "2,0", "0"], [1, 1, 1, 2, 0]),
        (["TRUE", "false"], [True, False]),
        (["1.5", "2"], [1.5, 2.0]),
        (["007", "010"], None),
        (["1", "1,000"], None),
        (["12345678901234567891", "12345678901234567892"], None),
        (["None", "drug", "A+", "A-", "-", "unknown"], None),
        (["a", "", "  "], ["a", None, None]),
    ],
)
def test_labels(tmp_path, cells, labels):
    found, notes = read_column(tmp_path, cells, "labels")
    assert (repr(found), notes) == (repr(labels or cells), [])


@pytest.mark.parametrize("cells", [["1.1", "1.10"], ["wear", "wear."], ["wear out", "Wear-out"]])
def test_labels_that_only_look_alike_stay_apart(tmp_path, cells):
    labels, (note,) = read_column(tmp_path, cells, "labels")
    assert labels == cells
    assert "kept apart" in note


@pytest.mark.parametrize("spell", [int, "{}.5".format, "P-{}".format])
def test_many_labels_are_read_like_a_few(tmp_path, spell):
    cells = [spell(number) for number in range(500)]
    expected = [float(cell) if str(cell).endswith(".5") else cell for cell in cells]
    assert read_column(tmp_path, [*cells, ""], "labels") == ([*expected, None], [])
    labels, _ = read_column(tmp_path, [*cells, cells[7], f" {cells[7]}".lower(), "NA"], "labels")
    assert labels == [*expected, expected[7], expected[7], None]


def test_merging_keeps_the_commonest_spelling_and_can_be_turned_off(tmp_path):
    cells = ["aa", "AA", "Aa", "Aa"]
    assert read_column(tmp_path, cells, "labels")[0] == ["Aa"] * 4
    assert read_column(tmp_path, cells, "labels", merge_labels=False) == (cells, [])


def test_a_group_called_na_is_not_lost_without_a_word(tmp_path):
    labels, (note,) = read_column(tmp_path, ["EU", "NA"], "labels")
    assert labels == ["EU", None]
    assert "'NA' was read as a missing value" in note
    assert read_column(tmp_path, ["EU", "NA"], "labels", na=[]) == (["EU", "NA"], [])


def test_a_blank_mode_needs_censored(tmp_path):
    path = save(tmp_path, "t,mode\n1,wear\n2,\n3, \n")
    with pytest.raises(rs.InputError, match=r'lines 3, 4.*censored=""'):
        rs.lifetimes(path, time="t", event="mode")
    assert rs.lifetimes(path, time="t", event="mode", censored="").rows.outcome.tolist() == [
        1,
        0,
        0,
    ]


def test_a_blank_loss_does_not_cover_na(tmp_path):
    path = save(tmp_path, "t,mode\n1,1\n2,\n3,N/A\n")
    with pytest.raises(rs.InputError, match="missing in line 4"):
        noting(rs.lifetimes, path, time="t", event="mode", censored="")
    lives = rs.lifetimes(path, time="t", event="mode", censored=["", "N/A"])
    assert lives.rows.outcome.tolist() == [1, 0, 0]


def test_the_parts_of_simultaneous_causes_are_merged_too(tmp_path):
    path = save(tmp_path, "t,mode\n1,wear\n2,Wear + shock\n3,shock+wear\n4,censored\n")
    lives, (note,) = noting(rs.lifetimes, path, time="t", event="mode", cause_sep="+")
    assert (lives.causes, lives.rows.outcome.tolist()) == (("shock", "wear"), [1, 2, 2, 0])
    assert "'Wear' as 'wear'" in note


def test_covariates_take_their_natural_type(tmp_path):
    assert read_column(tmp_path, ["1,5", "NA"], "values") == ([1.5, None], [])
    assert read_column(tmp_path, ["2021-03-04"], "values") == (DAYS[:1], [])
    assert read_column(tmp_path, ["a", "b", "3"], "values") == (["a", "b", "3"], [])
    stages, (note,) = read_column(tmp_path, ["1", "2", "3a"], "values")
    assert stages == ["1", "2", "3a"]
    assert "categories, not numbers, because of line 4" in note
    with pytest.raises(rs.InputError, match="not a number in line 22: '6O'"):
        read_column(tmp_path, [*range(40, 60), "6O"], "values")


def test_a_later_reading_warns_once(tmp_path):
    lives = rs.lifetimes(save(tmp_path, "t,e,sex\n1,1,f\n2,0,f\n3,1,F\n"), time="t", event="e")
    _, notes = noting(lambda: [lives.column("sex", "covariate") for _ in range(2)])
    assert len(notes) == 1
    assert "'F' as 'f'" in notes[0]
