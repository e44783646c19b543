"""Delimited text to rows. `csv` knows the full rules; regular lines are split as arrays, several times as fast."""

import csv
import io
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamd.config.history import FileOptions
from streamd.files.cells.kinds import data_score
from streamd.files.cells.shapes import MAX_CELL
from streamd.files.formats.encoding import detect_encoding
from streamd.files.formats.sheet import HEAD_ROWS, Block, Row, Sheet
from streamd.files.formats.source import MAX_ROWS, MIB
from streamd.files.problems import LimitError, Log, option

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In the order that breaks a tie: a comma or a space is more often part of a cell."""
_MAX_LINE = MIB // 4
_CHUNK = MIB // 4


def read_delimited(data: bytes, options: FileOptions, log: Log) -> Sheet:
    named = [options.time_column, *options.load_columns, options.temperature_column, *options.inputs.values()]
    expected = [*filter(None, named), *options.where, *chain(*options.wanted_rows.values())]
    encoding = detect_encoding(data, options.encoding, expected)
    _check_size(data, log)
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    try:
        head = list(islice(text, HEAD_ROWS))
    except UnicodeError:
        raise log.error(f"is not in {encoding}; name its encoding with {option('encoding')}") from None
    if sum(line.count("\0") for line in head[:5]) > 2:
        raise log.error("is not text, a workbook or Parquet")
    present = [separator for separator in _SEPARATORS if any(separator in line for line in head)]
    separator = max(present, key=lambda separator: _score(head, separator), default=",")
    log.note(f"{encoding.removesuffix('-sig')} text, separated by {_SEPARATORS[separator]}")
    text.seek(0)
    return _Delimited(text, separator, log)


def _check_size(data: bytes, log: Log) -> None:
    for start in range(0, len(data) - _MAX_LINE, _MAX_LINE):
        if data.find(b"\n", start, start + _MAX_LINE) < 0 and data.find(b"\r", start, start + _MAX_LINE) < 0:
            raise log.error(f"has a line longer than the limit of {_MAX_LINE // 1024} KiB", kind=LimitError)
    if len(data) > MAX_ROWS and (data.count(b"\n") > MAX_ROWS or (b"\r" in data and data.count(b"\r") > MAX_ROWS)):
        raise log.too_many(f"{MAX_ROWS:,} rows")


def _score(head: list[str], separator: str) -> tuple[bool, int]:
    try:
        dated, numeric = data_score(csv.reader(head, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return False, 0
    rows = dated if dated * 2 > numeric else numeric
    # Spaces split every timestamp, so they win only where no other separator gives data at all.
    return (rows > 0 and separator != " "), rows + (dated > 0)


class _Delimited(Sheet):
    def __init__(self, text: io.TextIOWrapper, separator: str, log: Log) -> None:
        self.text, self.separator, self.lines_read = text, separator, 0
        super().__init__(self._rows(text), log)

    def blocks(self, skip: int, width: int, places: Collection[int]) -> Iterator[Block]:
        yield from self._blocks_of(iter(self.first[skip:]), width, places)
        while chunk := self.text.read(_CHUNK) + self.text.readline():
            if columns := split_regular(chunk, self.separator, width, places):
                first, self.lines_read = self.lines_read + 1, self.lines_read + len(columns[min(places)])
                yield np.arange(first, self.lines_read + 1, dtype=np.int32), columns
            else:  # A quoted cell may run on past the chunk.
                rows = self._rows(chain(io.StringIO(chunk), self.text), chunk.count("\n", 0, -1) + 1)
                yield from self._blocks_of(rows, width, places)
        self.text.close()  # frees the file's bytes before the cells are parsed

    def _rows(self, lines: Iterable[str], enough: float = np.inf) -> Iterator[Row]:
        reader, before = csv.reader(lines, delimiter=self.separator, skipinitialspace=True), self.lines_read
        try:
            for row in reader:
                line, self.lines_read = self.lines_read + 1, before + reader.line_num
                if self.lines_read > line and any(map(self._holds_data, row)):
                    raise self.log.error("a quote opens here and swallows the rows below; close it or remove it", line)
                yield line, row
                if reader.line_num >= enough:
                    return
        except (csv.Error, UnicodeError) as error:
            problem = f"cannot be split into cells; is a quote left open at or below this line? ({error})"
            raise self.log.error(problem, self.lines_read + 1) from None

    def _holds_data(self, cell: str) -> bool:
        """A cell may span lines, but one that holds rows of data comes of a stray quote."""
        return any(data_score(line.split(self.separator) for line in cell.split("\n")[1:4]))


def split_regular(text: str, separator: str, width: int, places: Collection[int]) -> dict[int, np.ndarray] | None:
    """With no Python object for a cell. None unless each line has `width` cells, and no quote matters."""
    data = np.frombuffer(b"\n" + text.removesuffix("\n").encode() + b"\n" + bytes(MAX_CELL), np.uint8)
    line_ends = data == ord("\n")
    bounds = np.flatnonzero(line_ends | (data == ord(separator)))
    starts, ends = bounds[:-1] + 1, bounds[1:]
    is_regular = np.array_equal(bounds[::width], np.flatnonzero(line_ends))
    if not is_regular or separator == " " or (ends - starts).max() > MAX_CELL:
        return None
    while " " in text and (padded := data[starts] == ord(" ")).any():
        starts += padded
    if '"' in text:
        wrapped = (data[starts] == ord('"')) & (data[ends - 1] == ord('"')) & (ends - starts > 1)
        if 2 * np.count_nonzero(wrapped) != text.count('"'):
            return None
        starts, ends = starts + wrapped, ends - wrapped
    columns = {}
    for place in places:
        lengths = ends[place::width] - starts[place::width]
        size = max(lengths.max(), 1)
        matrix = sliding_window_view(data, size)[starts[place::width]]
        if lengths.min() < size:
            matrix *= np.arange(size) < lengths[:, None]
        columns[place] = matrix.view(f"S{size}").ravel()
    return columns
