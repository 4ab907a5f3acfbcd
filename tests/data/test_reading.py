import gzip
import io
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import close, refuses, warns

import capmetrics as cm
from capmetrics._messages import intercepting

CLEAN = (
    "id,year,x,y\n001690,2001,1234.5,0.071\n001690,2002,-20.25,\nNA,2001,1000000,0.5\nNA,2002,3,"
    "0.125\n"
)
EXPECTED = pd.DataFrame(
    {
        "id": ["001690", "001690", "NA", "NA"],
        "year": [2001, 2002] * 2,
        "x": [1234.5, -20.25, 1e6, 3],
        "y": [0.071, np.nan, 0.5, 0.125],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="table.csv", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return cm.read_panel(path, **{"unit": "id", "time": "year", **options})


def check(found):
    assert found["id"].tolist() == EXPECTED["id"].tolist()
    np.testing.assert_array_equal(
        np.column_stack([found.eval(name) for name in ("year", "x", "y")]), EXPECTED.iloc[:, 1:]
    )


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return packed.getvalue()


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "separator hint": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1000000", '"1,000,000"'),
    "european thousands": EUROPEAN.replace("1234", "1.234").replace("1000000", "1.000.000"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u00a0234").replace("1000000", "1 000 000"),
    "percent": CLEAN.replace("0.071", "7.1%").replace("0.5\n", "50 %\n"),
    "brackets": CLEAN.replace("-20.25", "(20.25)"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "currency": CLEAN.replace("1234.5", "$1234.5"),
    "title and notes": "Firms, by year\n\n" + CLEAN + "\nSource: a survey, 2003\n* provisional\n",
    "padded title and notes": "Firms,,,\n" + CLEAN + ",,,\nNote: none,,,\n",
    "empty rows": CLEAN.replace("\nNA", "\n\n,,,\nNA"),
    "header case and spaces": CLEAN.replace("id,year,x,y", " ID , Year,X ,y"),
    "repeated header": CLEAN.replace("NA,2001", "id,year,x,y\nNA,2001"),
    "joined files": "\ufeff" + CLEAN.replace("NA,2001", '\ufeff"id",year,x,y\nNA,2001'),
    "two byte-order marks": "\ufeff\ufeff" + CLEAN,
    "trailing separator": CLEAN.replace("\n", ",\n"),
    **{
        f"missing {mark}": CLEAN.replace("25,\n", f"25,{mark}\n")
        for mark in (".", "..", "NA", "n/a", ".a")
    },
    **{
        f"time {form}": CLEAN.replace("2001", form.format(2001)).replace("2002", form.format(2002))
        for form in (
            "{}.0",
            "FY{}",
            "{}-12-31",
            "31/12/{}",
            "12/31/{}",
            "31dec{}",
            "{}-12-31 00:00:00",
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_same_numbers(tmp_path, form):
    check(read(tmp_path, FORMS[form]))


def test_archives(tmp_path):
    check(read(tmp_path, gzip.compress(CLEAN.encode()), "t.csv.gz"))
    check(read(tmp_path, zipped(table=CLEAN), "t.zip"))


def test_a_code_page_is_read_with_a_warning_or_as_told(tmp_path):
    content = CLEAN.replace("NA", "Škoda").encode("cp1252")
    with warns("Windows-1252"):
        assert read(tmp_path, content)["id"].iloc[-1] == "Škoda"
    assert (
        read(tmp_path, CLEAN.replace("NA", "Łódź").encode("cp1250"), encoding="cp1250")["id"].iloc[
            -1
        ]
        == "Łódź"
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [("2001Q4", "2002Q1"), ("2001m12", "2002m1"), ("2001-12", "2002-01"), ("Dec 2001", "Jan 2002")],
)
def test_quarters_and_months(tmp_path, first, second):
    close(read(tmp_path, f"id,year,x\na,{second},2\na,{first},1\n").eval("lag(x)"), [1, np.nan])


def test_what_is_left_out_is_counted(tmp_path):
    assert read(tmp_path, FORMS["title and notes"]).notes == (
        "left out 1 line above the header",
        "left out 2 lines of notes below the data",
    )


@pytest.mark.parametrize(
    ("content", "option", "as_one", "as_other"),
    [
        ('id,year,x\na,1,"1,234"\n', "decimal", (".", 1234), (",", 1.234)),
        ("id;year;x\na;1;1.234\n", "decimal", (".", 1.234), (",", 1234)),
    ],
)
def test_an_ambiguous_number_names_the_argument_that_settles_it(
    tmp_path, content, option, as_one, as_other
):
    with refuses(f"'1.234' in column 'x', row 2, is ambiguous.*{option}="):
        read(tmp_path, content)
    for setting, value in (as_one, as_other):
        assert read(tmp_path, content, **{option: setting})["x"].item() == value


def test_an_ambiguous_date_names_the_argument_that_settles_it(tmp_path):
    content = "id,year,x\na,03/04/2001,1\n"
    with refuses("'03/04/2001'.*day_first"):
        read(tmp_path, content, freq="M")
    assert [
        read(tmp_path, content, freq="M", day_first=first)["year"].item().month
        for first in (True, False)
    ] == [4, 3]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (CLEAN.replace("-20.25", "about 20"), "t.csv", "row 3 has 'about 20'"),
        (CLEAN.replace("-20.25", '"20,25"'), "t.csv", "mixes decimal marks"),
        (CLEAN.replace("1234.5", "1,234.5"), "t.csv", "row 2 has more fields"),
        (CLEAN[:-7], "t.csv", "row 5 has 3 fields.*truncated"),
        (CLEAN + 'NA,2003,1,"0.', "t.csv", "never closed"),
        (CLEAN + "b,,5,6\n", "t.csv", "row 6 has no year"),
        (CLEAN.replace("id,", "idd,"), "t.csv", "Did you mean 'idd'"),
        ("", "t.csv", "empty"),
        ("\n\n", "t.csv", "empty"),
        ("id,year,x\n", "t.csv", "no rows of data"),
        (b"PAR1" + bytes(50), "t.csv", "truncated or damaged"),
        (bytes(range(256)), "t.csv", "binary"),
        ("<!DOCTYPE html><p>Not found", "t.csv", "HTML"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "t.csv.gz", "truncated"),
        (zipped(a=CLEAN, b=CLEAN), "t.zip", "one table"),
        ("id,year" + ",x" * 100_001 + "\n", "t.csv", "above the limit of 100000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_file_names_its_cause(tmp_path, content, name, message):
    with refuses(message):
        read(tmp_path, content, name)


def test_text_columns_keeps_codes(tmp_path):
    content = "id,year,naics,sic\na,1,311,0100\na,2,321,2011\na,3,3361MV,2011\n"
    with refuses("text_columns"):
        read(tmp_path, content)
    assert read(tmp_path, content, text_columns=["naics"]).frame.iloc[0, 2:].tolist() == [
        "311",
        "0100",
    ]


WRITERS = {
    "t.dta": lambda path: EXPECTED.to_stata(path, write_index=False),
    "new.dta": lambda path: EXPECTED.to_stata(path, write_index=False, version=118),
    "t.xlsx": lambda path: EXPECTED.to_excel(path, index=False, startrow=2, startcol=1),
    "t.parquet": EXPECTED.to_parquet,
    "t.sav": lambda path: pyreadstat.write_sav(EXPECTED, str(path)),
    "t.xpt": lambda path: pyreadstat.write_xport(EXPECTED, str(path)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_programs_formats_whole_and_truncated(tmp_path, name):
    WRITERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    check(read(tmp_path, content, name))
    with refuses("truncated"):
        read(tmp_path, content[:-30], name)


def test_statas_extended_missing_values(tmp_path):
    EXPECTED.to_stata(tmp_path / "t.dta", write_index=False)
    plain, extended = (
        np.uint64(bits).tobytes() for bits in (0x7FE0000000000000, 0x7FE0010000000000)
    )
    content = (tmp_path / "t.dta").read_bytes()
    assert plain in content
    check(read(tmp_path, content.replace(plain, extended), "t.dta"))


def test_workbooks_with_several_sheets_errors_or_uncalculated_formulas(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for name, last in (("errors", "#DIV/0!"), ("formulas", "=1+1")):
        sheet = book.create_sheet(name)
        for row in (["year", "x"], [1, 2], [2, 3], [3, last]):
            sheet.append(row)
    book.save(path)
    for sheet, message in (
        ("errors", "row 4 has '#DIV/0!'"),
        ("formulas", "B4.*never calculated"),
        ("error", "Did you mean 'errors'"),
    ):
        with refuses(message):
            cm.read_panel(path, time="year", sheet=sheet)
    book["formulas"]["B4"] = 1
    book.save(path)
    with refuses("sheet must say which"):
        cm.read_panel(path, time="year")


def test_years_across_the_columns(tmp_path):
    one = read(
        tmp_path, "Title\nid,2001,2002\n001690,1234.5,-20.25\nNA,1000000,3\n", variable="x"
    ).frame
    close(one.sort_values(["id", "year"])["x"], EXPECTED["x"])
    check(
        read(
            tmp_path,
            "id,item,2001,2002\n001690,x,1234.5,-20.25\n001690,y,0.071,..\nNA,x,1000000,3\nNA,y,"
            "0.5,0.125\n",
            variable="item",
        )
    )


def test_hushing_a_library_hides_no_warning_of_another_thread():
    with warns("elsewhere"), intercepting(UserWarning, module=__name__) as caught:
        warnings.warn("here", stacklevel=1)
        with ThreadPoolExecutor() as threads:
            threads.submit(warnings.warn, "elsewhere", cm.CapmetricsWarning)
    assert caught == ["here"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's memory limit")
def test_limits_refuse_under_a_memory_cap(tmp_path):
    member = gzip.compress(b"0" * 2**24)
    (tmp_path / "a.csv.gz").write_bytes(member * 200)
    (tmp_path / "b.zip").write_bytes(zipped(table=b"0" * 2**27))
    (tmp_path / "c.xlsx").write_bytes((tmp_path / "b.zip").read_bytes())
    with open(tmp_path / "d.csv", "wb") as sparse:
        sparse.truncate(9 * 2**30)
    script = """
import pathlib, resource, capmetrics as cm
from capmetrics import read_panel
used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, used + 2**26))
for path in pathlib.Path().iterdir():
    try:
        cm.read_panel(path)
    except cm.DataError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
        timeout=60,
    )
    assert done.stdout.count("above the limit") == 4
