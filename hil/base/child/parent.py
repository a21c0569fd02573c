"""The rig, as a child process sees it."""

import os
import threading
from typing import Any, NoReturn

from hil.base.child import FAILED, READY
from hil.base.child.pipes import ParentProcess


class Parent:
    """Takes over standard input and output, and ends this process as soon as the rig is gone."""

    def __init__(self) -> None:
        self._rig, self._lock = ParentProcess(), threading.Lock()

    def call(self, name: str, *arguments: object) -> Any:
        """The result of the rig's function. The first call waits until the rig calls `Child.start`."""
        with self._lock:
            self._rig.send((name, arguments))
            return self._rig.receive()

    def ready(self) -> None:
        """Let `Child.start` return."""
        self.call(READY)

    def fail(self, message: str, *, foreseen: bool = True) -> NoReturn:
        self.call(FAILED, message, foreseen)
        os._exit(1)
