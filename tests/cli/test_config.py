import re
from datetime import date

import pytest

from streamd.cli.options import config_from
from streamd.config.base import Settings
from streamd.config.settings import Config
from streamd.errors import UserError
from tests.support import ROOT, streamd

GOOD = "defaults:\n  holidays: NO\nseries:\n  Tromsø:\n    topic: grid/north\n    unit: kW\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return config_from(tmp_path / "c.yaml")

    return load


@pytest.mark.parametrize("path", sorted((ROOT / "configs").rglob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert config_from(path).series


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_from_windows_editors(load, encoding, tmp_path):
    config = load(GOOD.replace("\n", "\r\n").encode(encoding))
    assert (config.series["Tromsø"].holidays, config.state_dir) == ("NO", tmp_path / "state")


def test_a_guess_at_the_encoding_is_said(load, caplog):
    assert "Tromsø" in load(GOOD.encode() + b"# caf\xe9\n").series
    assert "not UTF-8, so line 4 may be misread" in caplog.text


def test_scalars_mean_what_they_say(load):
    config = load(
        "series:\n"
        "  007: &base {topic: 1.10/x, horizon: 2d, schedule: {gate: 9:30}, break_detection: off}\n"
        "  b: {<<: *base, topic: b, special_days: [2026-12-24, 2027-08-02..2027-08-13], holidays: au-vic}\n"
    )
    first, second = config.series["007"], config.series["b"]
    assert (str(first.schedule.gate), first.break_detection, second.horizon) == ("09:30:00", False, 172_800)
    assert second.special_days["special"] == ((date(2026, 12, 24),) * 2, (date(2027, 8, 2), date(2027, 8, 13)))
    assert second.holidays == "AU-VIC"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "    horizn: 1h\n", "line 7: series.Tromsø.horizn: unknown key; did you mean 'horizon'"),
        (GOOD.replace("holidays", "holiday"), "line 2: defaults.holiday: unknown key; did you mean 'holidays'"),
        (GOOD + "mqt: {}\n", "line 7: mqt: unknown key; did you mean 'mqtt'"),
        (GOOD + "    step: 7m\n", "line 7: series.Tromsø.step: the step must divide a day"),
        (GOOD + "    step: 15\n", "line 7: series.Tromsø.step: 15 is not a duration"),
        (GOOD + "    horizon: 8d\n", "up to 7d"),
        (GOOD + "    timezone: Europe/Olso\n", "did you mean 'Europe/Oslo'"),
        (GOOD + "    holidays: AU-VI\n", "did you mean 'AU-VIC'"),
        (GOOD + "    models: [hamerstein]\n", "line 7: series.Tromsø.models.hamerstein: unknown model"),
        (GOOD + "    models:\n      arima:\n        estimater: rls\n", "line 9: .* did you mean 'estimator'"),
        (GOOD + "    models: {x: {model: river, use: os.system}}\n", "not one of river's learners"),
        (GOOD + "    schedule: {gate: 11:00}\n", "line 7: .* needs a horizon of at least 37h, and it is 24h"),
        (GOOD + "    unit: MW\n", "line 7: unit is already set on line 6"),
        (GOOD + "\tstep: 1h\n", "line 7: not valid YAML: indent with spaces"),
        (GOOD + "    stamp: !!python/object/apply:os.getcwd []\n", "line 7: YAML tags are not allowed"),
        (GOOD.replace("    topic: grid/north\n", ""), "line 4: series.Tromsø: a series needs a `topic`"),
        (GOOD.replace("grid/north", "grid/+") + "    history: a.csv\n", "line 4: .* cannot have a `history`"),
        (GOOD + "    holidays: France\n", "write the country's code, FR"),
        (GOOD + "    weather_topic: grid/north\n", "another topic than the load's"),
        (GOOD.replace("Tromsø", "a/b"), "line 4: .* with no /"),
        (GOOD + "  b: {topic: b}\nlimits: {series: 1}\n", "limits.series is 1"),
        ("", "line 1: a config needs at least `series:`"),
        ("a: " + "[" * 9000 + "]" * 9000, "limit on config nesting"),
        ("a: &a [*a]", "no finished anchor"),
        (
            "x0: &x0 [1]\n" + "".join(f"x{i + 1}: &x{i + 1} [{f'*x{i},' * 9}]\n" for i in range(12)),
            "limit on alias expansion",
        ),
        ("#" * 9_000_000, "limit on config size"),
    ],
    ids=range(26),
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(UserError, match=rf"c\.yaml.*{message}"):
        load(text)


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_commands_exit_with_2_and_no_traceback(tmp_path, command):
    for text in (GOOD + "    horizn: 1h\n", GOOD + "    history: gone.csv\n", GOOD + "mqtt: {tls: {ca: gone.pem}}\n"):
        (tmp_path / "c.yaml").write_text(text)
        done = streamd(command, tmp_path / "c.yaml")
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr


def settings_classes(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
        for field in annotation.model_fields.values():
            yield from settings_classes(field.annotation)
    for part in getattr(annotation, "__args__", ()):
        yield from settings_classes(part)


def test_the_manual_lists_every_key_and_no_other():
    from streamd.models import NAMES, model_class

    keys = {key for kind in settings_classes(Config) for key in kind.model_fields}
    model_keys = {key for name in NAMES for key in model_class(name).settings_class.model_fields}
    pages = {
        name: (ROOT / "docs/reference" / f"{name}.md").read_text()
        for name in ("configuration", "payloads", "history-files", "weather")
    }
    models = (ROOT / "docs/how-it-works/models.md").read_text() + (
        ROOT / "docs/how-it-works/paper-models.md"
    ).read_text()
    assert {key for key in keys if not re.search(rf"[`.]{key}[`.:]", "".join(pages.values()))} == set()
    assert {key for key in model_keys if f"`{key}`" not in models} == set()
    listed = re.findall(r"^\| `([\w.]+)`", pages["configuration"], re.MULTILINE)
    assert len(listed) > 40
    assert {part for key in listed for part in key.split(".")} <= keys
