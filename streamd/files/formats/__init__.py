"""Bytes to a `Sheet`: rows of text. Formats are told by content, never by name."""

from pathlib import Path

from streamd.config.history import FileOptions
from streamd.files.formats.delimited import read_delimited
from streamd.files.formats.green_button import is_xml, read_green_button
from streamd.files.formats.nem12 import is_nem, read_nem12
from streamd.files.formats.parquet import read_parquet
from streamd.files.formats.sheet import Sheet
from streamd.files.formats.source import ZIP, read_bytes
from streamd.files.problems import Log


def read_sheet(path: Path, options: FileOptions) -> Sheet:
    log = Log("standard input" if str(path) == "-" else str(path))
    data = read_bytes(path, log)
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        from streamd.files.formats.workbook import read_workbook

        sheet = read_workbook(data, options, log)
    elif data.startswith(b"PAR1"):
        sheet = read_parquet(data, log)
    else:
        sheet = read_green_button(data, log) if is_xml(data) else read_delimited(data, options, log)
    return read_nem12(sheet) if is_nem(sheet) else sheet
