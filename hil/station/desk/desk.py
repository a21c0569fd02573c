"""All that the station's process can ask of the rig, and which role may ask for what."""

import inspect
import itertools
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from hil import shipped
from hil.base.errors import HilError
from hil.engine.memory import Cell
from hil.live.live_rig import LiveRig
from hil.project.config.station import StationSection
from hil.record.event_log import EventLog
from hil.record.history import History
from hil.station import ROLES, Data, Role
from hil.station.desk import plan
from hil.station.desk.faceplates import find_faceplates
from hil.station.desk.feed import Feed, Watchlist
from hil.station.desk.instructing import Instructing
from hil.station.desk.operating import Operating
from hil.station.desk.source import ProgramText
from hil.station.desk.training import Training

if TYPE_CHECKING:
    from hil.station.desk.replaying import Replaying

log = logging.getLogger("hil")

MAX_PENS = 32
MAX_POINTS = 4_000

_SLOW_PARTS_EVERY = 0.5  # s
_PATIENCE = 0.02  # s, after which a request becomes a job
_JOBS_KEPT = 100
_LOOKING = ("trend", "events", "report", "exercises", "conditions")
_IN_PLAYBACK = (*_LOOKING, "play_back", "end_playback", "close_exercise", "load_exercise")

Handler = Callable[..., object]


class Desk:
    def __init__(self, live: LiveRig, section: StationSection) -> None:
        self._live, assembly = live, live.assembly
        self._texts = [ProgramText(plc) for plc in assembly.plcs]
        self._faceplates = find_faceplates(assembly, self._texts)
        points = assembly.wiring.points
        loops = (each.fields for each in self._faceplates if each.kind == "loop")
        public = [
            *(p.cell for p in points),
            *(f[key] for f in loops for key in ("PV", "SP", "OUT") if key in f),
        ]
        whole = [*public, *(point.device.signal for point in points), *plan.disturbances(assembly)]
        self._trended = {"operator": _names(public), "instructor": _names(whole)}
        self._events, self._history = EventLog(assembly), History(assembly, self._trended["instructor"])
        live.follow(self._events)
        live.follow(self._history)
        self._feed = Feed(live, self._events, self._history)
        is_shipped = assembly.file.toml.path.resolve().is_relative_to(shipped.ROOT)
        folder = Path(section.folder) if is_shipped else assembly.file.resolve(section.folder)
        self._instructing = Instructing(live, self._events, self._history, folder)
        self._training = Training(live, self._events, self._trended["instructor"], self._instructing, folder)
        self._handlers = {role: self._handlers_of(role) for role in ROLES}
        self._worker = ThreadPoolExecutor(1, "instructor")
        self._jobs: dict[int, Future[Data]] = {}
        self._job_numbers, self._slow_parts_due = itertools.count(), 0.0

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        self._training.close_exercise()

    def _handlers_of(self, role: Role) -> dict[str, Handler]:
        operating = Operating(self._live, self._events, self._faceplates, role)
        handlers: list[Handler] = [
            operating.operate,
            operating.acknowledge,
            operating.shelve,
            self._training.report,
        ]
        if role == "instructor":
            rig, training = self._instructing, self._training
            handlers += [rig.freeze, rig.run, rig.step, rig.speed, rig.conditions, rig.load_condition]
            handlers += [rig.snapshot, rig.delete_snapshot, rig.save_snapshot, rig.backtrack]
            handlers += [rig.fault, rig.clear_fault, rig.disturb, rig.cancel_trigger, rig.clear_triggers]
            handlers += [rig.force, rig.release, training.play_back, training.end_playback]
            handlers += [
                training.exercises,
                training.load_exercise,
                training.end_exercise,
                training.close_exercise,
            ]
        looking: dict[str, Handler] = {
            "trend": partial(self._trend, role),
            "events": partial(self._log, role),
        }
        return {handler.__name__: handler for handler in handlers} | looking

    @cached_property
    def _listings(self) -> list[tuple[list[Data], list[Cell]]]:
        return [text.listings() for text in self._texts]

    @cached_property
    def _values(self) -> Watchlist:
        """All that an operator is shown."""
        points = self._live.assembly.wiring.points
        fields = (cell for faceplate in self._faceplates for cell in faceplate.fields.values())
        return Watchlist([*(point.cell for point in points), *fields])

    @cached_property
    def _truths(self) -> Watchlist:
        assembly = self._live.assembly
        signals = (point.device.signal for point in assembly.wiring.points)
        variables = (cell for _, cells in self._listings for cell in cells)
        return Watchlist([*signals, *plan.settable(assembly), *plan.fault_flags(assembly), *variables])

    def plans(self) -> Data:
        assembly = self._live.assembly
        self._feed.know_forces_of([*self._values.cells, *self._truths.cells])
        sources = [file for files, _ in self._listings for file in files]
        return {
            "formats": {"values": self._values.formats(), "truths": self._truths.formats()},
            "operator": plan.operator_plan(assembly, self._faceplates),
            "instructor": plan.instructor_plan(assembly) | {"sources": sources},
        }

    def _aim_feed(self) -> "Replaying | None":
        """At the playback, if there is one."""
        replaying = self._training.replaying
        if replaying:
            self._feed.tell_of(replaying.log, replaying.history)
        else:
            self._feed.tell_of(self._events, self._history)
        return replaying

    def frame(self, instructor: bool, afresh: bool) -> dict[Role, Data]:
        """The instructor gets the operator's parts too, unless it has one of the same name."""
        feed, replaying = self._feed, self._aim_feed()
        memory = replaying.memory() if replaying else self._live.pacer.image.latest().memory
        if afresh:
            feed.forget()
        public, private = feed.events()
        public |= feed.alarms(memory) | {
            "clock": feed.clock(memory) | {"playback": replaying and replaying.described()},
            "values": self._values.gather(memory),
            "bad": feed.bad_tags(memory),
        }
        if instructor:
            private |= {"truths": self._truths.gather(memory), "forced": feed.forced(memory)}
        if afresh or time.monotonic() >= self._slow_parts_due:
            self._slow_parts_due = time.monotonic() + _SLOW_PARTS_EVERY
            recent = feed.recent(memory, self._trended["instructor" if instructor else "operator"])
            shown = {
                end: {name: recent[end][name] for name in self._trended["operator"]}
                for end in ("low", "high")
            }
            public |= {"recent": recent | shown, "exercise": self._training.described(instructor=False)}
            if instructor:
                private |= feed.health() | {
                    "recent": recent,
                    "exercise": self._training.described(instructor=True),
                    "timeline": self._instructing.timeline.described(),
                    "triggers": self._instructing.triggers(),
                }
        return {"operator": public, "instructor": private}

    def request(self, role: Role, name: str, arguments: object) -> Data:
        """A `result` or an `error`; or for what takes long, a `job` to ask `outcome` about."""
        if not (handler := self._handlers[role].get(name)):
            return {"error": f"The {role} cannot do that."}
        if self._aim_feed() and name not in _IN_PLAYBACK:
            return {"error": "This is a playback, so nothing can be changed. The instructor can end it."}
        if name in self._handlers["operator"] and name != "report":
            return self._answer(name, handler, arguments)
        job = next(self._job_numbers)
        self._jobs[job] = self._worker.submit(self._answer, name, handler, arguments)
        if oldest := self._jobs.pop(job - _JOBS_KEPT, None):
            oldest.cancel()
        wait([self._jobs[job]], _PATIENCE)
        return self.outcome(job)

    def outcome(self, job: int) -> Data:
        if not (future := self._jobs.get(job)):
            return {"error": "Too many requests are waiting."}
        return self._jobs.pop(job).result() if future.done() else {"job": job}

    def _answer(self, name: str, handler: Handler, arguments: object) -> Data:
        try:
            return {"result": handler(**_checked(handler, arguments))}
        except HilError as error:
            return {"error": str(error)}
        except Exception:  # the station must outlive it, and the text may hold what an operator must not see
            log.exception("The station could not carry out %s.", name)
            return {"error": "That went wrong. The rig's terminal says why."}
        finally:
            if name not in _LOOKING:
                self._slow_parts_due = 0.0

    def _trend(self, role: Role, names: list[str], start: float, end: float, points: int) -> Data:
        if len(names) > MAX_PENS or points > MAX_POINTS:
            raise HilError(f"A trend takes up to {MAX_PENS} pens and {MAX_POINTS} points.")
        if not set(names) <= set(self._trended[role]):
            raise HilError("There is no trend of that.")
        return self._feed.trend(names, start, end, points)

    def _log(self, role: Role) -> list[tuple[object, ...]]:
        return self._feed.whole_log(everything=role == "instructor")


def _names(cells: list[Cell]) -> list[str]:
    return list(dict.fromkeys(cell.name for cell in cells))


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(strict=True, allow_inf_nan=False, str_max_length=2000))


def _checked(handler: Handler, arguments: object) -> Data:
    wanted = inspect.signature(handler).parameters
    try:
        if isinstance(arguments, dict) and arguments.keys() == wanted.keys():
            return {
                name: _adapter(wanted[name].annotation).validate_python(arguments[name]) for name in wanted
            }
    except ValidationError:
        pass
    raise HilError("The request is malformed, or a text in it is too long.")
