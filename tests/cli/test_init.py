import pytest

from streamd.config.loader import load_config
from streamd.models import resolve
from tests.support import simulated, streamd, write_history


@pytest.fixture
def folder(tmp_path):
    write_history(tmp_path / "my meter.csv", *simulated(40))
    return tmp_path


def test_it_asks_for_what_is_not_given_and_writes_a_config_that_checks(folder):
    done = streamd("init", "my meter.csv", "--topic", "site/a: b", input="Europe/Oslo\n\n\n", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "topic of its load" not in done.stderr and "ensemble" in done.stdout
    series = load_config(folder / "streamd.yaml", resolve).series["my_meter"]
    assert (series.topic, series.timezone, series.holidays, series.location) == ("site/a: b", "Europe/Oslo", "NO", None)
    assert "history 2024-01-01T00:00:00Z to 2024-02-10" in streamd("check", folder / "streamd.yaml").stdout
    assert "exists" in streamd("init", "my meter.csv", input="", cwd=folder).stderr

    text = (folder / "streamd.yaml").read_text()
    (folder / "all.yaml").write_text(text.replace("    # ", "    "))
    assert load_config(folder / "all.yaml", resolve).series["my_meter"].weather.provider == "open-meteo"


@pytest.mark.parametrize("flags", [("--holidays", "France"), ("--location", "north"), ("--topic", "grid/+")])
def test_a_wrong_answer_writes_nothing(folder, flags):
    done = streamd("init", "my meter.csv", "--timezone", "Europe/Paris", *flags, input="", cwd=folder)
    assert done.returncode == 2 and f"streamd: {flags[0]}: " in done.stderr
    assert not (folder / "streamd.yaml").exists()
