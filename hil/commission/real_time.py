"""Running scenarios against an outside PLC, by the wall clock."""

import logging
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from hil.base.durations import SECOND, format_duration
from hil.base.errors import notify
from hil.base.files import shown
from hil.commission.arrival import Arrival, require_peers
from hil.commission.peer_findings import PeerFindings
from hil.commission.plc_commands import Command
from hil.commission.presence import Presence
from hil.drivers.serving import ServedRig, serve
from hil.live.live_rig import LiveRig
from hil.live.peers.attendance import Attendance
from hil.record.recording.bundle import pack
from hil.record.recording.recorder import LiveRecorder
from hil.scenario.evidence import Witness
from hil.scenario.findings import Finding, Kind, seconds
from hil.scenario.outcome import Outcome
from hil.scenario.script import Script
from hil.scenario.trends import TrendRecorder
from hil.scenario.verdicts import conclude

log = logging.getLogger("hil")

_LOOK_EVERY = 0.02  # s
_SLIP_WORTH_A_NOTE = 0.1  # s
_STARTING_VALUES = {"plants": {"__all__": {"initial", "parameters", "inputs"}}}


class OutsidePlc:
    """Keeps the servers open between scenarios, while their rigs differ only in how they start."""

    def __init__(
        self, speed: float, wait_ns: int, plc_command: str | None = None, reset_command: str | None = None
    ) -> None:
        self._plc_command, self._reset_command = plc_command, reset_command
        self._speed, self._wait_ns = speed, wait_ns
        self._stack = ExitStack()
        self._open: tuple[object, ServedRig] | None = None
        self._has_run = False  # on the links that are open
        self._resets: list[Command] = []  # a reset may start the PLC, which must then run on

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for reset in self._resets:
            self._stack.push(reset)
        self._stack.close()

    def run(self, script: Script, *, trends: bool = False, recording: Path | None = None) -> Outcome:
        witness, recorder = Witness(script), TrendRecorder(script) if trends else None
        served = self.open_ends(script)
        live, stale, self._has_run = served.live, self._has_run, True
        with ExitStack() as stack:
            attendance, command = self._meet_plc(served, script, stack, stale=stale)
            live.pacer.stop()
            memory = live.pacer.image.latest().memory.copy()
            observers = [witness.block, *([recorder.block] if recorder else [])]
            live.reload(memory, script.begin(memory, observers))
            if recording:
                _record(recording, script, live, stack)
            presence = Presence(live, attendance)
            peers = PeerFindings(script, live, attendance, presence)
            live.start(script.file.config.duration)
            stepping = self._watch(live, presence, command)
            peers.end()
            if stepping and not (command and command.has_ended):
                presence.confirm()

            outcome = conclude(script, live.pacer.image.latest().memory, witness, str(live.pacer.error or ""))
            peers.add_to(outcome.findings)
            at = seconds(script.state.now * script.assembly.period_ns / SECOND)
            if command and command.has_ended:
                summary, *output = command.ending(f"That was by {at}, so nothing was judged.")
                outcome.findings.found = [Finding(Kind.PEER_LOST, script.name, summary, output)]
            elif not stepping:
                summary = f"The controller went silent at {at}, so nothing was judged."
                outcome.findings.found = [
                    Finding(Kind.PEER_LOST, script.name, summary, ["Check the PLC and its link."])
                ]
        self._describe(outcome, live, presence)
        if recording:
            outcome.conditions["Recording"] = shown(recording)
        outcome.trends = recorder.trends() if recorder else []
        return outcome

    def _meet_plc(
        self, served: ServedRig, script: Script, stack: ExitStack, *, stale: bool
    ) -> tuple[Attendance, Command | None]:
        """Stand still in the initial state until fresh PLCs have taken the outputs over."""

        def stand_still() -> None:
            served.live.reload(script.initial, script.assembly.program)
            served.live.pacer.pause()
            served.live.start()

        stand_still()
        if self._reset_command is not None:
            self._reset(self._reset_command)
        if self._plc_command is not None:
            Arrival(served, self._wait_ns).require_no_plc()
        if stale or self._reset_command is not None or self._plc_command is not None:
            stand_still()  # again, to be rid of what the PLC wrote before it was reset or stopped
            served.live.gateway.take_attendance()
        arrival, command = Arrival(served, self._wait_ns), None
        if self._plc_command is not None:
            command = stack.enter_context(Command("--plc-command", self._plc_command))
        arrival.wait_for_all(command.require_running if command else lambda: None, stale=stale)
        return arrival.attendance, command

    def _reset(self, line: str) -> None:
        for reset in [each for each in self._resets if each.has_left_nothing]:
            self._resets.remove(reset)
            reset.__exit__()
        self._resets.append(Command("--reset-command", line).__enter__())
        self._resets[-1].finish(self._wait_ns)

    def _watch(self, live: LiveRig, presence: Presence, command: Command | None) -> bool:
        """Until the scenario ends, or a PLC is gone. False if the steps of a lock-step have stopped."""
        pacer, scans, stepped, stepping = live.pacer, -1, 0.0, True
        while stepping and not (
            pacer.ended.wait(_LOOK_EVERY) or presence.gone or (command and command.has_ended)
        ):
            presence.look()
            if scans != (scans := pacer.final_scan):
                stepped = time.monotonic()
            elif pacer.lock_step:  # a controller may take its time over a step, but not for ever
                stepping = time.monotonic() - stepped <= self._wait_ns / SECOND
        pacer.stop()
        return stepping

    def _describe(self, outcome: Outcome, live: LiveRig, presence: Presence) -> None:
        timing = live.pacer.timing()
        pace = f"at speed {self._speed:g}, with {timing.overruns} overruns"
        outcome.conditions["Controller"] = (
            f"an outside PLC, {'in lock-step' if live.pacer.lock_step else pace}"
        )
        outcome.conditions["Its longest silence"] = f"{presence.longest:.2f} s, by the wall clock"
        if (slip := timing.slipped_us / 1e6) > _SLIP_WORTH_A_NOTE:
            notify(
                f"{outcome.path}: The rig fell {slip:.1f} s behind the wall clock, which gives a PLC that "
                "much longer. Lower --speed, or the load on this machine."
            )

    def open_ends(self, script: Script) -> ServedRig:
        """Unless those that are open will do."""
        file = script.assembly.file
        key = file.toml.path.resolve(), file.config.model_dump(exclude=_STARTING_VALUES)
        if self._open is None or self._open[0] != key:
            self._stack.close()
            self._open, self._has_run = None, False
            served = self._stack.enter_context(serve(file, plc=False, speed=self._speed, tested=True))
            require_peers(served, ", or run without --no-plc")
            self._open = key, served
            for protocol, server in served.servers.items():
                log.info("%s listens on %s", protocol, server.address)
            log.info("Waiting up to %s for the PLC to write an output.", format_duration(self._wait_ns))
        return self._open[1]


def _record(path: Path, script: Script, live: LiveRig, stack: ExitStack) -> None:
    """A replay has no scenario, so what the events do goes into the journal."""

    def finish() -> None:
        script.state.journal[0] = 0
        if recorder.failed:
            notify(f"{shown(path)}: the recording ends early. Check the disk.")

    recorder = LiveRecorder(path, live, pack(script.assembly.file))
    stack.callback(finish)
    stack.enter_context(recorder)
    script.state.journal[0] = live.pacer.queue.address
