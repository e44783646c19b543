import http.client
import os
import socket
import ssl
import subprocess
from contextlib import closing

import pytest

from streamd.demo.processes import free_ports
from tests.brokers import eventually, listens
from tests.support import program, simulated, streamd

NORTH = {"north": {"topic": "grid/north", "models": ["naive"]}}
SECRET = "correct-horse-battery"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("ca", "stranger", "server", "client"):
        leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
        options = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} "
        options += f"-keyout {name}.key -out {name}.pem "
        options += leaf if name in ("server", "client") else "-addext keyUsage=keyCertSign"
        subprocess.run([program("openssl"), *options.split()], cwd=folder, check=True, capture_output=True)
    (folder / "secret").write_text(SECRET + "\n")
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", folder / "passwords", "streamd", SECRET], check=True)
    return folder


@pytest.fixture
def guarded(new_broker, keys):
    """A broker whose second listener asks for a client certificate and a password."""

    def start(protocol="mqtt"):
        (port,) = free_ports(1)
        extra = f"listener {port} 127.0.0.1\nprotocol {protocol}\nsocket_domain ipv4\npassword_file {keys}/passwords\n"
        extra += (
            f"cafile {keys}/ca.pem\ncertfile {keys}/server.pem\nkeyfile {keys}/server.key\nrequire_certificate true"
        )
        tls = {"ca": f"{keys}/ca.pem", "certificate": f"{keys}/client.pem", "key": f"{keys}/client.key"}
        return new_broker(extra), port, {"username": "streamd", "tls": tls}

    return start


def forecasts_something(peer):
    intervals, values = simulated(1)
    peer.send_rows("grid/north", intervals, values)
    return peer.forecast("north", after=intervals[-1])


@pytest.mark.parametrize(("version", "transport"), [("3.1.1", "tcp"), (5, "tcp"), ("3.1.1", "websockets")])
def test_tls_with_a_client_certificate_and_a_password(guarded, keys, new_daemon, new_peer, version, transport):
    broker, port, mqtt = guarded("mqtt" if transport == "tcp" else transport)
    mqtt |= {"password_env": "PASSWORD"} if version == 5 else {"password_file": f"{keys}/secret"}
    config = {"series": NORTH, "mqtt": mqtt | {"version": version, "transport": transport}, "log_level": "debug"}
    daemon, environment = new_daemon(port, config), os.environ | {"PASSWORD": SECRET}
    daemon.start(env=environment).ready()
    assert SECRET not in daemon.get("/metrics")[1] + daemon.get("/api/v1/series")[1]
    daemon.stop()
    peer, (intervals, values) = new_peer(broker.port), simulated(1)
    peer.send_rows("grid/north", intervals, values)  # kept in its session
    daemon.start(env=environment)
    peer.forecast("north", after=intervals[-1])
    assert SECRET not in daemon.log


def test_a_wrong_authority_or_password_is_said_without_the_secret(guarded, keys, new_daemon):
    _, port, mqtt = guarded()
    stranger = mqtt | {"tls": mqtt["tls"] | {"ca": f"{keys}/stranger.pem"}, "password_file": f"{keys}/secret"}
    for settings, message in (
        (stranger, "certificate verify failed"),
        (mqtt | {"password_env": "WRONG"}, "refuses us"),
    ):
        daemon = new_daemon(port, {"series": NORTH, "mqtt": settings}).start(env=os.environ | {"WRONG": SECRET * 2})
        eventually(lambda daemon=daemon, message=message: message in daemon.log)
        assert (daemon.get("/readyz")[0], SECRET in daemon.log) == (503, False)
        assert daemon.stop() == 0


@pytest.mark.parametrize("line", [f"password: {SECRET}", f'password_file: "{SECRET}', f"password_env: {SECRET}"])
def test_a_secret_in_the_config_is_not_repeated(tmp_path, line):
    (tmp_path / "c.yaml").write_text(f"series: {{a: {{topic: t}}}}\nmqtt:\n  username: u\n  {line}\n")
    done = streamd("check", tmp_path / "c.yaml")
    assert (done.returncode, SECRET in done.stderr + done.stdout) == (2, False)


def test_https_with_a_token(broker, keys, new_daemon):
    http_settings = {
        "token_file": f"{keys}/secret",
        "tls": {"certificate": f"{keys}/server.pem", "key": f"{keys}/server.key"},
    }
    daemon = new_daemon(broker.port, {"series": NORTH, "http": http_settings}).start()
    eventually(lambda: listens(daemon.port))
    context = ssl.create_default_context(cafile=keys / "ca.pem")

    def status(path, token=None):
        with closing(http.client.HTTPSConnection("127.0.0.1", daemon.port, context=context, timeout=20)) as connection:
            connection.request("GET", path, headers={"Authorization": f"Bearer {token}"} if token else {})
            return connection.getresponse().status

    with socket.create_connection(("127.0.0.1", daemon.port)):  # one that never shakes hands
        assert [status("/metrics", token) for token in (None, "wrong", SECRET)] == [401, 401, 200]
    assert [status("/prometheus/api/v1/query?query=1", token) for token in (None, SECRET)] == [401, 200]
    assert [status(path) for path in ("/", "/api/v1/series", "/healthz")] == [401, 401, 200]


def test_http_only_reads_and_slow_clients_stall_no_forecast(run, peer, cleanup):
    daemon = run(NORTH)
    assert [daemon.get("/api/v1/series", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert daemon.get("/api/v1/series/north/history?from=soon")[0] == 400
    for _ in range(40):
        cleanup.enter_context(socket.create_connection(("127.0.0.1", daemon.port))).sendall(b"GET /metrics HT")
    assert forecasts_something(peer)["series"] == "north"
    assert daemon.stop() == 0
