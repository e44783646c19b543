"""Delimited text to rows."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from streamd.config.history import FileOptions
from streamd.files.encoding import detect_encoding
from streamd.files.header import HEAD_ROWS, data_score
from streamd.files.plain import PlainBlock, plain_block
from streamd.files.problems import LimitError, Log, option
from streamd.files.sheet import BLOCK_ROWS, Block, Sheet
from streamd.files.source import MAX_ROWS, MIB

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In the order that breaks a tie: a comma or a space is more often part of a cell."""
_MAX_LINE = MIB // 4
_CHUNK = MIB // 4


def read_delimited(data: bytes, options: FileOptions, log: Log) -> Sheet:
    named = [options.time_column, *options.load_columns, options.temperature_column, *options.inputs.values()]
    expected = [*filter(None, named), *options.where, *chain(*options.wanted_rows.values())]
    encoding = detect_encoding(data, options.encoding, expected)
    _check_size(data, log)

    def text() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")

    try:
        head = list(islice(text(), HEAD_ROWS))
    except UnicodeError:
        raise log.error(f"is not in {encoding}; name its encoding with {option('encoding', 'NAME')}") from None
    if sum(line.count("\0") for line in head[:5]) > 2:
        raise log.error("is not text, a workbook or Parquet")
    present = [separator for separator in _SEPARATORS if any(separator in line for line in head)]
    separator = max(present, key=lambda separator: _score(head, separator), default=",")
    log.note(f"{encoding.removesuffix('-sig')} text, separated by {_SEPARATORS[separator]}")
    return Sheet(_blocks(text(), separator, log), separator)


def _check_size(data: bytes, log: Log) -> None:
    for start in range(0, len(data) - _MAX_LINE, _MAX_LINE):
        if data.find(b"\n", start, start + _MAX_LINE) < 0 and data.find(b"\r", start, start + _MAX_LINE) < 0:
            raise log.error(f"has a line longer than the limit of {_MAX_LINE // 1024} KiB", kind=LimitError)
    if len(data) > MAX_ROWS and (data.count(b"\n") > MAX_ROWS or (b"\r" in data and data.count(b"\r") > MAX_ROWS)):
        raise log.error(f"has more than the limit of {MAX_ROWS:,} rows", kind=LimitError)


def _score(head: list[str], separator: str) -> tuple[bool, int]:
    try:
        dated, numeric = data_score(list(csv.reader(head, delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return False, 0
    rows = dated if dated * 2 > numeric else numeric
    # Spaces split every timestamp, so they win only where no other separator gives data at all.
    return (rows > 0 and separator != " "), rows + (dated > 0)


def _blocks(text: io.TextIOWrapper, separator: str, log: Log) -> Iterator[Block | PlainBlock]:
    done = 0
    try:
        while chunk := text.read(_CHUNK) + text.readline() if done else "".join(islice(text, BLOCK_ROWS)):
            if done and (plain := plain_block(chunk, separator, done + 1)):
                done += len(plain.lines)
                yield plain
                continue
            # A quoted cell may run on past the chunk, so the reader can reach the lines after it.
            reader = csv.reader(chain(io.StringIO(chunk), text), delimiter=separator, skipinitialspace=True)
            count = chunk.count("\n") + (not chunk.endswith("\n"))
            while (before := reader.line_num) < count:
                rows = list(islice(reader, min(BLOCK_ROWS, count - before)))
                lines = np.arange(done + 1, done + 1 + len(rows), dtype=np.int32)
                if reader.line_num - before != len(rows):
                    lines[1:] += np.cumsum([sum(cell.count("\n") for cell in row) for row in rows[:-1]], dtype=np.int32)
                    _check_quotes(rows, lines, separator, log)
                done += reader.line_num - before
                yield rows, lines
    except (csv.Error, UnicodeError) as error:
        problem = f"cannot be split into cells; is a quote left open at or below this line? ({error})"
        raise log.error(problem, done + 1) from None


def _check_quotes(rows: list[list[str]], lines: np.ndarray, separator: str, log: Log) -> None:
    """A cell may span lines, but one that holds rows of data comes of a stray quote."""
    for row, line in zip(rows, lines, strict=True):
        for cell in row:
            if "\n" in cell and any(data_score([part.split(separator) for part in cell.split("\n")[1:4]])):
                raise log.error("a quote opens here and swallows the rows below; close it or remove it", line)
