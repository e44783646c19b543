import signal
from contextlib import ExitStack

import pytest

from tests.brokers import Broker, Daemon, Peer


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def new_broker(tmp_path, cleanup):
    def start(extra="", embedded=False):
        broker = Broker(tmp_path / "broker", extra, embedded)
        cleanup.callback(broker.stop)
        return broker.start()

    return start


@pytest.fixture
def broker(request, new_broker):
    return new_broker(embedded=getattr(request, "param", None) == "embedded")


@pytest.fixture
def new_peer(cleanup):
    def connect(port):
        peer = Peer(port)
        cleanup.callback(peer.close)
        return peer

    return connect


@pytest.fixture
def peer(broker, new_peer):
    return new_peer(broker.port)


@pytest.fixture
def new_daemon(tmp_path, cleanup):
    """A daemon that is not yet started. Its series have `stamp: start` and `replay: true` unless they say otherwise."""

    def make(port, config, *flags, name="daemon"):
        daemon = Daemon(tmp_path / name, port, config, *flags)
        cleanup.callback(lambda: daemon.process and print(daemon.log))
        cleanup.callback(daemon.stop, signal.SIGKILL)
        return daemon

    return make


@pytest.fixture
def run(broker, new_daemon):
    """Start a daemon with these series, and wait until it is ready."""
    return lambda series, **config: new_daemon(broker.port, {"series": series, **config}).start().ready()
