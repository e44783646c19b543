"""`streamd advise`, with a stand-in for the model."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from streamd.config.history import FileOptions
from streamd.files import read_opinions
from streamd.timeline.grid import iso
from tests.brokers import Process, eventually, loads
from tests.support import ROOT, STREAMD, simulated, streamd, write_history

WITH_MODEL = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (Path(__file__).with_name("stand_in"), ROOT)))}
INTERVALS, VALUES = simulated(6)


def test_it_advises_a_daemon_from_its_history_and_weather(run, peer, cleanup, tmp_path):
    daemon = run(
        {"north": {"topic": "north", "weather_topic": "sky", "opinions": ["chronos"]}, "south": {"topic": "south"}}
    )
    times = [iso(3_600_000 * int(INTERVALS[-1] + hour)) for hour in range(48)]
    peer.send("sky", {"issued": times[0], "points": [{"time": time, "temperature": 3} for time in times]})
    for name in ("north", "south"):
        peer.send_rows(name, INTERVALS, VALUES)
        peer.forecast(name, after=INTERVALS[-1])
    advisor = Process([*STREAMD, "advise", str(daemon.path)], tmp_path / "advise.log").start(env=WITH_MODEL)
    cleanup.callback(advisor.stop)
    opinion = eventually(lambda: peer.latest.get("streamd/north/opinion/chronos"))
    assert (opinion["issued"], opinion["points"][0]["time"]) == (times[1], times[1])
    assert loads(opinion) == pytest.approx(np.resize(VALUES[-24:, 0], 25) + 3)
    peer.forecast("north", such_that=lambda forecast: forecast["opinions"]["chronos"]["status"] == "learning")
    assert advisor.stop() == 0
    assert [topic for topic, _ in peer.received if "/opinion/" in topic] == ["streamd/north/opinion/chronos"]


def test_it_writes_an_opinion_file_that_sees_no_future_load(tmp_path):
    (config := tmp_path / "c.yaml").write_text(json.dumps({"series": {"north": {"topic": "a"}}}))
    history, out = write_history(tmp_path / "north.csv", INTERVALS, VALUES), tmp_path / "out.csv"
    done = streamd(
        "advise", config, "--history", history, "--every", "24h", "--weather", "none", "--out", out, env=WITH_MODEL
    )
    assert done.returncode == 0, done.stderr
    issues = read_opinions(out, FileOptions())
    assert [issue.issued for issue in issues] == [3_600_000 * (INTERVALS[0] + 24 * day) for day in range(1, 7)]
    assert issues[2].load[:24] == pytest.approx(VALUES[48:72, 0])
    wrong = streamd("advise", config, "--history", history, "--model", tmp_path / "none", env=WITH_MODEL)
    assert wrong.returncode == 2 and "cannot load" in wrong.stderr
    assert "no series has the opinion chronos" in streamd("advise", config).stderr
