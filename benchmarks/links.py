"""Modbus links under strain: a peer that is killed again and again, and many peers with many tags.

The peers are raw sockets in a process of their own. It imports this module, so `hil` is imported late.
"""

import itertools
import logging
import multiprocessing
import os
import socket
import struct
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from benchmarks.results import Result
from harness.ports import free_port

if TYPE_CHECKING:
    from hil.drivers.serving import ServedRig

KILLS, SERIAL_KILLS = 100, 8
RECOVERY = 2.0  # s
PEERS = 20
FEW_TAGS, MANY_TAGS = 500, 5000
PERIOD = 0.05  # s
RUN = 10.0  # s
LINEAR = 1.5  # the cost a tag with many tags, over that with few

_LOOPBACK = "127.0.0.1"
_PATIENCE = 120  # s
_TAGS_A_PLANT = 25
_COMMANDS = ("U1", "U2", "Us1", "Us2")
_MEASUREMENTS = 10_000  # their first register
_TICK = 1e-6  # a peer's stamp grows by this with each write, and by 1 with each life
_SPAWN = multiprocessing.get_context("spawn")


class Load(NamedTuple):
    start_up: float
    """In seconds, as are the next three."""
    scan: float
    longest_scan: float
    cpu_a_scan: float
    """Of the whole process, links included."""
    overruns: int
    poll_rate: float
    """Of the slowest peer, as a share of the scan rate."""


def measure() -> list[Result]:
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            results = _kills(folder)
            if os.name != "nt":  # it needs a pseudo-terminal
                results.append(_serial_kills(folder))
            idle = _load(folder, MANY_TAGS, "idle")  # first, as it leaves the plant compiled
            for role in ("server", "client"):
                results += _verdicts(
                    role, _load(folder, FEW_TAGS, role), _load(folder, MANY_TAGS, role), idle
                )
    finally:
        logging.disable(logging.NOTSET)
    return results


def _verdicts(role: str, few: Load, many: Load, idle: Load) -> list[Result]:
    # If every scan fitted its period, an overrun was a late start: the machine's, if an idle rig has some.
    blameless = not many.overruns or (many.longest_scan < PERIOD and idle.overruns > 0)
    name = f"As Modbus {role}, {PEERS} peers"
    results = [
        Result(
            f"{name}, {MANY_TAGS} tags: overruns",
            many.overruns,
            "",
            "none caused by the rig",
            blameless,
            f"longest scan {1e3 * many.longest_scan:.2f} ms; {idle.overruns} overruns without links; "
            f"the slowest peer had {many.poll_rate:.0%} of its polls",
        )
    ]
    for label, field in (("start-up", "start_up"), ("scan time", "scan"), ("CPU a scan", "cpu_a_scan")):
        small, large = getattr(few, field), getattr(many, field)
        growth = large / small * FEW_TAGS / MANY_TAGS
        title = f"{name}: {label} a tag, {MANY_TAGS} over {FEW_TAGS} tags"
        detail = f"{1e3 * small:.4g} ms and {1e3 * large:.4g} ms"
        results.append(Result(title, growth, "x", f"at most {LINEAR}", growth <= LINEAR, detail))
    return results


def _kills(folder: Path) -> list[Result]:
    """Each direction carries one stamp twice, in two requests. Torn stamps differ, and stale ones are old."""
    rows = [f"u{n},p{n}.UA,AO,HR{200 * n},float64," for n in range(2)]
    rows += [f"scan{n},rig.scan,AI,HR{1000 + 200 * n},float64," for n in range(2)]
    port, wrong, delays = free_port(), 0, []
    with _rig(folder, ["heater"] * 2, rows, f"[modbus.client.plc1]\nport = {port}", period=0.01) as served:
        live = served.live
        newest = base = float(live["p0.UA"])
        cells = [live.assembly.layout.cell(f"p{n}.UA").word for n in range(2)]
        live.start()
        for life in range(1, KILLS + 2):  # the first life follows no kill
            # A poll that has just begun may carry the scan before.
            faults, oldest_scan = _SPAWN.RawValue("q", 0), int(live["rig.scan"]) - 1
            with _process(_stamping_peer, port, base + life, oldest_scan, faults):
                back = time.monotonic()
                end: float | None = None
                while end is None or time.monotonic() < end:
                    first, second = live.gateway.frame().memory.view("f8")[cells]
                    wrong += bool(first != second or first < newest)
                    newest = first
                    if end is None and (first >= base + life or time.monotonic() > back + 5 * RECOVERY):
                        delays.append(time.monotonic() - back)
                        end = time.monotonic() + 0.05 + 0.001 * (life % 10)  # so kills fall all over a poll
                    time.sleep(0.001)
            wrong += faults.value
    slowest = max(delays)
    return [
        Result(f"{KILLS} link kills: stale or torn values", wrong, "", "none", not wrong),
        Result(
            f"{KILLS} link kills: slowest recovery",
            slowest,
            "s",
            f"at most {RECOVERY:g}",
            slowest <= RECOVERY,
        ),
    ]


def _serial_kills(folder: Path) -> Result:
    """The peer returns at all stages of the client's wait for a reply, and of its catching up."""
    (far, near), delays = os.openpty(), []
    line = Connection(far)  # which can be handed to a process
    section = f'[modbus.client.plc1]\ndevice = "{os.ttyname(near)}"\nparity = "none"'
    with _rig(folder, ["heater"], ["u,p0.UA,AO,HR0,uint16,"], section, period=0.01) as served:
        served.live.start()
        for life in range(1, SERIAL_KILLS + 2):  # the first life follows no kill
            with _process(_serial_peer, line, life):
                back = time.monotonic()
                while served.live["u"] != life and time.monotonic() < back + 5 * RECOVERY:
                    time.sleep(0.001)
                delays.append(time.monotonic() - back)
            time.sleep(0.15 * (life - 1))
    line.close()
    os.close(near)
    name, slowest = f"{SERIAL_KILLS} kills on a serial line: slowest recovery", max(delays[1:])
    return Result(name, slowest, "s", f"at most {RECOVERY:g}", slowest <= RECOVERY)


def _load(folder: Path, tags: int, role: str) -> Load:
    """Separators with float32 tags, shared out evenly. Each command changes in every poll."""
    plants, ports, rows = tags // _TAGS_A_PLANT, [free_port() for _ in range(PEERS)], []
    sensors = _TAGS_A_PLANT - len(_COMMANDS)
    for plant in range(plants):
        peer = f"plc{plant * PEERS // plants}" if role == "client" else ""
        for n, command in enumerate(_COMMANDS, plant * len(_COMMANDS)):
            rows.append(f"u{n},p{plant}.{command},AO,HR{2 * n},float32,{peer}")
        for n in range(plant * sensors, (plant + 1) * sensors):
            rows.append(f"y{n},p{plant}.P1,AI,HR{_MEASUREMENTS + 2 * n},float32,{peer}")
    sections = {
        "idle": "",
        "server": f"[modbus.server]\nport = {ports[0]}",
        "client": "\n".join(f"[modbus.client.plc{n}]\nport = {port}" for n, port in enumerate(ports)),
    }
    polls, began = _SPAWN.RawArray("q", PEERS), time.perf_counter()
    with _rig(folder, ["separator"] * plants, rows, sections[role], period=PERIOD) as served:
        start_up, live = time.perf_counter() - began, served.live
        with _process(_busy_peers, role, ports, plants, polls):
            cpu = time.process_time()
            live.start()
            before = list(polls)
            time.sleep(RUN)
            cpu, timing = time.process_time() - cpu, live.pacer.timing()
            fewest = min(now - then for now, then in zip(polls, before, strict=True))
        if role != "idle" and (not fewest or live.gateway.refused or live["u0"] % 1 != 0.5):
            raise RuntimeError(f"As {role}, the rig did not serve all its peers.")
    scan, longest = timing.execution_us.p50 / 1e6, timing.execution_us.max / 1e6
    return Load(start_up, scan, longest, cpu / timing.scans, timing.overruns, fewest / timing.scans)


@contextmanager
def _rig(
    folder: Path, models: list[str], rows: list[str], sections: str, period: float
) -> Iterator["ServedRig"]:
    from hil.drivers.serving import serve
    from hil.project.config import read_rig_file

    (folder / "io.csv").write_text("\n".join(["tag,signal,type,modbus,format,peer", *rows]))
    config = f'[scan]\nperiod = "{period}s"\n[io]\nmaps = ["io.csv"]\n{sections}\n'
    config += "".join(f'[plants.p{n}]\nmodel = "{model}"\n' for n, model in enumerate(models))
    (folder / "config.toml").write_text(config)
    with serve(read_rig_file(folder / "config.toml")) as served:
        yield served


@contextmanager
def _process(target: Callable[..., None], *arguments: object) -> Iterator[None]:
    """`target` sends anything down its first argument once it is ready."""
    pipe, far_end = _SPAWN.Pipe()
    process = _SPAWN.Process(target=target, args=(far_end, *arguments), daemon=True)
    process.start()
    far_end.close()
    try:
        if not pipe.poll(_PATIENCE):
            raise RuntimeError("A peer did not start.")
        pipe.recv()
        yield
    finally:
        process.kill()
        process.join()


def _serve(
    listener: socket.socket, read: Callable[[int, int], bytes], write: Callable[[int, bytes], None]
) -> None:
    """Functions 3 and 16."""
    while True:
        with listener.accept()[0] as link, link.makefile("rb") as stream, suppress(ConnectionError):
            while header := stream.read(7):
                request = stream.read(header[5] - 1)
                function, offset, count = struct.unpack_from(">BHH", request)
                if function == 16:
                    write(offset, request[6:])
                reply = request[:5] if function == 16 else bytes((3, 2 * count)) + read(offset, count)
                link.sendall(header[:5] + bytes((len(reply) + 1,)) + header[6:] + reply)


def _stamping_peer(pipe: Any, port: int, stamp: float, oldest_scan: int, faults: Any) -> None:
    scan = float(oldest_scan)

    def write(offset: int, data: bytes) -> None:
        nonlocal scan, stamp
        (written,) = struct.unpack(">d", data)
        faults.value += written < scan if offset == 1000 else written != scan
        scan, stamp = written, stamp + _TICK

    def read(offset: int, count: int) -> bytes:
        time.sleep(0.003)  # so that scans and kills fall between the two reads
        return struct.pack(">d", stamp)

    listener = socket.create_server((_LOOPBACK, port))
    pipe.send(None)
    _serve(listener, read, write)


def _serial_peer(pipe: Any, line: Any, value: int) -> None:
    """Answers each read with one register. What was asked before its time is lost, as on a real line."""
    import termios

    from pymodbus.framer import FramerRTU

    reply = struct.pack(">BBBH", 1, 3, 2, value)
    reply += FramerRTU.compute_CRC(reply).to_bytes(2)
    termios.tcflush(line.fileno(), termios.TCIFLUSH)
    pipe.send(None)
    while os.read(line.fileno(), 8):
        os.write(line.fileno(), reply)


def _busy_peers(pipe: Any, role: str, ports: Sequence[int], plants: int, polls: Any) -> None:
    def commands(peer: int, registers: int) -> bytes:
        return struct.pack(">f", 45.5 + polls[peer] % 10) * (registers // 2)

    def as_server(peer: int, end: socket.socket) -> None:
        def read(offset: int, count: int) -> bytes:
            polls[peer] += 1  # its commands fit into one request
            return commands(peer, count)

        _serve(end, read, lambda offset, data: None)

    def as_client(peer: int, end: socket.socket) -> None:
        share, began = plants // PEERS, time.monotonic()
        outputs, inputs = 2 * share * len(_COMMANDS), 2 * share * (_TAGS_A_PLANT - len(_COMMANDS))
        own = range(_MEASUREMENTS + peer * inputs, _MEASUREMENTS + (peer + 1) * inputs)
        reads = [struct.pack(">BHH", 3, offset, min(124, own.stop - offset)) for offset in own[::124]]
        write = struct.pack(">BHHB", 16, peer * outputs, outputs, 2 * outputs)
        for polls[peer] in itertools.count():
            for request in (*reads, write + commands(peer, outputs)):
                end.sendall(struct.pack(">HHHB", 1, 0, len(request) + 1, 1) + request)
                if (reply := end.recv(300))[7:8] != request[:1]:
                    raise RuntimeError(f"The request {request[:5].hex()} got the reply {reply.hex()}.")
            time.sleep(PERIOD - (time.monotonic() - began) % PERIOD)

    for peer, port in enumerate(ports if role != "idle" else ()):
        if role == "client":
            target, end = as_server, socket.create_server((_LOOPBACK, port))
        else:
            target, end = as_client, socket.create_connection((_LOOPBACK, ports[0]), _PATIENCE)
        threading.Thread(target=target, args=(peer, end), daemon=True).start()
    pipe.send(None)
    pipe.poll(None)
