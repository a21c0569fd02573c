import math
import random
import struct
from importlib.metadata import version

import pytest

from harness.waiting import wait_for
from hil.engine.writes import QUEUE_CAPACITY, SET, Write
from hil.live.live_rig import LiveRig
from tests.drivers.modbus.wire import Client, after_scans, read_request, serving, words, write_request
from tests.support import assemble, live_rig, write_files

REFUSED = {
    1: [
        "07",
        "08 0000 1234",
        "11",
        "14 07 06 0001 0000 0001",
        "18 0000",
        "2B 0D 00",
        "2B",
        "00",
        "41",
        "83 02",
    ],
    2: [
        "01 0000 0006",
        "02 0009 0001",
        "03 03F2 0001",
        "04 FFFF 0002",
        "05 0005 FF00",
        "06 0005 0001",
        "06 03E8 4120",
        "0F 0000 0008 01 00",
        "10 0005 0002 04 0001 0001",
        "10 03E9 0002 04 0000 0000",
        "10 03E8 0003 06 4120 0000 4120",
        "16 03E8 FF00 0001",
        "17 03F2 0001 0000 0001 02 0001",
        "17 0000 0001 0009 0001 02 0001",
        "2B 0E 04 07",
    ],
    3: [
        "01 0000 07D1",
        "02 0000 0000",
        "03 0000 0000",
        "04 0000 007E",
        "03",
        "03 0000 00",
        "03 0000 0001 00",
        "05 0000 0001",
        "06 0000",
        "0F 0000 0000 00",
        "0F 0000 0002 02 0000",
        "0F 0000 0009 01 00",
        "0F 0000 0002 01",
        "10 0000 0000 00",
        "10 0000 0002 02 0001",
        "10 0000 0002 04 0001",
        "10 0000 0001 02 0001 0001",
        "10 03E8 0004 08 4120 0000 7FC0 0000",
        "16 0000 FFFF",
        "17 0000 0000 0000 0001 02 0001",
        "17 0000 007E 0000 0001 02 0001",
        "17 0000 0001 0000 0000 00",
        "17 0000 0001 0000 0002 04 0001",
        "17 0000 0001 0000 0001 03 0001",
        "2B 0E 05 00",
        "2B 0E 01",
    ],
}


def outputs(client):
    return client.read(3, 0, 5), client.read(1, 0, 5)


def test_bad_requests_get_the_right_exception_and_store_nothing(live, client):
    before = outputs(client)
    for code, requests in REFUSED.items():
        for text in requests:
            request = bytes.fromhex(text)
            assert client.ask(request) == bytes((request[0] | 0x80, code)), text
    after_scans(live)
    assert outputs(client) == before


def test_any_request_gets_a_reply_to_its_function(client):
    chance = random.Random(1)
    for _ in range(2000):
        function = chance.choice([1, 2, 3, 4, 5, 6, 15, 16, 22, 23, 43])
        body = chance.choices([0, 0, 0, 1, 1, 2, 3, 4, 14, 232, 255], k=chance.randrange(14))
        reply = client.ask(bytes((function, *body)))
        assert reply[0] == function or reply in [bytes((function | 0x80, code)) for code in (1, 2, 3)]


def test_reads_for_any_unit_id(live, server):
    for unit in (0, 1, 17, 255):
        with Client(server.port, unit) as client:
            assert client.read(4, 21, 1) == words(6500)  # 15 degC in -50..50
            assert client.read(4, 1042, 4) == struct.pack(">2f", 15, 1234.5678)
            assert client.read(3, 4, 4) == words(6000, 0, 0, 0)  # into a gap
            assert client.read(1, 0, 5) == bytes([0b10111])
            assert client.read(2, 0, 3) == bytes([0b001])


def test_writes_echo_and_show_before_any_scan():
    with LiveRig(assemble()) as live, serving(live) as server, Client(server.port) as client:
        for text in ("05 0003 FF00", "05 0000 0000", "06 0004 0012", "16 0004 00F2 0025"):
            assert client.ask(bytes.fromhex(text)) == bytes.fromhex(text)
        assert client.read(1, 0, 5) == bytes([0b11110])
        assert client.read(3, 4, 1) == words(0x17)  # the masked write of the Modbus standard's example
        assert client.ask(bytes.fromhex("0F 0001 0003 01 FA")) == bytes.fromhex("0F 0001 0003")
        assert client.read(1, 0, 5) == bytes([0b10100])
        reply = client.ask(bytes.fromhex("17 03E8 0004 0000 0002 04") + words(2500, 5000))
        assert reply == b"\x17\x08" + struct.pack(">2f", 25, 50)


def test_the_last_write_to_either_view_wins(live, client):
    client.write(4, words(2500))
    client.write(1008, struct.pack(">f", 70.5))
    assert client.read(3, 4, 1) == words(7050)
    wait_for(lambda: live["heater.U"] == 70.5)
    client.write(3, words(100, 3000, 9, 9))  # runs into a gap
    assert client.read(3, 1008, 2) == struct.pack(">f", 30)
    assert client.read(3, 5, 2) == words(0, 0)
    wait_for(lambda: live["heater.U"] == 30)


def test_values_out_of_range_are_clamped_and_counted(live, client):
    client.write(0, struct.pack(">3h", -5, 12_000, 10_000))
    client.write(1008, struct.pack(">f", 3e38))
    assert client.read(3, 0, 3) + client.read(3, 4, 1) == words(0, 10_000, 10_000, 10_000)
    assert live.gateway.clamped == 3


def test_the_user_hears_the_name_of_the_tag(live, client, caplog):
    assert client.ask(write_request(1000, struct.pack(">f", math.inf))) == b"\x90\x03"
    assert client.ask(write_request(1003, words(0))) == b"\x90\x02"
    assert client.read(4, 22, 1) == words(0x449A)
    infinite, half_write, half_read = caplog.messages
    assert "U1 cannot be inf" in infinite
    assert "part of U2 (float32). Take all of HR1002 to HR1003" in half_write
    assert "part of word_order_check" in half_read
    assert live.gateway.refused == 2


def test_a_reply_and_a_write_each_belong_to_one_scan():
    with live_rig(speed=200) as live, serving(live) as server, Client(server.port) as client:
        scans = set()
        for raw in range(300):
            client.write(0, words(*[raw] * 5))
            seconds, scan = struct.unpack(">2f", client.read(4, 1046, 4))
            assert seconds == pytest.approx(scan * 0.05, abs=0.01)
            scans.add(scan)
        assert len(scans) > 1
        live.pacer.queue.open_journal("test")
        client.write(0, words(1, 2, 3, 4, 5))
        wait_for(lambda: live["U"] == 0.05)
        landed = {each.change.word: each.scan for each in live.pacer.queue.take_changes("test")}
        cells = [live.assembly.layout.cell(name) for name in ("U1", "U2", "Us1", "Us2", "U")]
        assert len({landed[cell.word] for cell in cells}) == 1


def test_a_full_queue_is_busy():
    with LiveRig(assemble()) as live, serving(live) as server, Client(server.port) as client:
        before = outputs(client)
        live.pacer.queue.put([Write(SET, 0, 0, 0)] * (QUEUE_CAPACITY - 1))
        assert client.ask(write_request(0, words(1, 2))) == b"\x90\x06"
        assert outputs(client) == before


def test_identification(client):
    revision = version("hil-rig").encode()
    product = b"\x01\x07hil-rig"
    everything = b"\x03\x00\x03hil" + product + bytes((2, len(revision))) + revision
    assert client.ask(b"\x2b\x0e\x01\x00") == b"\x2b\x0e\x01\x81\x00\x00" + everything
    assert client.ask(b"\x2b\x0e\x03\x55") == b"\x2b\x0e\x03\x81\x00\x00" + everything
    assert client.ask(b"\x2b\x0e\x04\x01") == b"\x2b\x0e\x04\x81\x00\x00\x01" + product


def test_a_list_of_the_users_own(tmp_path, caplog):
    path = write_files(
        tmp_path,
        config_toml="""
            [plants.heater]
            model = "heater"
            [io]
            maps = ["io.csv"]
            [modbus.client.other]
        """,
        io_csv="""
            tag,signal,type,low,high,modbus,format,order,peer
            U,heater.U,AO,0,100,HR2,float64,DCBA,
            igniter,heater.igniter,DO,,,HR6,,,
            T_in,heater.T_in,AO,-20,80,HR8,int64,CDAB,
            T_amb,heater.T_amb,AI,,,HR12,int16,,
            T_out,heater.T_out,AI,0,120,,,,
            UA,heater.UA,AO,,,IR0,int16,,other
        """,
    )
    with live_rig(path) as live, serving(live) as server, Client(server.port) as client:
        client.write(0, words(0, 0) + struct.pack("<d", 41.25) + words(0xFFFF, 0, 5000, 0, 0, 0))
        wait_for(lambda: live["heater.U"] == 41.25)
        assert (live["heater.igniter"], live["heater.T_in"]) == (True, 30)
        assert client.ask(write_request(6, words(0, 0, 0, 0, 0, 0, 1))) == b"\x90\x02"
        assert "T_amb is AI" in caplog.text
        assert client.read(3, 6, 7) == words(1, 0, 5000, 0, 0, 0, 15)
        assert client.ask(read_request(4, 0, 1)) == b"\x84\x02"
