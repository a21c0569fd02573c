"""Running a recording again, flat out, and checking that it comes out the same."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.assembly.named_cells import named_cells
from hil.base.durations import LONGEST, format_duration
from hil.base.errors import HilError
from hil.base.files import shown
from hil.engine.block import Block
from hil.engine.layout import SCAN
from hil.engine.memory import SCAN_WORD, Cell, Memory
from hil.engine.scan import HaltError, Program
from hil.engine.writes import Write, apply_now
from hil.record.recording.bundle import unpacked
from hil.record.recording.catalog import Catalog
from hil.record.recording.events import (
    CHECK,
    END,
    HALT,
    STATE,
    WRITE,
    Event,
    Heading,
    events_in,
    this_installation,
)
from hil.record.recording.frames import DamagedError, read_frames
from hil.rig.build import assemble
from hil.rig.simulation import run_whole_scans

_NEVER = 2**80
_SLICE = 20_000  # scans between two reports of progress


class Replay:
    """Making one reads the file through, so that damage shows early. Then call `run` once."""

    def __init__(self, path: Path, until_ns: int | None = None, *, run_code: bool = False) -> None:
        """`until_ns` ends it when the rig's clock first gets there. `run_code` is as for `unpacked`."""
        self._path, self._until_ns, self._run_code = path, until_ns, run_code
        self._reached: int | None = None
        self.scans = 0
        """How many it will make."""
        self.cut_short = False
        """The file stops without its closing event."""
        self.checks = 0
        self.difference = ""
        """Where it first departed from the recording."""
        self.halt = ""
        """How the rig halted."""
        with self._placed():
            self._heading = self._read_heading()
            self.assembly = self._assemble()
            self._catalog = Catalog(self._recorded_cells(), self.assembly.initial)
            first = next(self._events(), None)
            if first is None or first.kind != STATE or first.scans:
                raise DamagedError("the initial state is missing")
            self.memory = self._state(first)
            self._length = self._survey()

    @property
    def time_ns(self) -> int:
        return int(self.memory[SCAN_WORD]) * self.assembly.period_ns

    def run(self, blocks: Sequence[Block] = (), advance: Callable[[int], None] = lambda _: None) -> None:
        """`blocks` follow each scan. It goes on after a difference, unless the rig halts."""
        program, left = Program([*self.assembly.program.blocks, *blocks]), self.scans
        agreed = self.time_ns
        self._reached = None
        with self._placed():
            for _, event in zip(range(self._length), self._events(), strict=False):  # the file may be growing
                scans = min(event.scans, left)
                left -= scans
                if not self._scan(program, scans, advance):
                    self._differ(agreed, "it halts, and the recorded run did not")
                if self.halt or scans < event.scans:
                    return
                if event.kind == WRITE:
                    apply_now(self.memory, self._catalog.unpack_write(event.body))
                elif event.kind == STATE:
                    self.memory[:] = self._state(event)
                    agreed = self.time_ns
                elif event.kind == CHECK and self._catalog.checksum(self.memory) == event.body:
                    self.checks, agreed = self.checks + 1, self.time_ns
                elif event.kind == CHECK:
                    self._differ(agreed, "its state is not the recorded one")
                elif event.kind == HALT and not self._halts_next():
                    self._differ(agreed, "the recorded run halted, and it does not")
            self._scan(program, left, advance)  # from the last event to `until_ns`

    def changes(self) -> Iterator[tuple[int, list[Write] | Memory]]:
        """Each state and write, and at last the end, with the rig's count of scans just before it."""
        scan = 0
        with self._placed():
            for _, event in zip(range(self._length), self._events(), strict=False):
                scan += event.scans
                if event.kind == STATE:
                    memory = self._state(event)
                    yield scan, memory
                    scan = int(memory[SCAN_WORD])
                elif event.kind == WRITE:
                    yield scan, self._catalog.unpack_write(event.body)
        yield scan, []

    def _scan(self, program: Program, scans: int, advance: Callable[[int], None]) -> bool:
        """After a halt, memory is as the last whole scan left it."""
        for done in range(0, scans, _SLICE):
            count = min(_SLICE, scans - done)
            if cause := run_whole_scans(self.assembly, program, self.memory, count):
                self.halt = cause
                return False
            advance(count)
        return True

    def _halts_next(self) -> bool:
        try:
            self.assembly.program.run(self.memory.copy())
        except HaltError as error:
            self.halt = str(error)
        return bool(self.halt)

    def _differ(self, agreed_ns: int, how: str) -> None:
        self.difference = self.difference or (
            f"{shown(self._path)}: the replay differs at {format_duration(self.time_ns)}: {how}. "
            f"It last agreed at {format_duration(agreed_ns)}.{self._hint()}"
        )

    def _hint(self) -> str:
        recorded = self._heading.made_with
        changes = [
            f"{part} {recorded.get(part, 'unknown')[:60]} (here {here})"
            for part, here in this_installation().items()
            if recorded.get(part) != here
        ]
        if changes:
            return f" It was recorded with {', '.join(changes)}. Replay it there."
        return (
            " The release and the machine are alike, so check whether an installed plant model has changed."
        )

    def _survey(self) -> int:
        """Counts the scans, and returns how many events there are to replay."""
        period, scan, length = self.assembly.period_ns, int(self.memory[SCAN_WORD]), 0
        last = _NEVER if self._until_ns is None else self.assembly.scans_in(self._until_ns)
        if scan > last:
            raise HilError(f"{shown(self._path)}: it starts only at {format_duration(scan * period)}.")
        self.cut_short = True
        for event in self._events():
            if scan + event.scans >= last and not (event.kind == CHECK and scan + event.scans == last):
                self.scans, self.cut_short = self.scans + max(0, last - scan), False
                break
            self.scans, length, scan = self.scans + event.scans, length + 1, scan + event.scans
            if max(scan, self.scans) * period > LONGEST:
                raise DamagedError("it lasts more than 100 years")
            if event.kind == STATE:
                scan = int(self._state(event)[SCAN_WORD])
            self._reached, self.cut_short = scan * period, event.kind not in (END, HALT) and scan < last
            if scan >= last:
                break
        return length

    def _events(self) -> Iterator[Event]:
        frames = read_frames(self._path)
        next(frames, None)
        for content in frames:
            yield from events_in(content)

    def _state(self, event: Event) -> Memory:
        memory = self._catalog.unpack_state(event.body)
        if not 0 <= memory[SCAN_WORD] <= LONGEST // self.assembly.period_ns:
            raise DamagedError("a state has an impossible time")
        return memory

    def _read_heading(self) -> Heading:
        try:
            return Heading.model_validate(json.loads(next(read_frames(self._path), b"")))
        except (ValueError, RecursionError):
            raise DamagedError("its heading is incomplete") from None

    def _assemble(self) -> Assembly:
        try:
            with unpacked(self._heading.rig, run_code=self._run_code) as file:
                return assemble(file, plc=self._heading.plc)
        except HilError as error:
            raise HilError(f"{shown(self._path)}: the rig in it cannot be built.\n{error}") from None

    def _recorded_cells(self) -> list[Cell]:
        present, recorded = named_cells(self.assembly.layout), dict(self._heading.cells)
        if SCAN.name not in recorded or len(recorded) < len(self._heading.cells):
            raise DamagedError("its list of names is unsound")
        for name, storage in recorded.items():
            if name not in present or present[name].storage != storage:
                cause = f"it holds {name[:100]}, which the rig no longer has with that type."
                raise HilError(f"{shown(self._path)}: {cause}{self._hint()}")
        return [present[name] for name in recorded]

    @contextmanager
    def _placed(self) -> Iterator[None]:
        try:
            yield
        except DamagedError as error:
            cure = "Use another copy of it."
            if self._reached:
                cure = f"--until {format_duration(self._reached)} replays the part before that."
            raise HilError(f"{shown(self._path)}: the recording is damaged: {error}. {cure}") from None
