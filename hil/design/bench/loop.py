"""A PID instance, and what it is wired to. The wiring is found by trying, so any program will do."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hil.assembly.assembly import Assembly
from hil.assembly.wiring import Point
from hil.base.durations import SECOND
from hil.base.errors import HilError, listed, suggest
from hil.design.bench.bench import Bench
from hil.engine import values
from hil.engine.memory import Cell
from hil.engine.writes import FORCE
from hil.plc.layout import PREFIX, Layout

MEMBERS = (
    "PV", "SP", "MODE", "MAN", "KP", "TI", "TD", "N", "DIRECT", "TRACK", "FAULT", "USE_FEEDBACK", "FEEDBACK",
    "OUT", "OUT_LOW", "OUT_HIGH", "PV_LOW", "PV_HIGH", "integral",
)  # fmt: skip

_MOST_TRIED = 50


class Settings(NamedTuple):
    """As the PID block takes them: KP is positive, and TI and TD are in seconds, with 0 for off."""

    kp: float
    ti: float
    td: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Loop:
    name: str
    cells: Mapping[str, Cell]
    """By the block's own names. Where the program fills an input from a variable, it is that variable."""
    sensor: Point | None = None
    valve: Point | None = None
    """In a cascade, the innermost loop's."""
    inner: str = ""
    """The loop whose set point this one drives."""
    inner_unit: str = ""

    def settings(self, bench: Bench) -> Settings:
        return Settings(*(float(f"{bench.read(self.cells[name]):.7g}") for name in ("KP", "TI", "TD")))

    def limits(self, bench: Bench, signal: str) -> tuple[float, float]:
        """Of "PV" or "OUT". A block that was given no range for PV takes its sensor's."""
        low, high = (bench.read(self.cells[f"{signal}_{end}"]) for end in ("LOW", "HIGH"))
        if signal == "PV" and (low, high) == (0, 100) and self.sensor and self.sensor.tag.span:
            return self.sensor.tag.span
        return low, high

    def span(self, bench: Bench, signal: str) -> float:
        low, high = self.limits(bench, signal)
        return high - low


def room_to_alarm(sensor: Point | None, value: float, direction: float) -> float:
    """How far a reading may move that way before an alarm, or the end of its range."""
    ends = [*(limit for _, limit in sensor.tag.alarm_limits), *(sensor.tag.span or ())] if sensor else []
    return min((abs(end - value) for end in ends if (end - value) * direction > 0), default=math.inf)


def members(variables: Layout, name: str) -> dict[str, Cell]:
    return {member: cell for member in MEMBERS if (cell := variables.find(f"{name}.{member}"))}


def loops_of(assembly: Assembly) -> dict[str, dict[str, Cell]]:
    """Every instance of the library's PID block."""
    found = {
        name: members(plc.variables, name)
        for plc in assembly.plcs
        for cell in plc.variables.cells()
        if (name := cell.name.removesuffix(".USE_FEEDBACK")) != cell.name
    }
    return {name: cells for name, cells in found.items() if len(cells) == len(MEMBERS)}


def loop_name(assembly: Assembly, asked: str | None) -> str:
    names = list(loops_of(assembly))
    if not names:
        raise HilError(
            "The rig runs no instance of the library's PID block. Name two signals instead, as in "
            "hil identify --input U --output T_out --json model.json, then run hil tune --model model.json."
        )
    ending = f".{(asked or '').casefold()}"
    matches = [name for name in names if asked is None or f".{name.casefold()}".endswith(ending)]
    if len(matches) == 1:
        return matches[0]
    short = [name.removeprefix(PREFIX) for name in matches or names]
    if asked is None:
        raise HilError(f"Choose a loop with --loop. The rig has {listed(short, 20)}.")
    if matches:
        raise HilError(f"{asked} may mean {' or '.join(short)}. Use the full name.")
    near = suggest(asked.rpartition(".")[2], (name.rpartition(".")[2] for name in names))
    raise HilError(f"The rig has no loop {asked[:100]}.{near} It has {listed(short, 20)}.")


def find_loop(assembly: Assembly, bench: Bench, asked: str | None) -> Loop:
    """`bench` runs a few scans, so that the program has taken over."""
    name, loops = loop_name(assembly, asked), loops_of(assembly)
    probe = _Probe(assembly, bench)
    cells = dict(loops[name])
    if bench.read(cells["TRACK"]) or bench.read(cells["FAULT"]):
        raise HilError(
            f"{name} is not in control: its TRACK or FAULT is set, as when the plant is stopped or tripped. "
            "Start from a snapshot of the running plant, with --from FILE."
        )
    for member in ("MODE", "MAN", "SP", "KP", "TI", "TD"):
        cells[member] = probe.handle(name, cells, member)
    nudge = 0.01 * (bench.read(cells["OUT_HIGH"]) - bench.read(cells["OUT_LOW"]))
    moved = probe.after_output_move(cells, nudge)
    inner = probe.follower(
        cells, nudge, moved, {other: its["SP"] for other, its in loops.items() if other != name}
    )
    inner_sensor = probe.sensor(loops[inner]["PV"]) if inner else None
    return Loop(
        name=name,
        cells=cells,
        sensor=probe.sensor(cells["PV"]),
        valve=probe.valve(moved),
        inner=inner,
        inner_unit=inner_sensor.tag.unit if inner_sensor else "",
    )


class _Probe:
    """Compares a changed copy with an untouched one. They share their noise, so a difference is an effect."""

    def __init__(self, assembly: Assembly, bench: Bench) -> None:
        self._assembly, self._bench = assembly, bench
        intervals = [interval for plc in assembly.plcs for interval in plc.program.task_intervals.values()]
        self._time = 3 * max([assembly.period_ns, *intervals]) / SECOND
        bench.run(self._time)
        self._untouched = self._after(bench.copy())

    def _after(self, changed: Bench) -> Bench:
        changed.run(self._time)
        return changed

    def change(self, changed: Bench, cell: Cell) -> float:
        return abs(changed.read(cell) - self._untouched.read(cell))

    def handle(self, loop: str, cells: Mapping[str, Cell], member: str) -> Cell:
        """What to write in order to set an input of the block."""
        own, now = cells[member], self._bench.read(cells[member])
        wanted = float(not now) if member == "MODE" else now + 0.01 * (abs(now) or 1)
        alike = (
            cell
            for plc in self._assembly.plcs
            for cell in plc.variables.cells()
            if cell.writable and (cell.storage, cell.labels) == (own.storage, own.labels)
            if self._bench.read(cell) == now
        )
        for cell in itertools.chain([own], itertools.islice(alike, _MOST_TRIED)):
            changed = self._bench.copy()
            if member != "MODE":
                changed.write(cells["MODE"], "Manual")
            values.raw_view(changed.memory, cell)[0] = wanted
            if member == "MAN":  # the block puts it within the limits
                changed.write(
                    cell, wanted := (changed.read(cells["OUT_LOW"]) + changed.read(cells["OUT_HIGH"])) / 2.01
                )
            if math.isclose(self._after(changed).read(own), wanted, rel_tol=1e-5):
                return cell
        raise HilError(
            f"The program sets {loop}.{member} in every scan, so a test cannot. Give it as an initial value, "
            "and leave it out of the call."
        )

    def after_output_move(self, cells: Mapping[str, Cell], size: float, held: Sequence[Cell] = ()) -> Bench:
        changed, now = self._bench.copy(), self._bench.read(cells["OUT"])
        for cell in held:
            changed.write(cell, changed.read(cell), FORCE)
        changed.write(cells["MODE"], "Manual")
        changed.write(cells["MAN"], now - size if now - size > changed.read(cells["OUT_LOW"]) else now + size)
        return self._after(changed)

    def follower(
        self, cells: Mapping[str, Cell], size: float, moved: Bench, others: Mapping[str, Cell]
    ) -> str:
        """The loop whose set point the output moves with the valves held, and so not by way of the plant."""
        valves = [point.cell for point in self._points("AO") if self.change(moved, point.cell)][:_MOST_TRIED]
        still, nudged = (self.after_output_move(cells, each, valves) for each in (0.0, size))
        return next(
            (name for name, sp in others.items() if abs(nudged.read(sp) - still.read(sp)) > size / 1e3), ""
        )

    def valve(self, moved: Bench) -> Point | None:
        def share(point: Point) -> float:
            low, high = point.tag.span or (0.0, 100.0)
            return self.change(moved, point.cell) / abs(high - low)

        best = max((point for point in self._points("AO") if point.driver), key=share, default=None)
        return best if best and share(best) else None

    def sensor(self, pv: Cell) -> Point | None:
        """The tag that PV is a copy of."""
        now = self._bench.read(pv)
        nearest = sorted(self._points("AI"), key=lambda point: abs(self._bench.read(point.cell) - now))
        for point in nearest[:8]:
            changed, wanted = self._bench.copy(), now + 0.001 * (abs(now) or 1)
            changed.write(point.cell, wanted, FORCE)
            if math.isclose(self._after(changed).read(pv), wanted, rel_tol=1e-6):
                return point
        return None

    def _points(self, kind: str) -> list[Point]:
        return [point for point in self._assembly.wiring.points if point.tag.type == kind]
