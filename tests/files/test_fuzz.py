"""Any bytes give a sound history or a typed error. FUZZ_EXAMPLES=20000 makes a long, unseeded run."""

import csv
import io
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamd.config.history import FileOptions
from streamd.files import read_histories, read_history, read_weather_archive
from streamd.files.formats.delimited import split_regular
from streamd.files.problems import HistoryError
from streamd.files.writing import write_csv
from tests.files.files import read, write
from tests.files.test_exports import LAYOUTS
from tests.files.test_formats import FORMS
from tests.files.test_times import SPELLINGS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 200)),
    derandomize="FUZZ_EXAMPLES" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

OPTIONS = st.builds(
    FileOptions,
    timezone=st.sampled_from(["Europe/Berlin", "Australia/Lord_Howe", None]),
    stamp=st.sampled_from(["start", "end"]),
    date_order=st.sampled_from([None, "dmy", "ymd"]),
    decimal=st.sampled_from([None, "comma"]),
)
NAMES = st.sampled_from(
    ["time", "date", "hour", "period", "minute", "year", "month", "load", "temp", "issued", "tz", "1:00", ""]
)
CELLS = st.one_of(
    st.sampled_from(
        [*SPELLINGS.split("|"), "2024-03-31 02:30", "2024-10-27 02:30", "2024-10-27", "24:00", "1,234", "EST", ""]
    ),
    st.integers(0, 50).map(str),
    st.floats().map(str),
    st.text("0123456789-+:/., TZe", max_size=25),
    st.text(max_size=4),
)


def check(path, options):
    for reader in (
        lambda: [read_history([path], options)],
        lambda: read_histories([path], options, "1").values(),
        lambda: read_weather_archive(path, options),
    ):
        try:
            results = reader()
        except HistoryError as error:
            assert str(error).startswith(str(path))
            continue
        for result in results:
            assert result.times.dtype == np.int64 and len(result.times) and (np.diff(result.times) > 0).all()
            assert all(v.shape == result.times.shape and not np.isinf(v).any() for v in result.values.values())
            if hasattr(result, "report"):
                assert result.interval > 0 and result.report()


@fuzz
@given(st.data(), OPTIONS)
def test_tables(tmp_path, data, options):
    header = data.draw(st.lists(NAMES, min_size=2, max_size=5))
    pools = [st.sampled_from(data.draw(st.lists(CELLS, min_size=1, max_size=3))) for _ in header]
    rows = data.draw(st.lists(st.tuples(*pools), max_size=6))
    check(write(tmp_path, "\n".join(map(";".join, [header, *rows])).encode(errors="replace")), options)


SEEDS = [
    content if isinstance(content, bytes) else content.encode()
    for content in [*(content for content, _ in LAYOUTS.values()), *(make() for make in FORMS.values())]
]


@fuzz
@given(
    st.integers(0, len(SEEDS) - 1),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 3),
            st.binary(max_size=3) | CELLS.map(lambda cell: cell.encode(errors="replace")),
        ),
        max_size=3,
    ),
    OPTIONS,
)
def test_damaged_files(tmp_path, seed, edits, options):
    content = bytearray(SEEDS[seed])
    for where, length, new in edits:
        at = int(where * len(content))
        content[at : at + length] = new
    check(write(tmp_path, bytes(content)), options)


@fuzz
@given(
    st.dictionaries(
        st.integers(10**12, 2 * 10**12 - 1), st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5
    )
)
def test_what_convert_writes_reads_back_exactly(tmp_path, rows):
    text = io.StringIO()
    write_csv(read(tmp_path, "time,load\n" + "".join(f"{time},{load!r}\n" for time, load in rows.items())), text)
    again = read(tmp_path, text.getvalue())
    assert dict(zip(again.times.tolist(), again.values["load"].tolist(), strict=True)) == rows


@fuzz
@given(
    st.lists(
        st.lists(st.text('1a", \u00e0\x85#', max_size=3) | st.sampled_from(['"1"', '""']), min_size=2, max_size=2),
        min_size=1,
        max_size=3,
    )
)
def test_the_fast_path_agrees_with_the_csv_module(rows):
    text = "".join(",".join(row) + "\n" for row in rows)
    if columns := split_regular(text, ",", 2, [0, 1]):
        expected = list(csv.reader(io.StringIO(text + "next,row"), skipinitialspace=True))[:-1]
        assert [[cell.decode() for cell in row] for row in zip(*columns.values(), strict=True)] == expected
