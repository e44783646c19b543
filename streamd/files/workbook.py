"""An Excel workbook to rows."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from streamd.files.header import HEAD_ROWS, data_score
from streamd.files.problems import AmbiguousError, HistoryError, LimitError, Log, listed, option, quoted
from streamd.files.sheet import BLOCK_ROWS, Block, Sheet
from streamd.files.source import DAMAGED, MIB, too_large, unpacked_limit

MAX_WORKBOOK_BYTES = 256 * MIB
MAX_CELLS = 20_000_000


def read_workbook(data: bytes, wanted: str | None, log: Log) -> Sheet:
    _check_size(data, log)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, sheet = _choose_sheet(book, wanted, log)
    except (HistoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the Rust library is not an Exception.
        raise log.error(f"is a workbook, but a damaged one: {error}") from None
    log.note(f"workbook, sheet {quoted(name)}")
    return Sheet(_blocks(sheet, log))


def _check_size(data: bytes, log: Log) -> None:
    """The library holds the whole rectangle of a sheet, so two cells far apart are as much a bomb as packed zeros."""
    limit = unpacked_limit(len(data), MAX_WORKBOOK_BYTES)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise too_large(limit, log)
        for member in archive.infolist():
            with archive.open(member) as part:
                content = part.read(member.file_size + 1)  # Checks the stated size, through the checksum.
            if b"sheetData" in content and _extent(content) > MAX_CELLS:
                raise log.error(f"has a sheet that spans more than the limit of {MAX_CELLS:,} cells", kind=LimitError)
    except HistoryError:
        raise
    except DAMAGED as error:
        raise log.error(f"is a workbook, but a damaged one: {error}") from None


def _extent(sheet: bytes) -> int:
    letters = set(re.findall(rb"""r\s*=\s*["']([A-Za-z]{1,7})\d+["'](?![^<>]{0,200}/>)""", sheet))
    rows = set(re.findall(rb"""r\s*=\s*["'][A-Za-z]*(\d{1,12})["'](?![^<>]{0,200}/>)""", sheet))
    columns = (sum((letter - 64) * 26**place for place, letter in enumerate(name.upper()[::-1])) for name in letters)
    return max(columns, default=1) * max(map(int, rows), default=1)


def _choose_sheet(book: Any, wanted: str | None, log: Log) -> tuple[str, Any]:
    names = book.sheet_names
    if wanted is not None:
        found = [name for name in names if wanted.casefold() == name.casefold()]
        found += [name for n, name in enumerate(names, 1) if wanted == str(n)]
        if not found:
            raise log.error(
                f"has no sheet {quoted(wanted)}; choose from {listed(names)} with {option('sheet', 'NAME')}"
            )
        return found[0], book.get_sheet_by_name(found[0])
    if len(names) > 1:
        scores = {name: data_score(_head(book.get_sheet_by_name(name))) for name in names}
        best = max(scores.values())
        names = [
            name for name, score in scores.items() if 4 * score[not best[0]] >= max(best[not best[0]], 1)
        ] or names[:1]
    if len(names) > 1:
        text = f"has data on the sheets {listed(names)}; choose one with {option('sheet', 'NAME')}"
        raise log.error(text, kind=AmbiguousError)
    return names[0], book.get_sheet_by_name(names[0])


def _head(sheet: Any) -> list[list[str]]:
    return [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS)]


def _blocks(sheet: Any, log: Log) -> Iterator[Block]:
    try:
        rows = iter(sheet.to_python(skip_empty_area=False))  # Keeps the row numbers that Excel shows.
    except (ValueError, OverflowError) as error:
        raise log.error(f"has a cell that cannot be read: {error}") from None
    done = 0
    while block := [list(map(_text, row)) for row in islice(rows, BLOCK_ROWS)]:
        yield block, np.arange(done + 1, done + 1 + len(block), dtype=np.int32)
        done += len(block)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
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
