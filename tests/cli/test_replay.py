"""`hil run --record` as a process, and `hil replay`, with a Modbus client."""

import csv
import shutil
import socket
import sys
import time

import pytest
from pymodbus.client import ModbusTcpClient

import hil
from harness.running import HIL, running
from harness.waiting import wait_for
from hil.record.recording.events import CHECK, events_in
from hil.record.recording.frames import OPENING, Framer, read_frames
from hil.record.recording.replay import Replay
from tests.cli.running import small_rig
from tests.support import call_hil

# The registers of one request come from one scan, so this dates a reading.
SCAN_ROW = "scan,rig.scan,AI,0,10000,,IR1,int16\n"


@pytest.fixture
def config(tmp_path):
    (tmp_path / "rig").mkdir()
    path = small_rig(tmp_path / "rig", "[modbus.server]\nport = 0\n")
    with (tmp_path / "rig/io.csv").open("a") as file:
        file.write(SCAN_ROW)
    return path


def connect(rig):
    return ModbusTcpClient("127.0.0.1", port=rig.port("Modbus TCP"), timeout=30)


def test_a_killed_run_replays_what_its_client_saw_without_the_rig_s_files(config, tmp_path):
    record, seen = tmp_path / "a.rec", {}
    options = ["--speed=10", "--set=scan.period=100ms", "--set=plants.heater.parameters.UA=120"]
    with running(tmp_path / "log", *HIL, "run", config, "--record", record, *options) as rig:
        with connect(rig) as client:
            while len(seen) < 40:
                client.write_register(0, 10_000 - 37 * len(seen))
                temperature, scan = client.read_input_registers(0, count=2).registers
                seen[scan] = temperature
            quiet = max(seen) + 20  # no write comes after this
            wait_for(lambda: client.read_input_registers(1).registers[0] > quiet)
        time.sleep(1)  # the most that it may lose
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(config.parent)
        rig = hil.load()
    shutil.rmtree(config.parent)

    options = ["--out=t.csv", "--signals=T_out, heater.UA,U", "--plot=t.svg"]
    done = call_hil("replay", "a.rec", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "checks agree, bit for bit" in done.stdout and "cut short" in done.stderr
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert len(rows) > quiet and len({row["U"] for row in rows}) > 30
    assert list(rows[0]) == ["time", "T_out", "heater.UA", "U"] and rows[-1]["heater.UA"] == "120.0"
    assert {scan: round(float(rows[scan]["T_out"]) / 120 * 10_000) for scan in seen} == seen
    assert "heater.UA" in (tmp_path / "t.svg").read_text()

    options = ["--until=3s", "--snapshot=a.snap", "--every=1s", "--out=t.csv"]
    assert call_hil("replay", "a.rec", *options, cwd=tmp_path).returncode == 0
    times = [row["time"] for row in csv.DictReader((tmp_path / "t.csv").read_text().splitlines())]
    assert times == ["0.0", "1.0", "2.0", "3.0"]
    with pytest.warns(hil.HilWarning, match="heater.UA"):
        rig.restore(tmp_path / "a.snap")
    assert (rig.time, rig["T_out"]) == (3, float(rows[30]["T_out"]))

    framer, (heading, *contents) = Framer(), read_frames(record)
    events = [event for content in contents for event in events_in(content)]
    wrong = (event._replace(body=bytes(8)) if event.kind == CHECK else event for event in events)
    record.write_bytes(OPENING + framer.frame(heading) + framer.frame(b"".join(e.to_bytes() for e in wrong)))
    done = call_hil("replay", "a.rec", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "") and "a.rec: the replay differs at" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of another process's files")
def test_a_full_disk_is_told_once_and_stops_nothing(config, tmp_path):
    import resource

    record = tmp_path / "a.rec"
    with (
        running(tmp_path / "log", *HIL, "run", config, "--record", record, "--speed=10") as rig,
        connect(rig) as client,
    ):
        limit = record.stat().st_size + 150  # well above the log's size
        resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        wait_for(
            lambda: client.write_register(0, time.monotonic_ns() % 10_000) and "ends early" in rig.output
        )
        scan = client.read_input_registers(1).registers[0]
        assert not client.write_register(0, 1234).isError()
        wait_for(lambda: client.read_input_registers(1).registers[0] > scan + 60)
        assert client.read_holding_registers(0).registers == [1234]
        rig.process.terminate()
        assert rig.exit_code() == 0
        assert rig.output.count("ends early") == 1 and "File too large" in rig.output
    replay = Replay(record)
    replay.run()
    assert replay.cut_short and not replay.difference


def test_a_run_that_cannot_start_leaves_the_old_recording(config, tmp_path):
    (tmp_path / "a.rec").write_bytes(b"earlier")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = f"--set=modbus.server.port={taken.getsockname()[1]}"
        assert call_hil("run", config, "--record=a.rec", port, cwd=tmp_path).returncode == 2
    assert (tmp_path / "a.rec").read_bytes() == b"earlier"
    done = call_hil("replay", "a.rec", cwd=tmp_path)
    assert (done.returncode, "a.rec: this is not a recording" in done.stderr) == (2, True)
