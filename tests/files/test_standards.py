"""NEM12, Green Button and the workbooks that are not xlsx."""

import os
import random

import numpy as np
import pytest

from streamd.config.history import FileOptions
from streamd.files import read_history
from streamd.files.problems import AmbiguousError, HistoryError, LimitError
from tests.files.files import CASES, assert_even, loads, read, write
from tests.files.test_formats import zipped

NEM12, GREEN_BUTTON = (CASES / "nem12.csv").read_text(), (CASES / "green-button.xml").read_text()


@pytest.mark.parametrize(
    "change",
    [
        str.lower,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        lambda text: "Your meter data\n\n" + text,
        lambda text: "\n".join(text.splitlines()[1:-1]),
        lambda text: "\n".join(line + "," * (55 - line.count(",")) for line in text.splitlines()),
        lambda text: "\n\n".join('"' + line.replace(",", '","') + '"' for line in text.splitlines()),
        lambda text: zipped({"nem12#1#a#b.csv": text}),
    ],
)
def test_variants_of_nem12(tmp_path, change):
    assert loads(read(tmp_path, change(NEM12), timezone="Australia/Perth")) == loads(read(tmp_path, NEM12))


def channel(suffix, minutes, value, day=20240514, quality="A"):
    return f"200,61,E1B1,1,{suffix},N1,M,kWh,{minutes},\n300,{day},{f'{value},' * (1440 // minutes)}{quality},,,,\n"


def test_active_and_reactive_energy_are_not_added(tmp_path):
    rows = (f"2026-03-01T0{hour}:00Z,{kind}" for hour in range(4) for kind in ("E1,kWh,2", "Q1,kvarh,1"))
    with pytest.raises(HistoryError, match="kWh and kvarh cannot be added"):
        read(tmp_path, "\n".join(["time,channel,unit,value", *rows]), where={"channel": ["E1", "Q1"]})


def test_nem12_channels_resolutions_and_null_data(tmp_path):
    content = channel("E1", 30, 3, quality="V") + "400,1,2,N,,\n400,3,48,A,,\n" + channel("B1", 30, 1)
    content += channel("E1", 5, 0.5, 20240515) + channel("B1", 5, 0, 20240515)
    with pytest.raises(AmbiguousError, match="'channel' has 'E1', 'B1'"):
        read(tmp_path, content)
    net = read(tmp_path, content, where="channel=E1 - B1", kind="energy")
    np.testing.assert_array_equal(net.values["load"], [np.nan] * 2 + [4] * 46 + [6] * 288)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("KWH,30", "KWH,15", "line 3: .* needs 96 values"),
        ("KWH,30", "KWH,60", "line 3: .* needs 24 values"),
        ("0.57,", "", "line 3: .* needs 48 values"),
        ("KWH,30", "KWH,0", "line 2: .*interval length"),
        ("200,6", "250,6", "NEM13"),
    ],
)
def test_broken_nem12(tmp_path, old, new, message):
    with pytest.raises(HistoryError, match=message):
        read(tmp_path, NEM12.replace(old, new, 1))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\ufeff\n" + text.replace("><", ">\r\n  <"),
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda text: text.replace("UTF-8", "UTF-16"),
        lambda text: text.replace("<value>", "<cost>7</cost><espi:value> ").replace("</value>", "</espi:value>"),
        lambda text: text[text.index("<feed") :].lower(),
        lambda text: text.replace("Multiplier>0", "Multiplier>-3").replace("</value>", "000</value>"),
    ],
)
def test_variants_of_green_button(tmp_path, change):
    assert loads(read(tmp_path, change(GREEN_BUTTON))) == loads(read(tmp_path, GREEN_BUTTON))


def test_green_button_follows_its_links(tmp_path):
    def entry(content, **links):
        tags = "".join(f'<link rel="{rel.strip("_")}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{tags}<content>{content}</content></entry>"

    feed = ""
    for n, value in enumerate([5, 2000]):
        period = "<IntervalReading><timePeriod><start>{}</start></timePeriod><value>{}</value></IntervalReading>"
        block = "".join(period.format(1715644800 + 3600 * hour, value) for hour in range(3))
        feed += entry(f"<IntervalBlock>{block}</IntervalBlock>", up=f"MeterReading/{n}/IntervalBlock")
        feed += entry("<MeterReading/>", self=f"MeterReading/{n}", related=f"ReadingType/{n}")
    for n, (flow, power) in enumerate([(1, 0), (19, -3)]):
        fields = f"<flowDirection>{flow}</flowDirection><powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
        feed += entry(f"<ReadingType>{fields}<uom>72</uom></ReadingType>", self=f"ReadingType/{n}")
    with pytest.raises(AmbiguousError, match="'flow' has 'delivered', 'received'"):
        read(tmp_path, f"<feed>{feed}</feed>")
    assert read(tmp_path, f"<feed>{feed}</feed>", where="flow=delivered - received").values["load"].tolist() == [3] * 3


def ods(rows, head=""):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    content = f'{head}<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="a">'
    content += f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


ODS_ROWS = "".join(
    f'<table:table-row><table:table-cell office:value-type="date" office:date-value="2024-01-15T1{n}:00:00"/>'
    f'<table:table-cell office:value-type="float" office:value="{n}"/></table:table-row>'
    for n in range(2)
)


def test_ods(tmp_path):
    assert_even(read(tmp_path, ods(ODS_ROWS), timezone="UTC"), "2024-01-15 10:00", 3600, 2)
    repeated = ODS_ROWS.replace("<table:table-row", '<table:table-row table:number-rows-repeated="500000"')
    with pytest.raises(HistoryError, match="limit"):
        read(tmp_path, ods(repeated.replace("office:value=", 'table:number-columns-repeated="9000" office:value=')))


def test_xml_entities_and_deep_nesting_are_refused(tmp_path):
    entity = '<!DOCTYPE feed [<!ENTITY a "200">]>'
    for content in (GREEN_BUTTON.replace("<feed", entity + "<feed").replace(">200<", ">&a;<"), ods(ODS_ROWS, entity)):
        with pytest.raises(HistoryError, match="XML entities"):
            read(tmp_path, content)
    with pytest.raises(LimitError):
        read(tmp_path, "<feed>" * 100)


SCRAPS = [b"", b",", b"\n", b"<", b"/>", b'"', b"0", b"-", b"9" * 30, b"\xff", b"\0", b"\n400,1,99,N\n", b"e999", b"&"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "share", "options"),
    [
        ("nem12.csv", 1, {"kind": "energy"}),
        ("green-button.xml", 1, {}),
        ("counter-as-load.csv", 1, {"kind": "counter"}),
        ("on-change-only.csv", 0.5, {"kind": "energy", "stamp": "end"}),
        ("day-night-register-columns.csv", 0.5, {"load_column": "2+3-4"}),
        ("two-entities.csv", 0.5, {"where": "1=*", "kind": "energy"}),
        ("old-workbook.xls", 0.06, {"timezone": "UTC"}),
        ("ods", 0.04, {"timezone": "UTC"}),
    ],
)
def test_damage_gives_a_sound_history_or_a_typed_error(tmp_path, name, share, options):
    chance = random.Random(name)
    for _ in range(round(share * int(os.environ.get("FUZZ_EXAMPLES", 100)))):
        content = bytearray(ODS_ROWS.encode() if name == "ods" else (CASES / name).read_bytes())
        for _ in range(chance.randint(1, 3)):
            at, scrap = chance.randrange(len(content)), chance.choice([*SCRAPS, chance.randbytes(1)])
            content[at : at + (len(scrap) if name.endswith("xls") else chance.choice([0, 1, 1, 5, 60]))] = scrap
        path = write(tmp_path, ods(content.decode(errors="replace")) if name == "ods" else bytes(content))
        try:
            history = read_history([path], FileOptions(**options))
        except HistoryError as error:
            assert str(error).startswith(str(path))
            continue
        assert (np.diff(history.times) > 0).all() and (history.ends > history.times).all()
        assert not np.isinf(history.values["load"]).any() and history.report()
