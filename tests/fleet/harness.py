"""A fleet behind the real intake and store, with no broker or thread, and with a clock that the test sets."""

import json

import numpy as np

from streamd.adapters.mqtt.inbox import Message
from streamd.adapters.mqtt.intake import NOTE, Intake
from streamd.config.loader import load_config
from streamd.config.shard import Shard
from streamd.engine.blank import Blanks
from streamd.fleet.fleet import Fleet
from streamd.fleet.opinion_files import read_opinion_files
from streamd.fleet.recipe import Recipe
from streamd.fleet.warm_start import read_warm_starts
from streamd.models import resolve
from streamd.store.database import Database
from streamd.store.memory import Memory
from streamd.store.series import SeriesStore
from tests.brokers import native
from tests.support import MONDAY

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
START = 1000 * MONDAY


class Harness:
    def __init__(self, folder, series, now=START, **config):
        self.folder, self.now, self.path = folder, now, folder / "streamd.yaml"
        (folder / "state").mkdir(exist_ok=True)
        self.database = Database(folder / "state", create=True)
        self.database.execute("PRAGMA synchronous = OFF")
        self.fleet, self.memory = Fleet(self.database, Shard(), now), Memory(folder / "state")
        self.blanks = Blanks(self.memory)
        self.configure(series, **config)

    def configure(self, series, settle=True, **config):
        self._written = {"series": series, "defaults": {"stamp": "start"}} | config
        self.path.write_text(json.dumps(self._written))
        config = load_config(self.path, resolve)
        self.intake = Intake(config, Shard(), self.database.note(NOTE), self.now)
        warm_starts = read_warm_starts(config, Shard(), self.database, self.now)
        self.fleet.configure(config, self.intake.series, warm_starts, self.now)
        self.fleet.add_past_opinions(read_opinion_files(config, Shard()), self.now)
        if settle:
            self.settle()

    def restart(self):
        """As after a kill: nothing is saved."""
        self.fleet = Fleet(self.database, Shard(), self.now)
        self.configure(**self._written)

    def send(self, topic, body, timely=True, settle=True):
        message = Message(topic, json.dumps(body).encode(), self.now, timely, 0, 1, 0)
        self.fleet.apply(self.intake.translate([message])[0], self.now)
        if settle:
            self.settle()

    def send_rows(self, topic, intervals, values, step=3600):
        """In one message, which arrives as the last interval ends unless it is later already."""
        self.now = max(self.now, 1000 * step * int(intervals[-1] + 1))
        self.send(topic, native(intervals, values, step))

    def play(self, topic, intervals, values, step=3600):
        for row in range(len(intervals)):
            self.send_rows(topic, intervals[row : row + 1], values[row : row + 1], step)

    def wait(self, milliseconds):
        self.now += milliseconds
        self.settle()

    def settle(self):
        """All that the main loop would do at this moment."""
        fleet = self.fleet
        fleet.tick(self.now)
        names, commands = self.intake.farewell(fleet.leaving(self.intake.created, self.now), self.now)
        fleet.apply(commands, self.now)
        self.intake.forget(names)
        fleet.chores.do_upkeep(lambda: True)
        while (builds := fleet.take_builds(self.now)) or fleet.desk.has_news:
            for build in builds:
                fleet.adopt(build.run(self.database, self.blanks), self.now)
            fleet.desk.forecast(self.now, lambda issued: True)
            fleet.chores.keep_records()
        fleet.desk.take_issued()
        fleet.chores.score(self.now, lambda: True)
        fleet.chores.save_checkpoints(self.now, lambda: True)
        assert not any(series.tally.errors for series in fleet.snapshot().series.values())

    def __getitem__(self, name):
        return self.fleet.snapshot().series[name]

    def forecast(self, name):
        return json.loads(self[name].published.payload)

    def store(self, name):
        return SeriesStore.find(self.database, name)

    def history(self, name):
        """The loads that `streamd export` would give, by their start."""
        grid, inputs, _ = Recipe.parse(self.store(name).record().recipe)
        numbers, values = self.store(name).intervals.read(grid, inputs)
        known = np.isfinite(values[:, 0])
        return dict(zip(grid.start(numbers[known]).tolist(), values[known, 0].tolist(), strict=True))

    def count(self, table):
        return self.database.value(f"SELECT count(*) FROM {table}")
