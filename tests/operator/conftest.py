import http.client
import json
from contextlib import ExitStack, closing
from urllib.parse import urlencode

import pytest
import yaml

from streamd.demo.processes import free_ports
from tests.adapters.stand_in import stand_in
from tests.brokers import Broker, Daemon, Peer, Process, eventually, listens, native
from tests.operator.site import DEFAULTS, OTHERS, SIMULATED, SUNNY, Site, sunny_rows
from tests.support import ROOT, program, simulated, streamd


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as stack:
        broker = Broker(folder / "broker")
        stack.callback(broker.stop)
        broker.start()
        weather = {"weather": {"provider": "open-meteo", "url": stack.enter_context(stand_in()).url}}
        daemon = Daemon(
            folder, broker.port, {"defaults": DEFAULTS, "series": SIMULATED | OTHERS | {"sunny": SUNNY | weather}}
        )
        stack.callback(daemon.stop)
        daemon.start().ready()
        peer = stack.enter_context(closing(Peer(broker.port)))
        peer.send_rows("grid/silent", *simulated(10))
        peer.send("streamd/left/opinion/vendor", {"issued": "2024-01-01T00:00Z", "points": native(*simulated(12))})
        for seed, name in enumerate(("left", "right")):
            peer.send_rows(f"grid/{name}", *simulated(10, seed=seed))
        peer.send("grid/sunny", sunny_rows())
        peer.send("grid/town", {"load": "<b>n/a</b>"})
        (folder / "feed.yaml").write_text(daemon.text({"defaults": DEFAULTS, "series": SIMULATED}))
        fed = streamd("simulate", folder / "feed.yaml", "--once")
        assert fed.returncode == 0, fed.stderr + daemon.log
        peer.forecast("silent", status="stale")
        peer.forecast("sunny", weather="forecast", status="ok")
        peer.forecast("bay", after=simulated(10)[0][-1], status="ok")
        yield Site(daemon, peer)


@pytest.fixture(scope="session")
def prometheus(site, tmp_path_factory):
    """Ask a real Prometheus, which runs the shipped config and rules against the daemon."""
    folder, (port,) = tmp_path_factory.mktemp("prometheus"), free_ports(1)
    config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(ROOT / "deploy/prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{site.daemon.port}"]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = {"config.file": folder / "prometheus.yml", "storage.tsdb.path": folder / "data"}
    flags["web.listen-address"] = f"127.0.0.1:{port}"
    server = Process([program("prometheus"), *(f"--{key}={value}" for key, value in flags.items())], folder / "log")

    def get(path):
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()

    def ask(route, **query):
        status, body = get(f"/api/v1/{route}?{urlencode(query)}")
        assert status == 200, (query, body)
        return json.loads(body)["data"]

    ask.port = port
    try:
        server.start()
        eventually(lambda: listens(port) and get("/-/ready")[0] == 200)
        eventually(lambda: ask("query", query="sum_over_time(up[1m]) >= 3")["result"])
        yield ask
    finally:
        server.stop()
