"""The default rig for 20 minutes, recording, among clients that misbehave, and with its children killed."""

import itertools
import multiprocessing
import re
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.results import Result
from benchmarks.soak_clients import (
    ACKNOWLEDGED,
    TORN,
    VISIT,
    VISITS,
    WHOLE,
    Orders,
    keep_visiting,
    read_notes,
)
from benchmarks.soak_rig import LOOP, WRITTEN, witness_options
from harness.paths import CONFIG
from harness.running import ANY_PORTS, HIL, running
from harness.station_client import client
from harness.waiting import DEADLINE, wait_for
from hil.engine.values import read
from hil.engine.writes import apply_now
from hil.record.event_log import MAX_EVENTS
from hil.record.recording.replay import Replay
from hil.station.desk.timeline import MAX_POINTS

SAMPLES = 200
BURST = 50  # requests that the station takes from a page at once
TRENDS_FULL = 6000  # simulated seconds; the coarser trends then grow by a few hundred bytes a second
SPARE_HANDLES = 3  # a client's socket may be open in one stretch and not in the other
CHILDREN = {"opcua": "The OPC UA server", "station": "The station"}


@dataclass(frozen=True)
class Plan:
    seconds: float = 1200
    stall: float = 7  # s; the servers drop a stalled client after 5
    rest: float = 0.3
    client_deaths: int = 30
    growth_limit: float = 2  # MB for each process
    fill: bool = True
    """First fill the event log, the time line and the finer trends, which grow up to a fixed size."""
    killed: Sequence[str] = tuple(CHILDREN)
    command: Sequence[str] = tuple(HIL)


class Sample(NamedTuple):
    megabytes: float
    handles: int


@dataclass
class Clients:
    orders: Orders
    folder: Path
    _processes: dict[str, Any] = field(default_factory=dict)

    def start_anew(self, name: str) -> None:
        self.kill(name)
        self._path(name).touch()
        arguments = name, self.orders, self._path(name)
        process = multiprocessing.get_context("spawn").Process(
            target=keep_visiting, args=arguments, daemon=True
        )
        process.start()
        self._processes[name] = process

    def kill(self, name: str) -> None:
        if process := self._processes.pop(name, None):
            process.kill()
            process.join()

    def require_alive(self) -> None:
        if ended := [name for name, process in self._processes.items() if not process.is_alive()]:
            raise RuntimeError(f"The {ended[0]} client has ended early.")

    def wait_for_a_visit(self, *names: str) -> None:
        before = {name: len(self.notes(name)[VISIT]) for name in names}

        def served() -> bool:
            time.sleep(0.1)
            self.require_alive()
            return all(len(self.notes(name)[VISIT]) > count for name, count in before.items())

        wait_for(served, f"a visit by {' and '.join(names)}")

    def notes(self, name: str) -> dict[str, list[float]]:
        return read_notes(self._path(name))

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.notes"


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        return soak(Path(folder), Plan())


def soak(folder: Path, plan: Plan) -> list[Result]:
    recording, longest = folder / "soak.rec", plan.seconds + 5 * DEADLINE
    options = [
        *ANY_PORTS,
        *witness_options(folder),
        f"--record={recording}",
        f"--duration={longest + 2 * TRENDS_FULL}s",
    ]
    with running(folder / "rig.log", *plan.command, "run", CONFIG, *options) as rig:
        ports, link = map(rig.port, ("Modbus TCP", "OPC UA")), rig.wait_for(r"Instructor: (\S+)\n")[1]
        orders = Orders(next(ports), next(ports), link, time.time() + longest, plan.stall, plan.rest)
        clients = Clients(orders, folder)
        if plan.fill:
            _fill_stores(link)
        try:
            for name in VISITS:
                clients.start_anew(name)
            clients.wait_for_a_visit(*VISITS)
            restarts = [_kill_child(rig, name, clients) for name in plan.killed]
            samples = _watch(rig, clients, plan)
            clients.wait_for_a_visit(*VISITS)
        finally:
            for name in VISITS:
                clients.kill(name)
        # A write lands in the scan after it was acknowledged, and the recording grows only with scans.
        for _ in range(2):
            _wait_for_growth(recording)
        rig.process.terminate()
        if rig.exit_code() or "Traceback" in rig.output:
            raise RuntimeError(f"The rig failed: {rig.output[-2000:]}")
    notes = {name: clients.notes(name) for name in VISITS}
    return [
        *(_torn(name, notes[name]) for name in VISITS),
        *_lost(recording, notes),
        *(result for name, series in samples.items() for result in _growth(name, series, plan)),
        *restarts,
        _replayed(recording),
    ]


def _fill_stores(link: str) -> None:
    def log_events(_: int) -> None:
        with client(link) as page:
            for _ in range(BURST - 1):
                page.send("operate", faceplate=LOOP, field="TD", text="0")
            page.do("operate", faceplate=LOOP, field="TD", text="0")

    with ThreadPoolExecutor(8) as pages:
        list(pages.map(log_events, range(MAX_EVENTS // BURST + 1)))
    with client(link) as instructor:
        instructor.do("speed", text="150")  # the time line gains at most four points a second
        instructor.until(lambda: instructor.now["clock"]["time"] > TRENDS_FULL)
        instructor.until(lambda: len(instructor.now["timeline"]) >= MAX_POINTS)
        instructor.do("speed", text="1")


def _wait_for_growth(path: Path) -> None:
    size = path.stat().st_size
    wait_for(lambda: path.stat().st_size > size, "the recording")


def _processes(rig: Any) -> dict[str, psutil.Process]:
    """A child that is between two lives is left out."""
    parent = psutil.Process(rig.process.pid)
    found = {"rig": parent}
    for child in parent.children():
        if child.status() != psutil.STATUS_ZOMBIE:
            found |= {name: child for name in CHILDREN if name in child.cmdline()[-1]}
    return found


def _kill_child(rig: Any, name: str, clients: Clients) -> Result:
    child, began = _processes(rig)[name], time.monotonic()
    child.kill()
    wait_for(lambda: not child.is_running(), "the child's end")
    clients.wait_for_a_visit(name)
    clients.wait_for_a_visit(name)  # the first may have been under way
    told = all(
        re.search(f"{CHILDREN[name]} {words}", rig.output) for words in ("stopped", "is running again")
    )
    met = told and _processes(rig)[name] != child
    seconds, detail = time.monotonic() - began, "until its client has made two more visits"
    return Result(f"Restart of the killed {name} process", seconds, "s", "told and done", met, detail)


def _watch(rig: Any, clients: Clients, plan: Plan) -> dict[str, list[Sample]]:
    """A process that dies meanwhile raises an error."""
    processes, victims = _processes(rig), itertools.cycle(VISITS)
    samples: dict[str, list[Sample]] = {name: [] for name in processes}
    for count in range(1, SAMPLES + 1):
        time.sleep(plan.seconds / SAMPLES)
        clients.require_alive()
        for name, process in processes.items():
            handles = process.num_handles() if psutil.WINDOWS else process.num_fds()
            samples[name].append(Sample(process.memory_info().rss / 1e6, handles))
        if count * plan.client_deaths % SAMPLES < plan.client_deaths:
            clients.start_anew(next(victims))
    return samples


def _torn(name: str, notes: dict[str, list[float]]) -> Result:
    torn, whole = len(notes[TORN]), len(notes[WHOLE])
    detail = f"of {torn + whole} readings in {len(notes[VISIT])} visits"
    return Result(f"Torn readings, {name}", torn, "", "none", whole > 0 == torn, detail)


def _lost(recording: Path, notes: dict[str, dict[str, list[float]]]) -> Iterator[Result]:
    replay = Replay(recording)
    cells = {name: replay.assembly.layout.cell(variable) for name, variable in WRITTEN.items()}
    names, memory = {cell.word: name for name, cell in cells.items()}, replay.memory.copy()
    recorded: dict[str, set[object]] = {name: set() for name in cells}
    for _, change in replay.changes():
        if isinstance(change, list) and change and (name := names.get(change[0].word)):
            apply_now(memory, change)
            recorded[name].add(read(memory, cells[name]))
    for name in cells:
        acknowledged = notes[name][ACKNOWLEDGED]
        lost = sum(value not in recorded[name] for value in acknowledged)
        detail = f"of {len(acknowledged)} acknowledged"
        yield Result(f"Lost writes, {name}", lost, "", "none", len(acknowledged) > 0 == lost, detail)


def _growth(name: str, series: list[Sample], plan: Plan) -> Iterator[Result]:
    """From the third eighth of the run to the last, since the first quarter warms up."""
    eighth = len(series) // 8
    stretches = series[2 * eighth : 3 * eighth], series[-eighth:]
    early, late = (statistics.median(each.megabytes for each in stretch) for stretch in stretches)
    course = ", ".join(f"{each.megabytes:.1f}" for each in series[eighth - 1 :: eighth])
    limit = plan.growth_limit
    yield Result(
        f"Growth of memory, {name}", late - early, "MB", f"at most {limit:g}", late - early <= limit, course
    )
    first, last = (min(each.handles for each in stretch) for stretch in stretches)
    met, target = last - first <= SPARE_HANDLES, f"at most {SPARE_HANDLES}"
    yield Result(f"Growth of handles, {name}", last - first, "", target, met, f"{first} to {last}")


def _replayed(recording: Path) -> Result:
    replay = Replay(recording)
    replay.run()
    met = replay.checks > 0 and not (replay.difference or replay.cut_short or replay.halt)
    detail = replay.difference or f"{replay.scans} scans in {recording.stat().st_size / 1e6:.1f} MB"
    return Result("Checks that agree in the replay", replay.checks, "", "all", met, detail)
