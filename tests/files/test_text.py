import bz2
import codecs
import csv
import gzip
import io
import lzma
import pickle
import random

import pytest

import riskset as rs
from files.reading import HEADER, ROWS, noting, read_study, save, text
from riskset.files import opening, records
from riskset.files.dialect import sniff
from riskset.files.options import Reading

CLEAN = text()
HEAD, *BODY = CLEAN.splitlines()


def lines(*parts):
    return "\n".join(parts) + "\n"


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def quoted(line, gap=","):
    return gap.join(f'"{cell}"' for cell in line.split(","))


QUIETLY = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": text("\t", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "crcrlf": text(end="\r\r\n"),
    "mixed ends": CLEAN.replace("\n", "\r\n", 2).replace("o\n", "o\r", 1),
    "no last end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "tabs": text("\t"),
    "bars": text("|"),
    "semicolons": text(";"),
    "decimal commas": text(";", number=lambda x: str(x).replace(".", ",")),
    "thousands points": text(";", number=european),
    "thousands commas": text(number=lambda x: f'"{x:,}"'),
    "thousands spaces": text(";", number=lambda x: european(x).replace(".", "\u202f")),
    "thousands apostrophes": text(";", number=lambda x: f"{x:,}".replace(",", "’")),
    "exponents": text(number=lambda x: f"{x:E}"),
    "sep line": "sep=:\n" + text(":"),
    "space after separators": text(", "),
    "all quoted": lines(*map(quoted, CLEAN.splitlines())),
    "padded quotes": lines(*(quoted(line, " , ") for line in CLEAN.splitlines())),
    "aligned by spaces": lines(*("  " + quoted(line, "   ") for line in CLEAN.splitlines())),
    "empty rows": lines("", HEAD, "", *BODY[:2], ",,", "   ", '"","",""', *BODY[2:], ",,", ""),
    "trailing separators": text(end=",\n"),
    "trailing separators in the data": lines(HEAD, *(line + ",," for line in BODY)),
    "trailing separator in the header": lines(HEAD + ",", *BODY),
    "empty first column": lines(*("," + line for line in CLEAN.splitlines())),
    "write.csv": lines('"",' + HEAD, *(f'"{n}",{line}' for n, line in enumerate(BODY, 1))),
    "header case and spaces": text(header=(" TIME", "Event ", "\xa0Site")),
    "commented header": "# " + CLEAN,
    "inch marks": lines(HEAD + ",part", *(line + ',5" pipe' for line in BODY)),
    "line breaks in a cell": lines(HEAD + ",remark", *(line + ',"a\nb, ""c"""' for line in BODY)),
    "unused ambiguous columns": lines(HEAD + ",a,b", *(x + ',03/04/2021,"1,234"' for x in BODY)),
    "unused repeated names": lines(HEAD + ",x,x", *(line + ",1,2" for line in BODY)),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}
WITH_A_NOTE = {
    "cp1252": (CLEAN.encode("cp1252"), "read as cp1252, giving 'Zürich' in line 2"),
    "stray byte": (CLEAN.encode().replace("ü".encode(), b"\xfc", 1), "stray bytes"),
    "title": ("Bench test 4\n\n" + CLEAN, "line 3 as the header"),
    "title with separators": ("Bench test 4,,\n,,\n" + CLEAN, "line 3 as the header"),
    "title with a quote": ('The 5" pipes\n' + CLEAN, "line 2 as the header"),
    "export notes": ("Exported,2021-03-04\nRows,6\nBy,QA\n" + CLEAN, "line 4 as the header"),
    "comments": ("# wear, shock, or none\n# 2021\n" + CLEAN, "line 3 as the header"),
    "group names": ("Outcome,,Place\n" + CLEAN, "line 2 as the header"),
    "units": (lines(HEAD, "hours,,", *BODY), "line 2 as a row of units"),
    "bracketed units": (lines(HEAD, "[1000 h],-,-", *BODY), "line 2 as a row of units"),
    "total": (CLEAN + "3579,Total,\n", "Skipped line 8"),
    "total and remarks": (CLEAN + "Total,,\n\nSource: QA, 2021, p. 4, top\n", "lines 8, 10"),
    "remark": (CLEAN + "\nChecked twice\n", "Skipped line 9"),
    "write.table": (lines(HEAD, *(f"{n},{x}" for n, x in enumerate(BODY, 1))), "row numbers"),
    "label case": (CLEAN.replace("wear", "WEAR", 1), "read 'WEAR' as 'wear'"),
    "label space": (CLEAN.replace("shock", " shock ", 1), "read ' shock ' as 'shock'"),
    "label form": (CLEAN.replace("ü", "u\u0308", 1), "differ only in case, spacing or form"),
}


@pytest.mark.parametrize("content", QUIETLY.values(), ids=QUIETLY)
def test_forms_that_leave_no_doubt_are_read_quietly(tmp_path, content):
    assert read_study(save(tmp_path, content)) == (ROWS, [])


@pytest.mark.parametrize(("content", "words"), WITH_A_NOTE.values(), ids=WITH_A_NOTE)
def test_each_guess_gives_the_clean_result_and_one_note(tmp_path, content, words):
    rows, (note,) = read_study(save(tmp_path, content))
    assert rows == ROWS
    assert words in note


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text(":"), {"sep": ":"}),
        (text("\t"), {"sep": "tab"}),
        (CLEAN.encode("mac_roman"), {"encoding": "mac_roman"}),
        ("a,b,c\n" + CLEAN, {"header_line": 2}),
        ("note\n" * 700 + CLEAN, {"header_line": 701}),
        (lines(HEAD, "on test,how,where", *BODY), {"first_line": 3}),
        (CLEAN + '1,"another,table\n', {"last_line": 7}),
    ],
    ids=range(7),
)
def test_overrides_are_obeyed_without_a_note(tmp_path, content, options):
    assert read_study(save(tmp_path, content), **options) == (ROWS, [])


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        (["износ", "удар", "Коррозия"], "cp1251"),
        (["摩耗による故障", "ショックで破損しました", "さびている"], "cp932"),
    ],
)
def test_other_code_pages(tmp_path, labels, encoding):
    path = save(tmp_path, lines("t,mode", *(f"1,{label}" for label in labels)).encode(encoding))
    table, (note,) = noting(rs.read_table, path)
    assert table.labels("mode").to_list() == labels
    assert encoding in note


def test_a_file_with_no_header(tmp_path):
    path = save(tmp_path, lines(*BODY))
    with pytest.raises(rs.InputError, match="header_line=0"):
        rs.lifetimes(path, time="time", event="event")
    assert rs.read_table(path, header_line=0).numbers("column1").to_list() == [r[0] for r in ROWS]


def test_export_details_as_wide_as_the_table(tmp_path):
    content = "Report,Bench test\nOperator,QA\n\nhours,mode\n1,a\n2,b\n3,a\n4,b\n"
    table, _ = noting(rs.read_table, save(tmp_path, content))
    assert table.numbers("hours").to_list() == [1, 2, 3, 4]


def test_a_header_of_numbers(tmp_path):
    table = rs.read_table(save(tmp_path, "age,1,2,3\n0,5,6,7\n1,4,3,2\n2,1,1,1\n"))
    assert table.numbers("2").to_list() == [6, 3, 1]


def test_a_group_called_total_is_data(tmp_path):
    table = rs.read_table(save(tmp_path, "t,hip\n1,Total\n2,Partial\n4,Total\n"))
    assert table.labels("hip").to_list() == ["Total", "Partial", "Total"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,e\n1,a\n2,a\n3,b\n4,\n5,b\n15,\n", "line 7, column 't' holds the sum"),
        (
            "id,t,e\nA,1,a\nB,2,a\nSubtotal,3,\nC,4,b\nD,6,b\n",
            "subtotal was read as data in line 4",
        ),
        ("t,e\n1,a\n2\n3,b\n", "fewer cells than column names in line 3"),
        ("t,e,x\n1,a,u\n2,b,c,\n3,,v\n", "extra, empty cell in line 3"),
        ('t,e,x\n1,a,u\n2,b,"\n3,b,"\n4,,v\n', "look like rows of their own, from line 3"),
    ],
)
def test_rows_that_may_not_be_what_they_seem(tmp_path, content, words):
    _, (note,) = noting(rs.lifetimes, save(tmp_path, content), time="t", event="e", censored="")
    assert words in note


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEAD, "no rows"),
        (bytes(range(1, 256)) * 4, "not text"),
        ("<html><table>", "web page"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (CLEAN.replace("São Paulo", "Paulo, São", 1), "more cells than the 3 .* in line 4"),
        (text(number=lambda x: str(x).replace(".", ",")), "more cells"),
        (CLEAN.replace("shock", '"shock', 1), "quote opens in line 4"),
        (CLEAN.replace("12.5", "about 12"), "not a number in line 2: 'about 12'"),
        (CLEAN.replace("30.0", "thirty"), "not a number in line 7: 'thirty'"),
        (text(header=("times", "event", "site")), "Did you mean 'times'"),
        (text(header=("time", "event", "time")), "Choose 'time#1', 'time#2'"),
        (text(header=("Time", "event", "TIME")), "More than one column"),
        ("time event site\n1 a x\n2 b\n3 a y\n4 a y\n", "line 3.*write NA"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_is_refused(tmp_path, content, words):
    with pytest.raises(rs.InputError, match=words):
        read_study(save(tmp_path, content))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sep": ";;"}, "one character"),
        ({"encoding": "klingon"}, "not known"),
        ({"encoding": "ascii"}, "not valid ascii in line 2"),
        ({"decimal": ";"}, "not known"),
        ({"date_format": "european"}, "not known"),
        ({"sheet": 1}, "does not apply"),
        ({"header_line": 40}, "past its end"),
        ({"header_line": 3, "first_line": 3}, "4 or more"),
        ({"first_line": 1}, "header_line=0"),
    ],
)
def test_bad_options(tmp_path, options, words):
    with pytest.raises(rs.InputError, match=words):
        rs.read_table(save(tmp_path, CLEAN), **options)


def test_a_wrong_file_name_suggests_the_nearest(tmp_path):
    save(tmp_path, CLEAN)
    with pytest.raises(rs.InputError, match=r"Did you mean 'study\.csv'"):
        rs.read_table(tmp_path / "stdy.csv")


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(rs.InputError, match="20,000 columns"):
        rs.read_table(save(tmp_path, "a," * 20_001))
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(rs.InputError, match="limit"):
        rs.read_table(save(tmp_path, gzip.compress(CLEAN.encode() * 100)))


def test_errors_count_the_files_own_lines(tmp_path):
    content = 'Title\n\ntime,event,site\nh,,\n1,a,"x\n\ny"\n\n2,0,z\n-3,a,z\n4,a,z\n'
    with pytest.raises(rs.InputError, match="negative in line 10: '-3'"):
        read_study(save(tmp_path, content))


def test_a_large_file_is_judged_by_its_head_and_checked_to_its_end(tmp_path):
    content = b"time,event,site\n" + b"12,1,a\n13,0,b\n" * 449_999 + b"1O,1,a\n" + b"14,2,b\n" * 99
    assert sniff("", content[:4096], Reading()).scan(content).collect().height == 900_098
    with pytest.raises(rs.InputError, match="not a number in line 900000: '1O'"):
        read_study(save(tmp_path, content))


def test_lifetimes_keep_the_file_as_it_was_read(tmp_path):
    path = save(tmp_path, CLEAN)
    lives = pickle.loads(pickle.dumps(rs.lifetimes(path, time="time", event="event")))
    path.unlink()
    assert lives.column("site", "strata").to_list() == [row[2] for row in ROWS]


@pytest.mark.parametrize("seed", range(120))
def test_random_tables_survive_random_dialects(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(records, "_BLOCK", 37)
    pick = random.Random(seed)
    sites = ["Zürich", "a,b", "c;d", 'the "x"', "two\nlines", "e|f", "g\th", "=1+1", "None", "#4"]
    rows = [
        (pick.randrange(1, 10**6) / 4, pick.choice(["wear", "shock", "censored"]), site)
        for site in pick.choices(sites, k=pick.choice([2, 3, 8, 30, 400]))
    ]
    sep, end = pick.choice(",;\t|"), pick.choice(["\n", "\r\n", "\r"])
    number = pick.choice([str, "{:,}".format, european, "{:.10e}".format])
    order, trailing = pick.sample(range(3), 3), [""] * pick.randrange(2)
    stream = io.StringIO(newline="")
    quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(stream, delimiter=sep, lineterminator="\r\n", quoting=quoting)
    writer.writerows(pick.choice([[], [["Bench test"], []], [["Exported", "2021-03-04"]]]))
    for row in [HEADER, *((number(time), *labels) for time, *labels in rows)]:
        writer.writerow([row[column] for column in order] + trailing)
        writer.writerows([[""] * pick.choice([0, 3])] * (pick.random() < 0.1))
    content = stream.getvalue().replace("\r\n", end)
    content = content.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    content = gzip.compress(content) if pick.random() < 0.2 else content
    assert read_study(save(tmp_path, content))[0] == rows
