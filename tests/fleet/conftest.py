import pytest

from tests.fleet.harness import Harness


@pytest.fixture
def serve(tmp_path, cleanup):
    def start(series, **config):
        harness = Harness(tmp_path, series, **config)
        cleanup.callback(harness.database.close)
        return harness

    return start
