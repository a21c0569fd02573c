"""The child processes that do one machine's share of the jobs. None outlives its parent."""

import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from hil.base.child.pipes import BROKEN, ChildProcess
from hil.base.errors import HilError


@dataclass(frozen=True)
class Lost:
    """In place of the result of a job that gave none."""

    cause: str
    """It follows a colon, and ends with its full stop."""


class Executor(NamedTuple):
    """A place where a crew works."""

    submit: Callable[[bytes], Any]
    """Gives a future."""
    answer: Callable[[Any], bytes | Lost]
    """Of a future that is done."""
    room: Callable[[], int]
    """How many jobs to have under way."""


class Crew:
    """It has a child for each thread that calls `run` at once. A copy elsewhere starts its own."""

    def __init__(self, briefing: bytes, tries: int) -> None:
        """`briefing` is a child's first message. A job is given up once it has killed `tries` children."""
        self._briefing, self._tries = briefing, tries
        self._lock = threading.Lock()
        self._idle: list[ChildProcess] = []
        self._children: set[ChildProcess] = set()
        self.dismiss = weakref.finalize(self, _end_all, self._children, self._lock)

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self._briefing, self._tries)

    def run(self, job: bytes) -> bytes | Lost:
        ending = ""
        for _ in range(self._tries):
            with self._lock:
                if not self.dismiss.alive:
                    break
                messages = [job] if self._idle else [self._briefing, job]
                child = self._idle.pop() if self._idle else _new_child()
                self._children.add(child)
            try:
                for message in messages:
                    child.send(message)
                answer: bytes | Lost = child.receive()
            except BROKEN:
                ending = child.ending()
                child.close()
                with self._lock:
                    self._children.discard(child)
            else:
                self._idle.append(child)
                return answer
        return Lost(f"the process that ran it died ({ending}).")


def _new_child() -> ChildProcess:
    try:
        return ChildProcess("hil.pool.child", quiet=False)  # a user's model may print
    except OSError as error:
        raise HilError(f"A worker could not be started: {error.strerror}. Try fewer --jobs.") from None


def _end_all(children: set[ChildProcess], lock: threading.Lock) -> None:
    with lock:
        for child in children:
            child.close()
