import errno
import logging
import os
import socket
import struct
import sys
import threading
from contextlib import ExitStack

import pytest

from harness.waiting import wait_for
from hil import HilError
from hil.drivers.modbus import connections
from hil.drivers.modbus.server import ModbusServer
from hil.project.config.modbus import ModbusServerSection
from tests.drivers.modbus.wire import Client, frame, read_request, serving, words, write_request
from tests.support import live_rig

CHECK = read_request(4, 22, 2)
CHECKED = b"\x04\x04" + struct.pack(">f", 1234.5678)


@pytest.fixture(scope="module")
def live():
    with live_rig() as rig:
        yield rig


@pytest.fixture(autouse=True, params=["uvloop", "asyncio"])
def event_loop_kind(request, monkeypatch):
    if request.param == "asyncio":
        monkeypatch.setitem(sys.modules, "uvloop", None)


def test_pipelined_requests_are_answered_in_order(client):
    exchanges = [(CHECK, CHECKED), (b"\x07", b"\x87\x01")] * 250
    client.socket.sendall(b"".join(frame(request, n) for n, (request, _) in enumerate(exchanges)))
    assert [client.receive() for _ in exchanges] == [(n, reply) for n, (_, reply) in enumerate(exchanges)]


def test_frames_may_be_split_anywhere(server, client):
    stream = frame(b"\x07", 1) + frame(CHECK, 2)
    with Client(server.port) as other:
        for cut in range(1, len(stream)):
            client.socket.sendall(stream[:cut])
            assert other.is_served()  # meanwhile the server takes the first part
            client.socket.sendall(stream[cut:])
            assert [client.receive(), client.receive()] == [(1, b"\x87\x01"), (2, CHECKED)]


def test_garbage_closes_only_its_own_connection(server, client, monkeypatch):
    monkeypatch.setattr(connections, "FRAME_TIMEOUT", 0.05)
    headers = ["0001 0001 0006 01", "0001 0000 0001 01", "0001 0000 00FF 01", "0001 0000 03E8 01"]
    rtu, unfinished = "01 03 0000 0001 840A", "0001 0000 0064 01 03"
    for garbage in [b"GET / HTTP/1.1\r\n", b"hi\n", *map(bytes.fromhex, [*headers, rtu, unfinished])]:
        with Client(server.port) as wrong:
            assert wrong.is_served()
            wrong.socket.sendall(garbage)
            assert wrong.was_closed(), garbage
        assert client.is_served()


def test_a_client_that_never_reads_is_held_back_and_loses_nothing(server, client):
    requests = frame(read_request(3, 10, 125)) * 1000
    with Client(server.port) as deaf:
        deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16_384)
        patience, sent = deaf.socket.gettimeout(), 0
        deaf.socket.settimeout(0.3)
        with pytest.raises(TimeoutError):
            while sent < 50_000_000:
                sent += deaf.socket.send(requests[sent % len(requests) :])
                assert client.is_served()
        assert client.is_served()
        deaf.socket.settimeout(patience)
        for _ in range(min(sent // 12, 25_000)):  # more than the system's buffers hold
            assert deaf.receive() == (1, b"\x03\xfa" + bytes(250))


def test_a_flood_takes_turns_with_the_others(live, server, client):
    flood = 2000
    with Client(server.port) as busy:
        busy.write(0, words(1))
        assert client.is_served()
        with live.gateway.values.lock:  # so that both clients' requests wait before any is answered
            busy.socket.sendall(frame(read_request(3, 0, 1)) * flood)
            client.socket.sendall(frame(write_request(0, words(2))))
        replies = [busy.receive()[1] for _ in range(flood)]
    assert replies[-1] == b"\x03\x02" + words(2)


def test_a_full_server_turns_newcomers_away_until_a_connection_is_idle(server, monkeypatch):
    monkeypatch.setattr(connections, "REPLACEABLE_AFTER", 1000)
    with ExitStack() as stack:
        clients = [stack.enter_context(Client(server.port)) for _ in range(connections.MAX_CONNECTIONS)]
        assert all(client.is_served() for client in [*clients, clients[0]])
        assert stack.enter_context(Client(server.port)).was_closed()
        monkeypatch.setattr(connections, "REPLACEABLE_AFTER", 0)
        assert stack.enter_context(Client(server.port)).is_served()
        assert clients.pop(1).was_closed()
        assert all(client.is_served() for client in clients)


def test_a_tool_that_reconnects_for_every_request_is_announced_once(server, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "hil")
    for _ in range(20):
        with Client(server.port) as client:
            assert client.is_served()
    with Client(server.port) as client:
        assert client.is_served()
        assert caplog.messages == ["Modbus client 127.0.0.1 connected."]
        monkeypatch.setattr(connections, "GONE_AFTER", 0.01)
    wait_for(lambda: caplog.messages[1:] == ["Modbus client 127.0.0.1 disconnected."])


def test_the_end_of_a_lasting_connection_is_told_at_once(server, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "hil")
    monkeypatch.setattr(connections, "LASTING", 0)
    monkeypatch.setattr(connections, "GONE_AFTER", 1e6)
    with Client(server.port) as client:
        assert client.is_served()
    wait_for(lambda: "Modbus client 127.0.0.1 disconnected." in caplog.messages)


def test_closing_drops_the_clients_and_frees_the_port_at_once(live, server, client):
    assert client.is_served()
    assert server.address == f"127.0.0.1:{server.port}"
    server.close()
    server.close()
    assert client.was_closed()
    assert "modbus" not in [thread.name for thread in threading.enumerate()]
    with serving(live, server.port):
        pass
    with serving(live, server.port), Client(server.port) as again:
        assert again.is_served()


def test_a_server_that_cannot_listen_says_why(live, server, monkeypatch):
    def failure(**settings):
        unlucky = ModbusServer(ModbusServerSection(**settings))
        with pytest.raises(HilError) as caught:
            unlucky.start(live.gateway)
        unlucky.close()
        return str(caught.value)

    def refuse_with(code):
        def create_server(*arguments, **options):
            raise OSError(code, os.strerror(code))

        monkeypatch.setattr(socket, "create_server", create_server)

    assert f"{server.address}: the port is in use" in failure(port=server.port)
    assert "is not an address of this machine" in failure(host="127..1", port=0)
    refuse_with(errno.EADDRNOTAVAIL)
    assert "is not an address of this machine" in failure(port=0)
    refuse_with(errno.EACCES)  # the tests may run with the right to bind any port
    assert "administrator rights. Take another port: --set modbus.server.port=5020" in failure(port=502)
