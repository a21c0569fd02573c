"""The rig as a client."""

import signal
import struct
import threading
import time
from contextlib import ExitStack

import pytest

from harness.ports import free_port
from harness.waiting import wait_for
from hil.rig import changes
from tests.drivers.modbus.peers import after_polls, cable, health, libmodbus, rig_with, scripted, serial_keys
from tests.drivers.modbus.wire import after_scans, frame, words
from tests.support import write_files

OPENPLC = [
    "T_amb,heater.T_amb,AI,0,50,degC,HR1024,int16",
    "scan,rig.scan,AI,,,,HR1026,uint32",
    "check,rig.check,AI,,,,HR2048,float32",
    "gas,heater.flame,DI,,,,CO800",
    "U,heater.U,AO,0,100,%,HR0,int16,HR3000,hold",
    "U1,separator.U1,AO,0,100,%,HR2,int16,,open",
    "U2,separator.U2,AO,0,100,%,IR0,int16",
    "UA,heater.UA,AO,,,,HR2050,float32",
    "igniter,heater.igniter,DO,,,,DI1",
]
ONE_POLL = [
    *[(15, 800, 1), (16, 1024, 1), (16, 2048, 2), (16, 1026, 2)],  # the count of scans goes last
    *[(2, 1, 1), (3, 0, 3), (3, 2050, 2), (4, 0, 1)],
]
ONE_EACH_WAY = ["scan,rig.scan,AI,,,,HR10,uint32", "U,heater.U,AO,0,100,%,HR0,float32"]


def client(port, keys="", name="plc1"):
    return f"[modbus.client.{name}]\nport = {port}\n{keys}\n"


def real(value):
    return b"\x03\x04" + struct.pack(">f", value)


@pytest.fixture(params=["tcp", "rtu"])
def link(request, tmp_path):
    """The client's section, and the first arguments of its libmodbus peer."""
    if request.param == "tcp":
        yield client(port := free_port()), ("tcp", port)
    else:
        with cable(tmp_path / "rig", tmp_path / "plc"):
            yield f"[modbus.client.plc1]\n{serial_keys(tmp_path / 'rig')}", ("rtu", tmp_path / "plc")


def test_a_loop_through_a_server_laid_out_as_openplcs(tmp_path, link):
    section, peer = link
    with libmodbus(*peer, mark=2500) as plc, rig_with(tmp_path, OPENPLC, section) as served:
        live = served.live
        wait_for(lambda: live["heater.U"] == 70)  # 15 degC is 3000
        assert [live[name] for name in ("U1", "U2", "igniter")] == [25, 25, True]
        assert live["UA"] == pytest.approx(1234.5678 / 2, rel=1e-7)
        assert plc.requests()[:8] == ONE_POLL
        assert served.clients["plc1"].address.startswith(f"Modbus {peer[0].upper()} ")


def test_start_order_a_kill_and_a_mute_peer(tmp_path, link):
    section, peer = link
    with rig_with(tmp_path, OPENPLC, section + 'on_loss = "fail"\ntimeout = "200ms"') as served:
        live = served.live
        wait_for(lambda: "heck" in health(live, "plc1").problem)
        with libmodbus(*peer, mark=1000):
            wait_for(lambda: live["U1"] == 10)
        wait_for(lambda: live["U1"] == 100)
        with libmodbus(*peer, mark=2000) as plc:
            wait_for(lambda: live["U1"] == 20 and live["U"] == 70)
            plc.send_signal(signal.SIGSTOP)
            wait_for(lambda: live["U1"] == 100 and "no reply" in health(live, "plc1").problem)
            plc.send_signal(signal.SIGCONT)
            wait_for(lambda: live["U1"] == 20 and health(live, "plc1").connected)


def test_a_mute_peer_delays_neither_another_nor_the_end(tmp_path):
    rows = ["U1,separator.U1,AO,0,100,%,HR2,int16,,,a", "U2,separator.U2,AO,0,100,%,HR2,int16,,,b"]
    asked, port = [], free_port()
    with scripted(lambda *request: asked.append(request) or []) as mute, libmodbus("tcp", port, mark=1200):
        sections = client(mute, 'timeout = "1h"\nunit = 9', "a") + client(port, name="b")
        with rig_with(tmp_path, rows, sections) as served:
            wait_for(lambda: asked and served.live["U2"] == 12)
            after_polls(served.live, "b")
        wait_for(lambda: not {"a", "b"} & {thread.name for thread in threading.enumerate()})
    assert asked == [(1, 9, struct.pack(">BHH", 3, 2, 1))]


def test_a_read_stops_bridging_a_gap_that_is_refused(tmp_path, caplog):
    port = free_port()
    with (
        libmodbus("tcp", port, mark=2500, hole=1) as plc,
        rig_with(tmp_path, OPENPLC, client(port)) as served,
    ):
        wait_for(lambda: (served.live["U"], served.live["U1"]) == (70, 25))
        after_polls(served.live, "plc1")
        assert plc.requests().count((3, 0, 3)) == 1
    assert not caplog.messages


def test_refused_tags_are_named_and_their_neighbours_go_on(tmp_path, caplog):
    rows = [
        *(f"T{n},heater.T_amb,AI,0,50,degC,HR{1024 + n},int16" for n in range(5)),
        "U,heater.U,AO,0,100,%,HR0,int16",
        "U1,separator.U1,AO,0,100,%,IR1023,int16",
        "U2,separator.U2,AO,0,100,%,IR1024,int16,,open",
    ]
    port = free_port()
    with (
        libmodbus("tcp", port, hole=1027),
        rig_with(tmp_path, rows, client(port, 'on_loss = "fail"')) as served,
    ):
        wait_for(lambda: [served.live[name] for name in ("U", "U1", "U2")] == [70, 0, 100])
        after_polls(served.live, "plc1")
        assert health(served.live, "plc1").connected
    write, read = caplog.messages
    assert write.startswith("plc1: it refused to write T3 (HR1027), with exception 2. It has no such address")
    assert read.startswith("plc1: it refused to read U2 (IR1024), with exception 2.")


def test_all_writes_of_a_poll_come_from_one_scan(tmp_path):
    rows = [f"scan{n},rig.scan,AI,,,,HR{10 * n},uint32" for n in range(3)]
    written = []

    def slowly(transaction, unit, request):
        time.sleep(0.012)
        written.append(request[6:])
        return request[:5]

    with scripted(slowly) as port, rig_with(tmp_path, rows, client(port)):
        wait_for(lambda: len(written) >= 12)
    assert written[0:12:3] == written[1:12:3] == written[2:12:3]
    assert written[0] != written[9]


def test_no_wrong_reply_is_taken_and_no_write_is_repeated(tmp_path, caplog):
    wrongs = [
        lambda n: time.sleep(0.25) or real(99),
        lambda n: [frame(real(99), n - 1)],
        lambda n: [frame(real(99), n) * 2],
        lambda n: b"\x03\x02" + words(99),
        lambda n: b"\x04" + real(99)[1:],
        lambda n: [b"HTTP/1.1 400 Bad Request\r\n"],
        lambda n: b"\x83\x0b",
        lambda n: real(float("nan")),
    ]
    seen, written, done = set(), [], threading.Event()

    def answer(transaction, unit, request):
        if request[0] == 16:
            written.append(request[6:])
            return request[:5]
        if wrongs:
            return wrongs.pop(0)(transaction)
        done.set()
        return real(60)

    sections = 'timeout = "200ms"\nperiod = "50ms"'
    with scripted(answer) as port, rig_with(tmp_path, ONE_EACH_WAY, client(port, sections)) as served:
        wait_for(lambda: seen.add(served.live["U"]) or done.is_set())
    assert seen == {60}
    assert written[:8] == sorted(set(written[:8]))
    for cause in (
        "no reply",
        "another request",
        "does not fit",
        "not Modbus TCP",
        "Check unit",
        "U cannot be nan",
    ):
        assert cause in caplog.text


def test_a_busy_peer_is_waited_for(tmp_path, caplog):
    replies = [b"\x83\x06"]

    def answer(transaction, unit, request):
        return request[:5] if request[0] == 16 else replies[-1]

    with (
        scripted(answer) as port,
        rig_with(tmp_path, ONE_EACH_WAY, client(port, 'timeout = "200ms"')) as served,
    ):
        wait_for(lambda: "refused to read U (HR0 to HR1), with exception 6. It is busy" in caplog.text)
        assert not health(served.live, "plc1").connected
        replies.append(real(33))
        wait_for(lambda: served.live["U"] == 33)


def test_the_fault_lost_stops_all_requests(tmp_path):
    port = free_port()
    with libmodbus("tcp", port) as plc, rig_with(tmp_path, OPENPLC, client(port)) as served:
        live = served.live
        wait_for(lambda: health(live, "plc1").connected)
        live.apply(changes.set_fault(live.assembly, "link.plc1", "lost", {}))
        wait_for(lambda: "fault lost" in health(live, "plc1").problem)
        before = plc.requests()
        after_scans(live, 25)
        assert plc.requests() == before
        live.apply(changes.clear_fault(live.assembly, "link.plc1"))
        wait_for(lambda: health(live, "plc1").connected)


def test_a_plc_that_runs_alone_reads_inputs_and_writes_outputs(tmp_path):
    rows = ["T_amb,heater.T_amb,AI,0,50,degC,IR0,int16", "U,heater.U,AO,0,100,%,HR0,int16"]
    logic = "PROGRAM p VAR_EXTERNAL T_amb, U : REAL; END_VAR U := 2.0 * T_amb; END_PROGRAM"
    write_files(tmp_path, logic_st=logic)
    with ExitStack() as stack:
        rig = stack.enter_context(rig_with(tmp_path / "rig", rows, "[modbus.server]\nport = 0"))
        section = client(rig.servers["Modbus TCP"].port)
        plc = stack.enter_context(rig_with(tmp_path, rows, section, plc_alone=True)).live
        wait_for(lambda: not plc.gateway.start_up.missing_inputs())
        assert rig.live.gateway.last_write is None
        assert plc.gateway.read().values.tolist() == [15, 60]
        plc.start()
        wait_for(lambda: rig.live["heater.U"] == 30)
