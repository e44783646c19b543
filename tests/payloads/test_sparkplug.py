import gzip
import json
import zlib

import pytest

from tests.payloads.examples import protobuf, sparkplug_payload
from tests.payloads.helpers import NOW, causes, readings, router_of, send, values

KEYS = {"topic": "spBv1.0/g/DDATA/n/d", "format": "sparkplug", "value": "kW"}


def say(router, kind, *metrics, time=NOW, seq=None, device="d", **options):
    topic = f"spBv1.0/g/{kind}/n" + (f"/{device}" if kind[0] == "D" else "")
    return send(router, sparkplug_payload(time, *metrics, seq=seq), topic, **options)


def born(datatype=10, **keys):
    router = router_of({"s": KEYS | keys})
    say(router, "NBIRTH", {1: b"bdSeq", 11: 5})
    assert say(router, "DBIRTH", {1: b"kW", 2: 0, 4: datatype, 7: 1}).memory_changed
    return router


@pytest.mark.parametrize(
    ("datatype", "field", "sent", "meant"),
    [
        *((1, 10, 255, -1), (2, 10, 2**16 - 5, -5), (2, 10, 2**32 - 5, -5), (3, 10, 2**32 - 579, -579)),
        *((4, 11, 2**64 - 2, -2), (7, 10, 2**32 - 1, 2**32 - 1), (9, 12, 1.5, 1.5), (12, 15, b"2.5", 2.5)),
    ],
)
def test_aliases_and_types_survive_a_restart(datatype, field, sent, meant):
    router = router_of({"s": KEYS}, memory=json.loads(json.dumps(born(datatype).memory)))
    routed = say(router, "DDATA", {2: 0, field: sent})
    assert (values(routed), routed.memory_changed) == ([meant], False)


@pytest.mark.parametrize(("quality", "meant"), [(192, 4), (0, None), (500, None)])
def test_quality(quality, meant):
    properties = protobuf((1, b"Quality"), (2, protobuf((1, 3), (3, quality))))
    assert values(say(born(), "DDATA", {2: 0, 9: properties, 13: 4.0})) == [meant]


def test_null_and_historical_values():
    routed = say(born(), "DDATA", {2: 0, 3: NOW - 9, 5: 1, 13: 4.0}, {2: 0, 5: 1, 13: 5.0}, {2: 0, 7: 1})
    assert (values(routed), readings(routed)[0].time) == ([4, None], NOW - 9)
    assert causes(routed) == ["invalid", "bad_quality"]


def test_deaths():
    router = born()
    assert values(say(router, "DDEATH")) == [None]
    assert values(say(router, "NDEATH", {1: b"bdSeq", 11: 4})) == []
    routed = say(router, "NDEATH", {1: b"bdSeq", 11: 5}, time=NOW - 10**7)
    assert (values(routed), readings(routed)[0].time) == ([None], NOW)
    routed = say(router, "NDEATH", {1: b"bdSeq", 11: 5}, timely=False)
    assert (values(routed), readings(routed)[0].time) == ([None], NOW + 1)  # just after its last message
    routed = say(born(stamp="start"), "NDEATH", {1: b"bdSeq", 11: 5}, timely=False)
    assert (routed.readings, causes(routed)) == ([], ["untimed"])


@pytest.mark.parametrize("rebirth", [None, True])
def test_a_new_session_drops_aliases_and_a_rebirth_is_asked_only_if_configured(rebirth):
    router = born(rebirth=rebirth)
    say(router, "NBIRTH", {1: b"bdSeq", 11: 6})
    routed = say(router, "DDATA", {2: 0, 13: 4.0})
    assert (values(routed), causes(routed)) == ([], ["unknown_alias"])
    request = sparkplug_payload(NOW, {1: b"Node Control/Rebirth", 3: NOW, 4: 11, 14: 1})
    assert routed.publish == ([("spBv1.0/g/NCMD/n", request)] if rebirth else [])
    assert not say(router, "DDATA", {2: 0, 13: 4.0}).publish


def test_a_birth_creates_a_series_and_memory_is_bounded():
    router = router_of({"{2}": KEYS | {"topic": "spBv1.0/g/DDATA/+/+"}}, {"aliases": 3})
    assert say(router, "DBIRTH", {1: b"kW", 2: 1, 13: 4.0}).created == ["d-n"]
    assert values(say(router, "DDATA", {2: 1, 13: 5.0})) == [5]
    assert causes(say(router, "DBIRTH", *({1: b"m%d" % alias, 2: alias} for alias in range(3)))) == ["too_many"]
    assert router.memory["sparkplug"] == {}


def counting(**keys):
    """Born, and at `seq` 254."""
    router = router_of({"s": KEYS | keys})
    say(router, "NBIRTH", {1: b"bdSeq", 11: 5}, time=NOW - 9000, seq=253)
    say(router, "DBIRTH", {1: b"kW", 2: 0, 4: 10, 13: 1.0}, time=NOW - 8000, seq=254)
    return router


def test_seq_wraps_and_runs_through_other_devices_and_a_restart():
    router = counting()
    assert causes(say(router, "DDATA", {2: 77, 13: 230.0}, time=NOW - 7000, seq=255, device="other")) == []
    assert causes(say(router, "NDATA", {2: 78, 13: 1.0}, time=NOW - 6000, seq=0)) == []
    memory, progress = json.loads(json.dumps([router.memory, router.progress]))
    for seq, meant in ((1, [4]), (2, [None])):
        router = router_of({"s": KEYS}, memory=memory, progress=progress)
        assert values(say(router, "DDATA", {2: 0, 13: 4.0}, seq=seq)) == meant


@pytest.mark.parametrize("kind", ["gap", "NDEATH", "DDEATH"])
def test_aliases_are_distrusted_until_the_next_birth(kind):
    router = counting(rebirth=True)
    if kind != "gap":
        say(router, kind, seq=255 if kind == "DDEATH" else None)
    seq = {"gap": 7, "NDEATH": 255, "DDEATH": 0}[kind]
    routed = say(router, "DDATA", {2: 0, 13: 230.0}, seq=seq, timely=False)
    assert 230 not in values(routed) and causes(routed) == ["lost"] * (kind == "gap") + ["unknown_alias"]
    assert not routed.publish and [topic for topic, _ in router.rebirths(NOW)] == ["spBv1.0/g/NCMD/n"]
    router = router_of({"s": KEYS}, memory=json.loads(json.dumps(router.memory)))
    assert values(say(router, "DDATA", {2: 0, 13: 230.0}, {1: b"kW", 13: 3.0})) == [3]
    say(router, "DBIRTH", {1: b"V", 2: 0, 4: 10}, {1: b"kW", 2: 1, 4: 10, 13: 1.0})
    assert values(say(router, "DDATA", {2: 0, 13: 230.0}, {2: 1, 13: 4.0})) == [4]


def test_a_message_that_comes_again_is_no_gap():
    router = counting()
    for seq, time, timely in (
        (255, -7000, True),
        (0, -6000, True),
        (0, -6000, True),
        (255, -7000, False),
        (1, 0, True),
    ):
        routed = say(router, "DDATA", {2: 0, 13: 4.0}, time=NOW + time, seq=seq, timely=timely)
        assert (values(routed), causes(routed)) == ([4], [])


def test_a_birth_restates_a_value_that_has_not_changed():
    routed = say(counting(), "DBIRTH", {1: b"kW", 3: NOW - 10**6, 4: 10, 13: 1.0}, seq=9)
    assert [(one.time, one.value == 1) for one in readings(routed)] == [(NOW - 7999, False), (NOW, True)]


PLAIN = sparkplug_payload(NOW, {2: 0, 13: 4.0})


@pytest.mark.parametrize(
    ("algorithm", "body", "cause"),
    [
        *((b"GZIP", gzip.compress(PLAIN), None), (b"DEFLATE", zlib.compress(PLAIN), None)),
        *((None, zlib.compress(PLAIN), None), (b"deflate", zlib.compress(PLAIN, wbits=-15), None)),
        *((b"GZIP", gzip.compress(PLAIN)[:-9], "malformed"), (b"LZ4", PLAIN, "malformed")),
        (b"GZIP", gzip.compress(bytes(5_000_000), 1), "too_large"),
    ],
    ids=range(7),
)
def test_compressed_payloads(algorithm, body, cause):
    named = [(2, protobuf((1, b"algorithm"), (15, algorithm)))] if algorithm else []
    routed = send(born(), protobuf(*named, (4, b"SPBV1.0_COMPRESSED"), (5, body)), KEYS["topic"])
    assert (values(routed), causes(routed)) == (([], [cause]) if cause else ([4], []))


def test_members_of_templates():
    def instance(*members):
        return protobuf(*((2, protobuf(*member.items())) for member in members))

    router = router_of({"s": KEYS | {"value": "M/Phases/kW"}})
    inner = {1: b"Phases", 4: 19, 18: instance({1: b"kW", 2: 9, 4: 2, 10: 7})}
    definition = {1: b"M", 4: 19, 18: instance(inner) + protobuf((5, 1))}
    assert values(say(router, "DBIRTH", definition, {1: b"M", 2: 1, 4: 19, 18: instance(inner)})) == [7]
    change = instance({1: b"Phases", 18: instance({1: b"kW", 10: 2**16 - 5})})
    assert readings(say(router, "DDATA", {2: 1, 3: NOW - 9, 18: change})) == [("load", NOW - 9, -5)]
    assert values(say(router, "DDATA", {2: 9, 10: 3})) == [3]


@pytest.mark.parametrize(
    ("value", "first_type", "firsts", "meant"),
    [
        ("T/kW", 13, [(2, NOW - 20), (2, NOW - 10)], [(NOW - 20, 0), (NOW - 10, -1)]),
        ("T/south/kW", 12, [(6, b"north"), (6, b"south")], [(NOW, -1)]),
        ("T/1/kW", 10, [(4, 230.0), (4, 231.0)], [(NOW, -1)]),
        ("T/kW", 10, [(4, 230.0)], [(NOW, 0)]),
    ],
)
def test_data_sets(value, first_type, firsts, meant):
    rows = [protobuf((1, protobuf(first)), (1, protobuf((1, -row % 2**32)))) for row, first in enumerate(firsts)]
    table = protobuf((1, 2), (2, b"first"), (2, b"kW"), (3, first_type), (3, 3), *((4, row) for row in rows))
    routed = say(router_of({"s": KEYS | {"value": value}}), "DDATA", {1: b"T", 4: 16, 17: table})
    assert [(one.time, one.value) for one in readings(routed)] == meant
