import pytest

from harness.paths import CONFIG
from tests.drivers.modbus.wire import Client, serving
from tests.support import live_rig


@pytest.fixture
def live():
    with live_rig(CONFIG, "scan.period=5ms") as rig:
        yield rig


@pytest.fixture
def server(live):
    with serving(live) as started:
        yield started


@pytest.fixture
def client(server):
    with Client(server.port) as connected:
        yield connected
