"""The messages that each config in configs/sources/ is written for.

`EXAMPLES[stem].messages(time, load, temperature)` takes milliseconds, the series' unit and Celsius. Each of the
example's series then reads that load and, if it has a thermometer, that temperature.
"""

import json
import struct
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.support import ROOT

FOLDER = ROOT / "configs" / "sources"
HOUR = 3_600_000


class Example(NamedTuple):
    messages: Callable[[int, float, float], list[tuple[str, bytes]]]
    series: tuple[str, ...]
    timed: bool = True
    """False if the messages carry no time, and so cannot be replayed faster than the clock."""
    weather: bool = False
    """Whether a weather forecast is among the messages."""
    counters: tuple[str, ...] = ()
    """Series that read a counter. It stands at `load` times the hours since 2020, so hold the load constant."""


def iso(time, zone=UTC):
    return datetime.fromtimestamp(time / 1000, zone).isoformat().replace("+00:00", "Z")


def encoded(*pairs):
    return [(topic, (body if isinstance(body, str) else json.dumps(body)).encode()) for topic, body in pairs]


def hours(time, count=72):
    return [time // HOUR * HOUR + lead * HOUR for lead in range(count)]


def reading(time, load, temperature):
    return {"time": iso(time), "load": load, "temperature": temperature}


def forecast(time, temperature):
    points = [{"time": iso(hour), "temperature": temperature, "humidity": 55} for hour in hours(time)]
    return {"issued": iso(time), "points": points}


def native(time, load, temperature):
    body = reading(time, load, temperature) | {"humidity": 60}
    return encoded(("weather/north", forecast(time, temperature)), ("grid/north", body))


def number(time, load, temperature):
    return encoded(("home/sensor/outdoor/state", temperature * 1.8 + 32), ("home/sensor/power/state", load * 1000))


def telegraf_influx(time, load, temperature):
    lines = [
        rf"weather,site=north\ yard celsius={temperature} {time}000000",
        rf"meter,site=south\ yard kw=1,n=3i {time}000000",
        rf'meter,host=gw,site=north\ yard kw={load},n=3i,note="a, b=c" {time}000000',
    ]
    return encoded(("telegraf/plant", "\n".join(lines) + "\n"))


def telegraf_json(time, load, temperature):
    def metric(name, site, **fields):
        return {"name": name, "tags": {"site": site}, "fields": fields, "timestamp": time // 1000}

    batch = {"metrics": [metric("meter", "south", kw=1), metric("meter", "north", kw=load)]}
    return encoded(("telegraf/json", metric("weather", "north", celsius=temperature)), ("telegraf/json", batch))


def tasmota(time, load, temperature):
    energy = {"Power": load * 1000, "Total": load * (time - 1_577_836_800_000) / HOUR}
    body = {"Time": iso(time, ZoneInfo("Europe/Berlin"))[:19], "ENERGY": energy}
    return encoded(("tele/workshop/SENSOR", body | {"DS18B20": {"Temperature": temperature}}))


def shelly(time, load, temperature):
    changes = [{"temperature:100": {"tC": temperature}}, {"wifi": {}}, {"em:0": {"total_act_power": -load * 1000}}]
    bodies = [{"method": "NotifyStatus", "params": {"ts": time / 1000, **change}} for change in changes]
    return encoded(*(("shellypro3em/events/rpc", body) for body in bodies))


def zigbee2mqtt(time, load, temperature):
    common = {"linkquality": 90, "last_seen": iso(time)}
    return encoded(
        ("zigbee2mqtt/garden", common | {"temperature": temperature}),
        ("zigbee2mqtt/heat_pump", common | {"power": load * 1000}),
    )


def kepware(time, load, temperature):
    tags = {"Weather.Outdoor": temperature, "Line1.kW": load, "Line1.State": "run", "Line2.kW": load}
    values = [{"id": f"Plant.{tag}", "v": value, "q": True, "t": time} for tag, value in tags.items()]
    return encoded(("iotgateway", {"timestamp": time + 800, "values": values}))


def opcua(time, load, temperature):
    stamp = f"{iso(time)[:19]}.{time % 1000:03}0007Z"
    values = {"Outdoor": temperature + 273.15, "kW": load}
    messages = [{"Payload": {name: {"Value": value, "SourceTimestamp": stamp}}} for name, value in values.items()]
    return encoded(("opcua/json/data/plant", {"MessageType": "ua-data", "Messages": messages}))


def protobuf(*fields):
    """Encode (number, value) pairs by hand, so that the product's schema is checked against the specification's."""

    def varint(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)

    def field(number, value):
        if isinstance(value, bytes):
            return varint(number << 3 | 2) + varint(len(value)) + value
        if isinstance(value, float):
            single = number == 12
            return varint(number << 3 | (5 if single else 1)) + struct.pack("<f" if single else "<d", value)
        return varint(number << 3) + varint(value)

    return b"".join(field(*pair) for pair in fields)


def sparkplug_payload(time, *metrics, seq=None):
    return protobuf((1, time), *((2, protobuf(*metric.items())) for metric in metrics), *[(3, seq)] * (seq is not None))


def sparkplug(time, load, temperature):
    """The birth names the metrics, and the load then comes by its alias alone."""
    birth = [{1: b"Power/Active", 2: 7, 4: 10}, {1: b"Ambient/Temperature", 2: 8, 4: 10, 13: float(temperature)}]
    birth[0][13] = float(load)
    return [
        ("spBv1.0/plant/NBIRTH/gateway", sparkplug_payload(time, {1: b"bdSeq", 4: 4, 11: 3})),
        ("spBv1.0/plant/DBIRTH/gateway/meter1", sparkplug_payload(time, *birth)),
        ("spBv1.0/plant/DDATA/gateway/meter1", sparkplug_payload(time, {2: 7, 3: time, 13: float(load)})),
    ]


def open_meteo(time, load, temperature):
    times = [iso(hour, timezone(timedelta(hours=1)))[:16] for hour in hours(time)]
    hourly = {
        "time": times,
        "temperature_2m": [temperature * 1.8 + 32] * (len(times) - 1) + [None],
        "relative_humidity_2m": [55] * len(times),
        "shortwave_radiation": [100.0] * len(times),
    }
    body = {"utc_offset_seconds": 3600, "hourly_units": {"temperature_2m": "°F"}, "hourly": hourly}
    return encoded(("weather/open-meteo", body), ("grid/campus", reading(time, load, temperature)))


def met_no(time, load, temperature):
    data = {"instant": {"details": {"air_temperature": temperature, "relative_humidity": 55}}}
    steps = [{"time": iso(hour), "data": data} for hour in hours(time, 48) + hours(time, 120)[48::6]]
    meta = {"updated_at": iso(time), "units": {"air_temperature": "celsius"}}
    body = {"type": "Feature", "properties": {"meta": meta, "timeseries": steps}}
    return encoded(("weather/met-no", body), ("grid/harbour", reading(time, load, temperature)))


def sum_of_meters(time, load, temperature):
    values = {
        "outdoor": {"celsius": temperature},
        "east": {"kw": load * 0.75},
        "west": {"watts": load * 500},
        "tenant": {"kw": load * 0.25},
    }
    return encoded(*((f"meters/{name}", {"ts": time / 1000, **body}) for name, body in values.items()))


def wildcard(time, load, temperature):
    return encoded(
        ("weather/north", forecast(time, temperature)),
        *((f"grid/north/{feeder}/load", {"time": time, "load": load}) for feeder in ("f1", "f2")),
        ("grid/north/outdoor", {"time": time, "temperature": temperature}),
    )


EXAMPLES = {
    "native": Example(native, ("north",), weather=True),
    "number": Example(number, ("house",), timed=False),
    "telegraf-influx": Example(telegraf_influx, ("yard",)),
    "telegraf-json": Example(telegraf_json, ("north",)),
    "tasmota": Example(tasmota, ("workshop", "workshop-counter"), counters=("workshop-counter",)),
    "shelly": Example(shelly, ("mains",)),
    "zigbee2mqtt": Example(zigbee2mqtt, ("heat-pump",)),
    "kepware": Example(kepware, ("line1", "line2")),
    "opcua": Example(opcua, ("press",)),
    "sparkplug": Example(sparkplug, ("feeder",)),
    "open-meteo": Example(open_meteo, ("campus",), weather=True),
    "met-no": Example(met_no, ("harbour",), weather=True),
    "sum": Example(sum_of_meters, ("site",)),
    "wildcard": Example(wildcard, ("north-f1", "north-f2"), weather=True),
}
