"""A path to its bytes, unpacked within limits."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from streamd.files.problems import LimitError, Log, listed

MIB = 1 << 20
MAX_BYTES = 1024 * MIB
MAX_DOCUMENT_BYTES = 256 * MIB
"""For a workbook or an XML file."""
MAX_ROWS = 20_000_000
MAX_EXPANSION = 200
"""Real exports pack by 3 to 30 times; a bomb packs by about a thousand."""

DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError, OverflowError)

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
ZIP = b"PK\x03\x04"


def unpacked_limit(size: int, most: int = MAX_BYTES) -> int:
    return min(most, max(16 * MIB, MAX_EXPANSION * size))


def too_large(limit: int, log: Log) -> Exception:
    text = f"holds more than the limit of {limit // MIB:,} MiB (a packed file: {MAX_EXPANSION} times its size at most)"
    return log.error(f"{text}; split it, and give the parts together", kind=LimitError)


def read_bytes(path: Path, log: Log) -> bytes:
    """The file's content with any gzip, bzip2, xz or zip wrapping taken off. A workbook stays a zip."""
    try:
        if str(path) == "-":
            data = _read(sys.stdin.buffer, MAX_BYTES, log)
        elif path.stat().st_size > MAX_BYTES:
            raise too_large(MAX_BYTES, log)
        else:
            with path.open("rb") as file:
                data = file.read() if path.is_file() else _read(file, MAX_BYTES, log)
    except OSError as error:
        raise log.error(f"cannot be read: {error.strerror or error}") from None
    limit = unpacked_limit(len(data))
    for _ in range(3):
        with log.blaming("is packed, but damaged, cut short or locked", *DAMAGED):
            packed = io.BytesIO(data)
            if (stream := _unwrapped(packed, limit, log)) is None:
                return data
            data = _read(stream, limit, log, packed)
    raise log.error("is packed more than twice over; unpack it first", kind=LimitError)


def _read(stream: IO[bytes], limit: int, log: Log, packed: IO[bytes] | None = None) -> bytes:
    buffer = io.BytesIO()
    while block := stream.read(4 * MIB):
        buffer.write(block)
        # Held against the packed bytes read so far, a bomb shows in its first blocks.
        allowed = min(limit, unpacked_limit(packed.tell())) if packed else limit
        if buffer.tell() > allowed:
            raise too_large(allowed, log)
    return buffer.getvalue()


def _unwrapped(packed: io.BytesIO, limit: int, log: Log) -> IO[bytes] | None:
    data = packed.getvalue()
    for magic, opener in _PACKED.items():
        if data.startswith(magic):
            return opener(packed)
    if not data.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(names):
        return None
    if len(names) != 1:
        raise log.error(f"is a zip archive of {listed(names, 3) or 'nothing'}; unpack it, and give the files together")
    if archive.getinfo(names[0]).file_size > limit:
        raise too_large(limit, log)
    return archive.open(names[0])
