"""A Parquet file to rows. Needs the `parquet` extra."""

import io
from collections.abc import Iterator
from typing import Any

from streamd.files.formats.sheet import BLOCK_ROWS, Sheet
from streamd.files.formats.source import MAX_BYTES, MAX_ROWS, too_large
from streamd.files.problems import Log

MAX_CELLS = 200_000_000


def read_parquet(data: bytes, log: Log) -> Sheet:
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError:
        raise log.error("is Parquet, which needs the `parquet` extra: pip install '.[parquet]'") from None
    log.note("Parquet; lines count its header as the first")
    return Sheet(enumerate(_rows(data, log), 1), log)


def _rows(data: bytes, log: Log) -> Iterator[list[str]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with log.blaming("is Parquet, but damaged", pa.ArrowException, OSError, ValueError):
        file = pq.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        if meta.num_rows > MAX_ROWS or meta.num_rows * meta.num_columns > MAX_CELLS:
            raise log.too_many(f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        if sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups)) > MAX_BYTES:
            raise too_large(MAX_BYTES, log)
        yield file.schema_arrow.names
        for batch in file.iter_batches(BLOCK_ROWS):
            yield from map(list, zip(*map(_texts, batch.columns), strict=True))


def _texts(column: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_nested(column.type):
        return [""] * len(column)
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    return [text or "" for text in column.cast(pa.string()).to_pylist()]
