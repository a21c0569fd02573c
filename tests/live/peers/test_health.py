"""Link health: its arithmetic on a clock that the test moves, and its signals over a real socket."""

import time
from types import SimpleNamespace

import pytest

from harness.paths import CONFIG
from harness.waiting import wait_for
from hil.cli.live import peers
from hil.live.peers import health
from hil.live.peers.health import MAX_PEERS, Health, PeerRecord
from tests.cli.test_live_view import screen
from tests.drivers.modbus.wire import Client, read_request, serving, words, write_request
from tests.support import live_rig


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def poll(record, clock, period):
    began = clock.now
    for request in "ABC":
        record.polled(request)
        clock.now += 0.002
    record.wrote()
    clock.now = began + period


def test_a_round_of_requests_is_one_poll_and_silence_shows(clock):
    record = PeerRecord("modbus", "a PLC")
    record.connections = 1
    for period in [0.09, 0.11] * 20:
        poll(record, clock, period)
    seen = record.health()
    assert (seen.connected, seen.polls) == (True, 40)
    assert (seen.poll_period, seen.jitter, seen.response_time) == pytest.approx((0.1, 0.01, 0.006))
    clock.now += 3
    assert (record.health().connected, record.health().problem) == (False, "it has gone silent.")


def test_a_peer_that_connects_for_each_poll_counts_as_connected_until_it_stops(clock):
    record = PeerRecord("modbus", "a tool")
    for _ in range(6):
        poll(record, clock, 1.0)
        record.interrupted("closed")
    assert record.health().connected and record.health().poll_period == pytest.approx(1.0)
    clock.now += 2
    assert record.health().problem == "closed"


def test_visitors_are_forgotten_before_clients_and_connected_peers():
    known = Health()
    known.record("plc1", "plc1")
    known.record("modbus", "the PLC").connections = 1
    for number in range(2 * MAX_PEERS):
        known.record("modbus", f"visitor {number}")
    names = [peer.peer for peer in known.peers()]
    assert len(names) == MAX_PEERS and names[:2] == ["plc1", "the PLC"]


def test_a_modbus_peer_shows_in_signals_and_on_the_screen_and_a_slow_one_is_warned_of(caplog):
    with live_rig(CONFIG, "scan.period=5ms", "modbus.server.slow_poll=20ms") as live, serving(live) as server:
        with Client(server.port) as client:

            def poll_slowly():
                client.ask(read_request(4, 0, 4))
                client.ask(read_request(2, 0, 1))
                client.ask(write_request(0, words(5000)))
                time.sleep(0.03)
                return live["link.modbus.poll_period"] and live["link.modbus.last_write"]

            wait_for(poll_slowly)
            assert live["link.modbus.connected"] and live["link.modbus.poll_period"] >= 30
            assert live["link.modbus.response_time"] < live["link.modbus.poll_period"]
            assert caplog.text.count("raise modbus.server.slow_poll") == 1
            client.ask(write_request(9000, words(1)))
            wait_for(lambda: live["link.modbus.refusal"] == 6)
            assert "HR9000 goes beyond the map" in peers.lines(live)[0]
            assert "Modbus client 127.0.0.1: poll " in screen(live, 80, 24)
        wait_for(lambda: not live["link.modbus.connected"])
