import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

from streamd.files.problems import AmbiguousError, HistoryError, LimitError
from tests.files.files import assert_even, read

TEXT = "time,load\n2024-01-15T10:00Z,0\n2024-01-15T11:00Z,1\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(far_cell=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if far_cell:
            sheet[far_cell] = 1
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


ROWS = [["Report"], [], ["Date", "Time", "Load"], [date(2024, 1, 15), time(10), 0], [date(2024, 1, 15), time(11), 1]]
FORMS = {
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "bzip2": lambda: bz2.compress(TEXT.encode()),
    "xz": lambda: lzma.compress(TEXT.encode()),
    "zip": lambda: zipped({"a.csv": TEXT}),
    "utf-16": lambda: TEXT.encode("utf-16"),
    "utf-16 with no mark": lambda: TEXT.encode("utf-16-be"),
    "old Mac line ends": lambda: TEXT.replace("\n", "\r"),
    "xlsx": lambda: workbook(notes=[["About this file"]], data=ROWS),
    "xlsx with drift": lambda: workbook(
        data=[["t", "MW"], [datetime(2024, 1, 15, 9, 59, 59, 997000), 0], [datetime(2024, 1, 15, 11), 1]]
    ),
    "parquet": lambda: (
        pd.read_csv(io.StringIO(TEXT), parse_dates=[0], index_col=0).tz_convert("Asia/Tokyo").to_parquet()
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_formats_are_told_by_content(tmp_path, form):
    assert_even(read(tmp_path, FORMS[form](), timezone="UTC"), "2024-01-15 10:00", 3600, 2)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Нагрузка"), ("gbk", "负荷"), ("cp949", "전력수요"), ("cp1250", "Obciążenie")]
)
def test_code_pages(tmp_path, encoding, name):
    assert name in read(tmp_path, f"date;x;{name}\n2024-01-15;1;2\n".encode(encoding)).report().splitlines()[2]


def test_two_sheets_of_data(tmp_path):
    content = workbook(a=ROWS, b=ROWS)
    with pytest.raises(AmbiguousError, match=r"'a', 'b'.*--sheet"):
        read(tmp_path, content, timezone="UTC")
    assert "sheet 'b'" in read(tmp_path, content, timezone="UTC", sheet="B").report()


PAST_LIMITS = {
    "gzip": lambda: gzip.compress(b"2024-01-15,1\n" * 2_000_000),
    "xlsx": lambda: zipped({"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": " " * 20_000_000}),
    "sparse xlsx": lambda: workbook("XFD1048576", data=ROWS),
    "line": lambda: "," * 600_000,
    "columns": lambda: "2024-01-15" + ",1" * 5000,
    "rows": lambda: "\n" * 20_000_001,
}


@pytest.mark.parametrize("kind", PAST_LIMITS)
def test_limits(tmp_path, kind):
    with pytest.raises(LimitError, match="limit"):
        read(tmp_path, PAST_LIMITS[kind]())


@pytest.mark.parametrize("form", ["gzip", "zip", "xlsx", "parquet"])
def test_a_file_cut_short(tmp_path, form):
    with pytest.raises(HistoryError, match="damaged"):
        read(tmp_path, FORMS[form]()[:-30])


@pytest.mark.parametrize("odd", ["", "broken,1,2", 'broken,1,"a\nb"', "1,2,3,4", "\u00e9,1,2"])
def test_the_fast_path_and_the_full_rules_take_turns_in_a_long_file(tmp_path, odd):
    rows = [f"{1_704_067_200 + 60 * n},{n},{n % 20 / 4 if n % 7 else ''}" for n in range(50_000)]
    rows[45_000:45_000], rows[20_000:20_000] = ["late,1,2"], [odd]
    history = read(tmp_path, "\r\n".join(["time,load,temperature", *rows]))
    assert_even(history, "2024-01-01", 60, 50_000)
    np.testing.assert_array_equal(
        history.values["temperature"], [n % 20 / 4 if n % 7 else np.nan for n in range(50_000)]
    )
    assert "20002" in history.report()
    assert str(45_003 + odd.count("\n")) in history.report()


@pytest.mark.parametrize("separator", [",", ", ", "  "])
def test_a_long_file_keeps_its_labels_and_its_last_row(tmp_path, separator):
    rows = [f"{1_704_067_200 + 60 * (n // 2)},{['Genève', 'Zürich'][n % 2]},{n // 2}" for n in range(3000)]
    history = read(tmp_path, "\n".join(["time,site,load", *rows]).replace(",", separator), where="site=Zürich")
    assert_even(history, "2024-01-01", 60, 1500)
