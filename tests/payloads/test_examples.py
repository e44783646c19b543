import numpy as np
import pytest
from paho.mqtt.client import topic_matches_sub

from streamd.ingest.router import channels
from tests.payloads.examples import EXAMPLES, FOLDER, HOUR
from tests.payloads.helpers import NOW, example_series, router_of


def test_every_config_has_an_example():
    assert {path.stem for path in FOLDER.glob("*.yaml")} == EXAMPLES.keys()


@pytest.mark.parametrize("stem", EXAMPLES)
def test_example_gives_its_load_and_temperature(stem):
    example, router = EXAMPLES[stem], router_of(example_series(stem))
    time = NOW - HOUR if example.timed else NOW
    latest, weather = {}, {}
    for topic, payload in example.messages(time, 41.25, -3.5):
        assert sum(topic_matches_sub(one, topic) for one in router.subscriptions) == 1
        routed = router.route(topic, payload, NOW, True)
        assert not routed.refusals
        weather.update(routed.weather)
        latest.update(((name, reading.channel), reading) for name, some in routed.readings for reading in some)
    assert tuple(router.series) == example.series
    assert {reading.time for reading in latest.values()} == {time}
    for name in set(example.series) - set(example.counters):
        loads = [channel.name for channel in channels(router.series[name]) if channel.quantity == "load"]
        assert sum(latest[name, channel].value for channel in loads) == pytest.approx(41.25)
        assert latest[name, "temperature"].value == pytest.approx(-3.5)
        if example.weather:
            first = np.flatnonzero(np.isfinite(weather[name].values["temperature"]))[0]
            assert weather[name].times[first] == time
            assert weather[name].values["temperature"][first] == pytest.approx(-3.5)
            assert weather[name].values.keys() == {"temperature", *router.series[name].input_names}
