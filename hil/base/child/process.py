"""A child process, as the rig sees it: spawned early, answered by a thread, and restarted if it dies."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from hil.base.child import FAILED, READY
from hil.base.child.pipes import BROKEN, ChildProcess
from hil.base.errors import HilError

log = logging.getLogger("hil")

Functions = Mapping[str, Callable[..., object]]

_START_LIMIT = 120.0  # s
_FIRST_PAUSE = 0.25  # s before a restart; it doubles for as long as the child keeps dying
_LONGEST_PAUSE = 30.0  # s; a child that lived this long is restarted quickly again


class Child:
    """Spawns `module` at once. Messages call it `title`, such as "The OPC UA server"."""

    def __init__(self, title: str, module: str) -> None:
        self._title, self._module = title, module
        self._command_lock = threading.Lock()  # so that nothing is spawned after `close`
        self._closed = threading.Event()
        self._start_ended = threading.Event()
        self._start_error: str | None = None
        self._thread: threading.Thread | None = None
        self._process = self._spawn()

    @property
    def pid(self) -> int:
        return self._process.pid

    def start(self, functions: Functions) -> None:
        """Answer the child's calls from now on, and wait until it is ready.

        A restarted child makes its calls anew, so the functions must expect that.
        """
        self._begin_answering(functions)
        deadline = time.monotonic() + _START_LIMIT
        while not self._start_ended.wait(0.1):  # in steps, or Windows would hold back Ctrl-C
            if time.monotonic() > deadline:
                self.close()
                raise HilError(
                    f"{self._title} did not start in {_START_LIMIT:g} s. Is the machine overloaded?"
                )
        if self._start_error:
            raise HilError(self._start_error)

    def start_in_background(self, functions: Functions) -> None:
        """As `start`, for a child that is not waited for and never says that it is ready."""
        self._start_ended.set()
        self._begin_answering(functions)

    def _begin_answering(self, functions: Functions) -> None:
        thread = threading.Thread(target=self._supervise, args=(functions,), name=self._title, daemon=True)
        thread.start()
        self._thread = thread

    def close(self) -> None:
        with self._command_lock:
            self._closed.set()
            self._process.kill()  # it holds nothing that needs saving
        if self._thread is None:
            self._process.close()
        else:
            self._thread.join()

    def _spawn(self) -> ChildProcess:
        try:
            return ChildProcess("hil.base.child", self._module, quiet=True)
        except OSError as error:
            raise HilError(f"{self._title} could not start a process: {error.strerror}.") from None

    def _supervise(self, functions: Functions) -> None:
        pause, born = _FIRST_PAUSE, time.monotonic()
        cause = self._answer(functions)
        if not self._start_ended.is_set():
            self._start_error = cause
            self._start_ended.set()
            return
        while not self._closed.is_set():
            if time.monotonic() - born > _LONGEST_PAUSE:
                pause = _FIRST_PAUSE
            log.warning("%s Restarting it in %g s.", cause, pause)
            self._closed.wait(pause)
            pause, born = min(2 * pause, _LONGEST_PAUSE), time.monotonic()
            try:
                with self._command_lock:
                    if self._closed.is_set():
                        return
                    self._process = self._spawn()
                cause = self._answer(functions)
            except HilError as error:
                cause = str(error)

    def _answer(self, functions: Functions) -> str:
        """Serve the child until it ends, and say why it did."""
        process = self._process
        try:
            while True:
                try:
                    name, arguments = process.receive()
                except BROKEN:
                    return f"{self._title} stopped ({process.ending()})."
                if name == FAILED:
                    message, foreseen = arguments
                    return str(message) if foreseen else f"{self._title} failed ({message})."
                result = (self._note_ready if name == READY else functions[name])(*arguments)
                with suppress(OSError):  # the next read finds that it died
                    process.send(result)
        except Exception as error:  # a child without answers would hang its clients
            log.debug("Could not answer the child", exc_info=True)
            return f"{self._title} failed ({type(error).__name__}: {error})."
        finally:
            process.close()

    def _note_ready(self) -> None:
        if self._start_ended.is_set():
            log.warning("%s is running again.", self._title)
        self._start_ended.set()
