import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from harness.paths import CONFIG
from harness.waiting import DEADLINE, wait_for
from hil.engine.writes import QueueFullError
from hil.rig import changes
from tests.drivers.modbus.wire import after_scans, serving
from tests.support import live_rig

RIG_SCAN, U = 26, 4


def fault(live, link, kind, **settings):
    live.apply(changes.set_fault(live.assembly, link, kind, settings))
    wait_for(lambda: live[f"{link}.fault.{kind}"])


def clear(live, link, kind):
    live.apply(changes.clear_fault(live.assembly, link))
    wait_for(lambda: not live[f"{link}.fault.{kind}"])


def scan_seen(client):
    high, low = client.read_input_registers(RIG_SCAN, count=2).registers
    return high << 16 | low


@pytest.fixture
def modbus():
    with (
        live_rig(CONFIG, "scan.period=5ms") as live,
        serving(live) as server,
        ModbusTcpClient("127.0.0.1", port=server.port, timeout=DEADLINE, retries=0) as client,
    ):
        yield live, client


def test_a_lost_modbus_link_gives_no_answer(modbus):
    live, client = modbus
    fault(live, "link.modbus", "lost")
    impatient = ModbusTcpClient("127.0.0.1", port=client.comm_params.port, timeout=0.3, retries=0)
    with impatient, pytest.raises(ModbusIOException):
        impatient.write_register(U, 0)
    clear(live, "link.modbus", "lost")
    assert client.read_holding_registers(U).registers == [6000]


def test_a_frozen_link_answers_with_old_values_and_drops_writes(modbus):
    live, client = modbus
    fault(live, "link.plc", "frozen")
    before = scan_seen(client)
    assert not client.write_register(U, 0).isError()
    after_scans(live, 10)
    assert scan_seen(client) == before
    clear(live, "link.plc", "frozen")
    assert scan_seen(client) >= before + 10
    assert live["U"] == 60


def test_a_delayed_link_holds_both_directions_back(modbus):
    live, client = modbus
    fault(live, "link.modbus", "delayed", delay="200ms")
    first = scan_seen(client)
    later = wait_for(lambda: (seen := scan_seen(client)) > first and seen)
    assert live["rig.scan"] - later >= 40
    written = live["rig.scan"]
    client.write_register(U, 0)
    wait_for(lambda: live["U"] == 0)
    assert live["rig.scan"] - written >= 40


def test_delayed_commands_that_find_the_queue_full_wait_and_cost_no_connection(modbus, monkeypatch):
    def full(writes):
        raise QueueFullError("The queue is full.")

    live, client = modbus
    fault(live, "link.modbus", "delayed", delay="10ms")
    with live.pacer.held():
        client.write_register(U, 0)
        monkeypatch.setattr(live.pacer.queue, "put", full)
    wait_for(lambda: scan_seen(client) and live.gateway.refused > 2)
    monkeypatch.undo()
    wait_for(lambda: live["U"] == 0)
