"""A workbook to rows: xlsx, xlsb, xls or ods."""

import io
import subprocess
import sys
import zipfile

import orjson

from streamd.config.history import FileOptions
from streamd.files.cells.kinds import data_score
from streamd.files.formats import workbook_process
from streamd.files.formats.sheet import HEAD_ROWS, Sheet
from streamd.files.formats.source import DAMAGED, MAX_DOCUMENT_BYTES, ZIP, too_large, unpacked_limit
from streamd.files.problems import AmbiguousError, LimitError, Log, listed, option, quoted

_LONGEST_SECONDS = 300


def read_workbook(data: bytes, options: FileOptions, log: Log) -> Sheet:
    limit = unpacked_limit(len(data), MAX_DOCUMENT_BYTES)
    if data.startswith(ZIP):
        _check_parts(data, limit, log)
    elif len(data) > limit:
        raise too_large(limit, log)
    sheets = _sheets(data, options, log)
    scores = {name: data_score(rows[:HEAD_ROWS]) for name, rows in sheets.items() if rows is not None}
    if not scores:
        choice = f"choose from {listed(list(sheets))} with {option('sheet')}"
        raise log.error(f"has no sheet {quoted(options.sheet or '')}; {choice}")
    best = max(scores.values())
    names = [name for name, score in scores.items() if 4 * score[not best[0]] >= max(best[not best[0]], 1)]
    if len(names) > 1:
        text = f"has data on the sheets {listed(names)}; choose one with {option('sheet')}"
        raise log.error(text, kind=AmbiguousError)
    name = next(iter(names or scores))
    log.note(f"workbook, sheet {quoted(name)}")
    return Sheet(enumerate(sheets[name] or [], 1), log)


def _check_parts(data: bytes, limit: int, log: Log) -> None:
    with log.blaming("is a workbook, but a damaged one", *DAMAGED):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise too_large(limit, log)
        for member in archive.infolist():
            with archive.open(member) as part:
                if b"<!ENTITY" in part.read(member.file_size + 1):  # Also checks the stated size, by the checksum.
                    raise log.error("is a workbook that defines XML entities, which are refused")


def _sheets(data: bytes, options: FileOptions, log: Log) -> dict[str, list[list[str]] | None]:
    command = [sys.executable, "-P", workbook_process.__file__, options.sheet or "", options.decimal or ""]
    try:
        return orjson.loads(
            subprocess.run(command, input=data, capture_output=True, check=True, timeout=_LONGEST_SECONDS).stdout
        )
    except subprocess.SubprocessError as error:
        if isinstance(error, subprocess.CalledProcessError) and error.returncode == workbook_process.DAMAGED:
            text = f"is a workbook that is damaged, locked, or past a limit: {quoted(error.stdout.strip())}"
            raise log.error(text) from None
        text = f"is a workbook that is damaged, or past the limit of {workbook_process.MAX_CELLS:,} cells in a sheet"
        raise log.error(text, kind=LimitError) from None
