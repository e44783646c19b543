"""A program of its own: a workbook on standard input, and each sheet's rows of text as JSON on standard output.

The library holds the whole rectangle of a sheet, and aborts its process if memory runs out. So two cells far apart,
or one damaged byte, must not meet it in the daemon.
"""

import io
import re
import sys
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

import orjson
from python_calamine import CalamineError, CalamineWorkbook

MAX_CELLS = 20_000_000
MAX_MEMORY = 2 << 30
DAMAGED = 3
"""An exit code. Any other failure is a limit that was passed."""
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,(\d\d?|\d{4,})\s*")


def _rows(cells: list[list[Any]], decimal: str) -> list[list[str]]:
    """A true number is written with the decimal mark of the text in its column."""
    texts = ((place, cell) for row in cells for place, cell in enumerate(row) if isinstance(cell, str) and "," in cell)
    commas = {place for place, text in texts if not decimal and _DECIMAL_COMMA.fullmatch(text)}
    return [[_text(cell, decimal == "comma" or place in commas) for place, cell in enumerate(row)] for row in cells]


def _text(cell: Any, has_comma: bool) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        text += "0" if text[-4:-3] == "." else ""  # or it could pass for thousands
        return text.replace(".", ",") if has_comma else text
    # Excel holds times as fractions of a day, so a filled-down 01:00 may be 00:59:59.997.
    if isinstance(cell, datetime) and 1900 < cell.year < 9999:
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    text = str(cell)
    return "24:00:00" if text in ("1900-01-01", "1900-01-01 00:00:00") else text  # Day 1.0 in a column of clock times.


def _sheets(data: bytes, wanted: str, decimal: str) -> dict[str, list[list[str]] | None]:
    """None for a sheet that is not wanted."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets: dict[str, list[list[str]] | None] = dict.fromkeys(book.sheet_names)
    chosen = [name for name in sheets if wanted.casefold() in (name.casefold(), "")]
    for name in chosen or [name for number, name in enumerate(sheets, 1) if wanted == str(number)]:
        sheet = book.get_sheet_by_name(name)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_CELLS:
            raise MemoryError
        # The empty area keeps the row numbers that a spreadsheet shows.
        sheets[name] = _rows(sheet.to_python(skip_empty_area=False), decimal)
    return sheets


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # Not every system has this limit.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    try:
        sys.stdout.buffer.write(orjson.dumps(_sheets(sys.stdin.buffer.read(), *sys.argv[1:])))
    except MemoryError:
        raise
    except BaseException as error:  # A panic in the Rust library is not an Exception.
        if "limit exceeded" in str(error):
            raise
        print(error if isinstance(error, CalamineError) else "it cannot be parsed")
        sys.exit(DAMAGED)
