"""A rig running against the wall clock."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError
from hil.engine import values
from hil.engine.block import Block
from hil.engine.memory import Memory, Value
from hil.engine.pacer import Pacer, Pacing
from hil.engine.scan import HaltError, Program
from hil.engine.writes import Write, apply_now, require_room_for_forces
from hil.live.peers.gateway import Gateway
from hil.live.peers.monitor import HealthMonitor
from hil.rig.simulation import halted
from hil.rig.snapshot import Snapshot, restored_with_notes, take_snapshot

log = logging.getLogger("hil")

_SUPERVISION_PERIOD = 0.02  # s
_SUPERVISIONS_PER_STATUS = 10


class Follower(Protocol):
    """Something that runs after every scan of a live rig, and keeps its state outside the rig's memory."""

    @property
    def blocks(self) -> Sequence[Block]: ...

    def rewind(self, memory: Memory) -> None:
        """The rig goes on from `memory`. Forget what came after its time. No scan runs meanwhile."""


class LiveRig:
    """Gateways may open once it exists. `start` begins the scans, and leaving its `with` block ends them."""

    def __init__(self, assembly: Assembly, *, speed: float = 1.0, memory: Memory | None = None) -> None:
        """It starts from a copy of `memory`, or else from the rig's initial condition."""
        self.assembly, scan = assembly, assembly.config.scan
        pacing = Pacing(
            period_ns=scan.period,
            overrun=scan.overrun,
            max_catch_up_ns=scan.max_catch_up,
            max_overruns=scan.max_overruns,
            priority=scan.priority,
            cpu=scan.cpu,
            spin_ns=scan.spin,
            run_to_word=assembly.status.cells["run_to"].word if scan.lock_step else None,
        )
        self._status: dict[str, float] = {}
        self._status_lock = threading.Lock()
        self._followers: list[Follower] = []
        start = (assembly.initial if memory is None else memory).copy()
        self.pacer = Pacer(self._with_own_figures(start), assembly.program, pacing)
        self.pacer.speed = speed
        self.gateway = Gateway(assembly, self.pacer)
        self._monitor = HealthMonitor(self.gateway)
        self._stopped: set[str] = set()
        self._supervisor = threading.Thread(target=self._supervise, name="supervisor", daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.pacer.stop()
        if self._supervisor.is_alive():
            self._supervisor.join()

    def start(self, duration_ns: int | None = None) -> None:
        """The duration is in simulated time."""
        self.gateway.start_up.begin()
        self.pacer.start(None if duration_ns is None else self.assembly.scans_in(duration_ns))
        self._supervisor.start()

    def reload(self, memory: Memory, program: Program) -> None:
        """End this run, and be ready to `start` another. The gateways stay open."""
        self.__exit__()
        self._status = {}
        self.pacer.reload(self._with_own_figures(memory.copy()), program)
        self._rewind_followers(memory)
        self.gateway.forget_trip()
        self._supervisor = threading.Thread(target=self._supervise, name="supervisor", daemon=True)

    def __getitem__(self, name: str) -> Value:
        return values.read(self.pacer.image.latest().memory, self.assembly.layout.cell(name))

    def apply(self, writes: list[Write]) -> None:
        """Queue what `hil.rig.changes` gives, for the next scan."""
        require_room_for_forces(self.pacer.image.latest().memory, writes)
        self.pacer.queue.put(writes)

    def snapshot(self) -> Snapshot:
        return take_snapshot(self.assembly, self.pacer.image.latest().memory)

    def restore(self, snapshot: Snapshot | str | Path) -> int:
        """Go there between two scans. Returns what the image's `applied` will be when it shows."""
        memory = restored_with_notes(snapshot, self.assembly)
        with self.pacer.held(), self._status_lock:
            landed = self.pacer.queue.put_memory(self._with_own_figures(memory))
            self._rewind_followers(memory)
        self.gateway.forget_trip()
        return landed

    def follow(self, follower: Follower, memory: Memory | None = None) -> None:
        """Run its blocks after each scan, before or after `start`. `memory` is what was just restored."""
        with self.pacer.held():
            follower.rewind(self.pacer.image.latest().memory if memory is None else memory)
            self._followers.append(follower)
            self.refresh_followers()

    def unfollow(self, follower: Follower) -> None:
        with self.pacer.held():
            self._followers = [each for each in self._followers if each is not follower]
            self.refresh_followers()

    def refresh_followers(self) -> None:
        """After the blocks of one have changed."""
        blocks = [block for follower in self._followers for block in follower.blocks]
        self.pacer.follow_with(Program(blocks) if blocks else None)

    def _rewind_followers(self, memory: Memory) -> None:
        for follower in reversed(self._followers):  # a later one may still need an earlier one's past
            follower.rewind(memory)
        self.refresh_followers()

    def _with_own_figures(self, memory: Memory) -> Memory:
        """What the wall clock has counted belongs to this run."""
        status = self.assembly.status
        for name, cell in status.cells.items():
            if cell in status.wall_clock:
                apply_now(memory, status.writes(name, self._status.get(name, 0)))
        return memory

    @property
    def error(self) -> HilError | None:
        """Why the run ended, if it did not finish well."""
        if isinstance(self.pacer.error, HaltError):
            # Flat out, the image is older than the final scan.
            return halted(self.assembly, self.pacer.final_scan, self.pacer.error)
        return self.pacer.error

    def _supervise(self) -> None:
        """What depends on the wall clock enters the rig as queued writes, so that replay stays exact."""
        rounds = 0
        while not self.pacer.ended.wait(_SUPERVISION_PERIOD):
            with suppress(HilError):  # the queue is full; the next round tries again
                self.gateway.watch()
                self._post(
                    clamped_writes=self.gateway.clamped,
                    refused_writes=self.gateway.refused,
                    watchdog_tripped=self.gateway.watchdog.tripped,
                )
                if rounds % _SUPERVISIONS_PER_STATUS == 0:
                    self._post_timing()
                    if not self.pacer.paused:  # no scan would take the writes
                        self._post(**self._monitor.look(float(self["rig.time"])))
            self._tell_of_stopped_plcs()
            rounds += 1
        self._tell_of_stopped_plcs()

    def _tell_of_stopped_plcs(self) -> None:
        if self.assembly.plcs:
            stopped = self.assembly.why_plcs_stopped(self.pacer.image.latest().memory)
            for why in stopped - self._stopped:
                log.error("%s", why)
            self._stopped = stopped

    def _post_timing(self) -> None:
        timing = self.pacer.timing()
        spreads = {"lateness": timing.lateness_us, "execution": timing.execution_us}
        figures = {
            f"{name}_{key}": value for name, spread in spreads.items() for key, value in vars(spread).items()
        }
        self._post(overruns=timing.overruns, **figures)

    def _post(self, **figures: float) -> None:
        changed = {name: value for name, value in figures.items() if value != self._status.get(name, 0)}
        if changed and not self.pacer.lock_step:  # which the wall clock must not reach
            status = self.assembly.status
            with self._status_lock:
                self.pacer.queue.put(
                    [write for name, value in changed.items() for write in status.writes(name, value)]
                )
                self._status.update(changed)
