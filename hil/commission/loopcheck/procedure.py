"""The loop check itself. The plants stand still, and the tags are set directly."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from hil.base.durations import SECOND
from hil.base.errors import HilError
from hil.commission.arrival import Arrival, require_peers
from hil.commission.loopcheck.causes import Evidence, probe_for
from hil.commission.loopcheck.findings import Finding, Sample, allowance, steps_of
from hil.commission.presence import POLL, Presence
from hil.drivers.serving import ServedRig, serve
from hil.engine import values
from hil.engine.writes import writes_to
from hil.live.peers.health import LONGEST_SILENCE
from hil.project.config import RigFile
from hil.project.tags import Tag

_END_OF_TRAVEL = 0.1  # of the span
_HOLD = 0.125  # of the time to settle, so that a value which only passes through does not count
_LEAST_HEARINGS = 4  # of the PLC in each step, however slowly it polls


@dataclass(frozen=True)
class Settings:
    tolerance: float
    """In per cent of the span."""
    settle_ns: int
    watch_ns: int
    wait_ns: int


@contextmanager
def standing_rig(file: RigFile) -> Iterator[ServedRig]:
    """With its links open. No watchdog, since an output that it moved would pass for the PLC's doing."""
    file = replace(file, config=file.config.model_copy(update={"watchdog": None}))
    with serve(file, plc=False, tested=True) as served:
        require_peers(served)
        served.live.pacer.pause()
        served.live.start()
        yield served


class LoopCheck:
    def __init__(self, served: ServedRig, settings: Settings, say: Callable[[str], None]) -> None:
        self._served, self._settings, self._say = served, settings, say
        self._gateway, self._tags = served.live.gateway, served.live.gateway.tags
        index_of = {tag.name: index for index, tag in enumerate(self._tags)}
        self._readbacks = {index_of[tag.reports]: i for i, tag in enumerate(self._tags) if tag.reports}
        self._sources = np.array([self._readbacks.get(index, index) for index in index_of.values()], np.intp)
        self._scales = np.array([(tag.readback and tag.readback.scale) or 1.0 for tag in self._tags])
        self._rows = [
            index
            for index, tag in enumerate(self._tags)
            if tag.readback or not (tag.reports or tag.signal.casefold().startswith(("rig.", "link.")))
        ]
        self._outputs = [index for index in self._rows if self._tags[index].is_output and settings.watch_ns]
        if not (self._readbacks or self._outputs):
            raise HilError(
                f"{served.live.assembly.file.toml.place()}: There is nothing to check. In the I/O list's "
                "readback column, give each input the address at which the PLC reports it."
            )

    def run(self) -> list[Finding]:
        """In the order of the I/O list."""
        arrival = Arrival(self._served, self._settings.wait_ns)
        arrival.wait_for_any("the loop check")  # of several PLCs, each may be checked by itself
        allowed = max(LONGEST_SILENCE, self._settings.settle_ns / SECOND)
        self._presence = Presence(self._served.live, arrival.attendance, allowed)
        found = self._check_inputs() | self._watch_outputs()
        self._presence.confirm()
        self._pause()
        return [found.get(index) or _unchecked(self._tags[index]) for index in self._rows]

    def _check_inputs(self) -> dict[int, Finding]:
        at_rest, samples, found = self._gateway.read().values, {}, {}
        for count, index in enumerate(self._readbacks, 1):
            tag = self._tags[index]
            taken = {percent: self._drive(index, value) for percent, value in steps_of(tag).items()}
            samples[index] = list(taken.values())
            passed = all(self._agrees(index, sample) for sample in samples[index])
            if not passed and (probe := probe_for(tag)) is not None:
                samples[index].append(self._drive(index, probe))
            self._drive(index, at_rest[index])
            steps = {
                percent: (float(each.sent[index]), float(each.reported[index]))
                for percent, each in taken.items()
            }
            found[index] = Finding(tag, "PASS" if passed else "FAIL", steps=steps)
            self._say(f"[{count}/{len(self._readbacks)}] {found[index].result}  {tag.name}")
        evidence = Evidence(self._tags, samples, self._settings.tolerance)
        for index, finding in found.items():
            if finding.result == "FAIL":
                finding.cause = evidence.likely_cause(index)
        return found

    def _drive(self, index: int, value: float) -> Sample:
        """Until the read-back has agreed for a while, or the time to settle is up."""
        live, before = self._served.live, self._sample()
        cell = live.assembly.wiring.points[index].cell
        landed = live.pacer.queue.put(writes_to(cell, values.encode(cell, float(value))))
        while self._gateway.frame().applied < landed:
            self._pause()
        settle, first_hearing = self._settings.settle_ns / SECOND, self._presence.hearings
        # If it agrees already, that may be the answer to the last value, as with an inverted bit.
        needed = settle if self._agrees(index, before._replace(sent=self._sample().sent)) else settle * _HOLD
        waited = agreed = 0.0
        while (
            waited < settle and agreed < needed
        ) or self._presence.hearings < first_hearing + _LEAST_HEARINGS:
            pause = self._pause()
            waited, agreed = waited + pause, agreed + pause if self._agrees(index, self._sample()) else 0.0
        return self._sample()

    def _sample(self) -> Sample:
        now = self._gateway.read().values
        return Sample(now, now[self._sources] / self._scales)

    def _agrees(self, index: int, sample: Sample) -> bool:
        error = abs(sample.reported[index] - sample.sent[index])
        return bool(error <= allowance(self._tags[index], self._settings.tolerance))

    def _watch_outputs(self) -> dict[int, Finding]:
        if not self._outputs:
            return {}
        left, waiting = self._settings.watch_ns / SECOND, list(self._outputs)
        self._say(f"Now stroke each output from end to end. Watching for up to {left:g} s.")
        lowest = highest = self._gateway.read().values
        while waiting and left > 0:
            left -= self._pause()
            now = self._gateway.read().values
            lowest, highest = np.minimum(lowest, now), np.maximum(highest, now)
            for index in [i for i in waiting if not _why_short(self._tags[i], lowest[i], highest[i])]:
                waiting.remove(index)
                done, total = len(self._outputs) - len(waiting), len(self._outputs)
                self._say(f"[{done}/{total}] PASS  {self._tags[index].name}")
        found = {}
        for index in self._outputs:
            tag, travel = self._tags[index], (float(lowest[index]), float(highest[index]))
            cause = _why_short(tag, *travel)
            found[index] = Finding(tag, "FAIL" if cause else "PASS", cause, travel=travel)
        return found

    def _pause(self) -> float:
        """Returns how long to count for it, which leaves out a stall of this process."""
        began = time.monotonic()
        time.sleep(POLL)
        self._presence.look()
        if self._presence.gone:
            raise HilError(
                f"{self._presence.gone.caller.peer} went silent, so the loop check was given up. "
                "Check the PLC and its link, and start again."
            )
        return min(time.monotonic() - began, 10 * POLL)


def _why_short(tag: Tag, lowest: float, highest: float) -> str:
    """Empty if the output has made its whole stroke."""
    if lowest == highest:
        return f"No response: it stayed at {lowest:g}. Stroke it, and check the address that the PLC writes."
    if tag.span:
        low, high = tag.span
        if max(lowest - low, high - highest) > _END_OF_TRAVEL * (high - low):
            return (
                f"Wrong range, or a part stroke: it moved only from {lowest:g} to {highest:g}, "
                f"of {low:g} to {high:g}."
            )
    return ""


def _unchecked(tag: Tag) -> Finding:
    return Finding(
        tag, "not checked", "Outputs were not watched." if tag.is_output else "It has no readback."
    )
