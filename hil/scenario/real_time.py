"""Running scenarios against an outside PLC, by the wall clock."""

import logging
import time
from contextlib import ExitStack
from typing import Self

from hil.base.durations import SECOND, format_duration
from hil.fieldbus.serving import ServedRig, serve
from hil.scenario.evidence import Witness
from hil.scenario.findings import Finding, Kind, seconds
from hil.scenario.outcome import Outcome
from hil.scenario.plc_commands import Command
from hil.scenario.presence import Presence, require_a_link, wait_for_a_write
from hil.scenario.script import Script
from hil.scenario.trends import TrendRecorder
from hil.scenario.verdicts import conclude

log = logging.getLogger("hil")

_LOOK_EVERY = 0.02  # s
_SILENCE_WORTH_A_HINT = 0.5  # s of the rig's time
_SETTLING = 0.25  # s for the PLC to read the new state, and to write the rest of its outputs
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, script: Script, *, trends: bool = False) -> Outcome:
        witness, recorder = Witness(script), TrendRecorder(script) if trends else None
        served = self._serve(script)
        live = served.live
        with ExitStack() as stack:
            since = self._meet_plc(served, script, stack)
            live.pacer.stop()
            memory = live.pacer.image.latest().memory.copy()
            observers = [witness.block, *([recorder.block] if recorder else [])]
            live.reload(memory, script.begin(memory, observers))
            live.start(script.file.config.duration)
            presence = self._watch(served, since)

        outcome = conclude(script, live.pacer.image.latest().memory, witness, str(live.pacer.error or ""))
        if presence.gone:  # whatever else failed, or passed, tells nothing about the logic
            summary = f"{presence.gone} went silent at {seconds(presence.last_heard)}, so nothing was judged."
            outcome.findings.found = [
                Finding(Kind.PEER_LOST, script.name, summary, ["Check the PLC and its link."])
            ]
        elif outcome.findings.found and (missed := presence.longest * self._speed) > _SILENCE_WORTH_A_HINT:
            outcome.findings.found[0].details.append(
                f"The PLC was once silent for {missed:.1f} s of the rig's time. Try a lower --speed."
            )
        pace = f"at speed {self._speed:g}, with {live.pacer.timing().overruns} overruns"
        outcome.conditions["Controller"] = (
            f"an outside PLC, {'in lock-step' if live.pacer.lock_step else pace}"
        )
        outcome.conditions["Its longest silence"] = f"{presence.longest:.2f} s, by the wall clock"
        outcome.trends = recorder.trends() if recorder else []
        return outcome

    def _meet_plc(self, served: ServedRig, script: Script, stack: ExitStack) -> float:
        """Stand still in the initial state until a fresh PLC writes. Returns when the wait began."""

        def stand_still() -> None:
            served.live.reload(script.initial, script.assembly.program)
            served.live.pacer.pause()
            served.live.start()

        stand_still()
        if self._reset_command is not None:
            with Command("--reset-command", self._reset_command) as reset:
                reset.finish(self._wait_ns)
        stand_still()  # again, to be rid of what the PLC wrote before it was reset or stopped
        since, check = time.monotonic(), None
        if self._plc_command is not None:
            check = stack.enter_context(Command("--plc-command", self._plc_command)).require_running
        wait_for_a_write(served, self._wait_ns, "the scenario", check)
        time.sleep(_SETTLING)
        return since

    def _watch(self, served: ServedRig, since: float) -> Presence:
        """Until the scenario ends, or the PLC is gone."""
        pacer = served.live.pacer
        presence = Presence(served, since)
        if pacer.lock_step:  # a controller may take its time over a step, but not for ever
            scans, stepped = -1, 0.0
            while not (pacer.ended.wait(_LOOK_EVERY) or presence.gone):
                if scans != (scans := pacer.final_scan):
                    stepped = time.monotonic()
                elif time.monotonic() - stepped > self._wait_ns / SECOND:
                    presence.gone, presence.last_heard = "The controller", float(served.live["rig.time"])
        else:
            while not (pacer.ended.wait(_LOOK_EVERY) or presence.gone):
                presence.look()
            presence.confirm()
        pacer.stop()
        return presence

    def _serve(self, script: Script) -> ServedRig:
        file = script.assembly.file
        key = file.toml.path.resolve(), file.config.model_dump(exclude=_STARTING_VALUES)
        if self._open is None or self._open[0] != key:
            self._stack.close()
            self._open = None
            served = self._stack.enter_context(serve(file, plc=False, speed=self._speed))
            require_a_link(served, ", or run without --no-plc")
            self._open = key, served
            for protocol, server in served.servers.items():
                log.info("%s listens on %s", protocol, server.address)
            log.info("Waiting up to %s for the PLC to write an output.", format_duration(self._wait_ns))
        return self._open[1]
