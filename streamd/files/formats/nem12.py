"""Australia's NEM12 meter data to rows.

A 200 record opens a channel of a meter. Each 300 record below it holds a day, and 400 records give the quality of
parts of that day.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, pairwise

from streamd.files.formats.sheet import Row, Sheet
from streamd.files.problems import Log, quoted

_MARKET_TIME = "+10:00"  # all year, in every state
_NO_VALUE = ("N", "n")


def is_nem(sheet: Sheet) -> bool:
    records = [[cell.strip().upper() for cell in row[:2]] for row in sheet.head if len(row) > 2 and row[0].strip()]
    return any(
        record in (["100", "NEM12"], ["100", "NEM13"])
        or (record[0] == "200" and below[0] == "300" and re.fullmatch(r"20\d{6}", below[1]))
        for record, below in pairwise(records)
    )


def read_nem12(sheet: Sheet) -> Sheet:
    sheet.log.note("NEM12, in market time (UTC+10); its E channels are import, and its B channels export")
    return Sheet(_rows(chain(sheet.first, sheet.rest), sheet.log), sheet.log)


def _rows(records: Iterator[Row], log: Log) -> Iterator[Row]:
    yield 1, ["start", "nmi", "channel", "unit", "value"]
    channel: list[str] = []
    day: list[Row] = []
    minutes = 0
    for line, row in records:
        record, *cells = [cell.strip() for cell in row] + [""] * 9
        record = record.removesuffix(".0")  # as a data frame saves it
        if record == "400":
            if cells[2].startswith(_NO_VALUE):
                for _, interval in day[max(_whole(cells[0]) - 1, 0) : _whole(cells[1])]:
                    interval[-1] = ""
        elif record == "250":
            raise log.error("is NEM13, which has a reading every month or so; ask for interval data, NEM12", line)
        elif record == "200":
            channel, minutes = [cells[0], cells[3].upper(), cells[6]], _whole(cells[7])
            if not minutes or 1440 % minutes:
                raise log.error(f"the interval length {quoted(cells[7])} does not divide a day into minutes", line)
        elif record == "300":
            if not channel:
                raise log.error("a 300 record comes before any 200 record", line)
            yield from day
            day = [(line, [start, *channel, value]) for start, value in _day(cells, minutes, line, log)]
    if not day:
        raise log.error("is NEM12, but has no 300 record of a day's values")
    yield from day


def _day(cells: list[str], minutes: int, line: int, log: Log) -> Iterator[tuple[str, str]]:
    try:
        date = datetime.strptime(cells[0].removesuffix(".0"), "%Y%m%d").date()
    except ValueError:
        raise log.error(f"{quoted(cells[0])} is not a date of the form YYYYMMDD", line) from None
    count = 1440 // minutes
    values, quality = cells[1 : count + 1], "".join(cells[count + 1 : count + 2])
    if len(cells) < count + 10 or quality[:1].isdigit() or any(re.fullmatch(r"[AEFNSV]\d*", cell) for cell in values):
        raise log.error(f"a day of {minutes}-minute intervals needs {count} values, and then their quality", line)
    for minute, value in zip(range(0, 1440, minutes), values, strict=True):
        yield f"{date}T{minute // 60:02}:{minute % 60:02}{_MARKET_TIME}", "" if quality.startswith(_NO_VALUE) else value


def _whole(text: str) -> int:
    return int(float(text)) if re.fullmatch(r"[0-9]{1,4}(\.0)?", text) else 0
