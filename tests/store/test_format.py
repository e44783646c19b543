"""What a release stored opens, whole, in every later one."""

import json
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from streamd.errors import UserError
from streamd.fleet.recipe import Recipe
from streamd.store import database as module
from streamd.store.database import Database, exclusive
from streamd.store.schedules import schedule_of
from streamd.store.series import SeriesStore
from streamd.store.weather import StoredWeather
from streamd.timeline.types import EARLIEST, LATEST
from tests.support import MONDAY

FIRST = MONDAY // 3600 + 20


@pytest.fixture
def folder(tmp_path):
    with closing(sqlite3.connect(tmp_path / "streamd.db")) as connection:
        connection.executescript(Path(__file__).with_name("format-1.sql").read_text())
    return tmp_path


def test_format_1_opens_whole(folder):
    with closing(Database(folder)) as database:
        store = SeriesStore.find(database, "north")
        grid, inputs = Recipe.parse(store.record().recipe)[:2]
        numbers, values = store.intervals.read(grid, inputs)
        assert (inputs, numbers.tolist()) == (("temperature", "humidity"), [FIRST, FIRST + 1, FIRST + 2])
        assert values.tolist() == [[410.5, 3.5, 80], [411.5, 4.5, 81], [412.5, 5.5, 82]]
        assert store.readings.between(EARLIEST, LATEST)["load"][1].tolist() == [410.5, 411.5, 412.5]
        assert store.exclusions() == [(grid.start(FIRST), grid.start(FIRST + 1))]
        assert store.forecasts.between(EARLIEST, LATEST)[-1].quantiles[2, 0] == 412.5
        assert len(json.loads(schedule_of(store, date(2024, 1, 2)))["points"]) == 24
        weather = np.full((1, 2, 3), np.nan)
        StoredWeather(store, grid, inputs).fill(FIRST + 1, weather)
        assert weather[0, 0].tolist() == [5, 6, 7]


def test_a_migration_is_all_or_nothing(folder, monkeypatch):
    released = module.MIGRATIONS
    monkeypatch.setattr(module, "MIGRATIONS", [*released, "DELETE FROM intervals; SELECT nonsense"])
    with pytest.raises(UserError, match="cannot open"):
        Database(folder)
    monkeypatch.setattr(module, "MIGRATIONS", [*released, "ALTER TABLE intervals ADD added DEFAULT 7"])
    with closing(Database(folder)) as database:
        assert database.value("PRAGMA user_version") == len(released) + 1
        assert database.value("SELECT sum(added) FROM intervals") == 21


def test_other_files_are_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "streamd.db")) as connection:
        connection.execute("CREATE TABLE recipes (name)")
    with pytest.raises(UserError, match="not a streamd database"):
        Database(tmp_path)
    (tmp_path / "streamd.db").write_text("not a database at all, though long enough to have a header")
    with pytest.raises(UserError, match="cannot open"):
        Database(tmp_path)


def test_migrating_keeps_every_row(folder):
    def rows():
        with closing(sqlite3.connect(folder / "streamd.db")) as connection:
            return {table: connection.execute(f"SELECT * FROM {table}").fetchall() for table in tables}

    tables = ["notes", "readings", "intervals", "exclusions", "forecasts", "schedules"]
    tables += ["weather_issues", "weather_documents"]
    before = rows()
    Database(folder).close()
    assert rows() == before and all(before.values())


def test_a_format_is_not_migrated_under_a_running_daemon(folder):
    with exclusive(folder):
        with pytest.raises(UserError, match="older version: restart it first"):
            Database(folder)
        with closing(Database(folder, migrate=False)) as database:
            assert database.value("PRAGMA user_version") == 1
