"""The user's commands that give each scenario a fresh outside PLC."""

import os
import shlex
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from textwrap import indent
from typing import IO, Self

from hil.base.child import keeper
from hil.base.durations import MILLISECOND, SECOND, format_duration
from hil.commission.arrival import NoPlcError

_SHOWN_BYTES = 2000
_STEP = 50 * MILLISECOND


class Command:
    """Runs with no shell. It and all that it starts end with the `with` block, or with this process."""

    def __init__(self, option: str, line: str) -> None:
        self._option, self._line = option, line
        self._over, self._code = threading.Event(), ""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            try:
                if not self._line.strip():
                    raise ValueError("it is empty")
                words = [self._line] if sys.platform == "win32" else shlex.split(self._line)
                self._keeper = subprocess.Popen(
                    [sys.executable, "-I", "-S", keeper.__file__, *words],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    # Whatever ends our own group must leave the keeper to do its work.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
                stack.callback(self._end)
                assert self._keeper.stdout
                if why := self._keeper.stdout.readline().decode(errors="replace").strip():
                    self._keeper.stdout.close()
                    raise ValueError(why)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", error)
                raise NoPlcError(
                    f"{self._option} {self._line[:200]!r} cannot be run: {cause}. "
                    "Give a program and its arguments, in one pair of quotes."
                ) from None
            threading.Thread(target=self._await_the_end, args=(self._keeper.stdout,), daemon=True).start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def has_ended(self) -> bool:
        return self._over.is_set()

    @property
    def has_left_nothing(self) -> bool:
        """Whatever it started has ended too."""
        return self._keeper.poll() is not None

    def require_running(self) -> None:
        if self.has_ended:
            raise NoPlcError(
                "\n".join(self.ending("It must run until it is stopped; see also --reset-command."))
            )

    def finish(self, wait_ns: int) -> None:
        # In steps, since on Windows Ctrl-C cannot break a wait.
        if not any(self._over.wait(_STEP / SECOND) for _ in range(0, wait_ns, _STEP)):
            raise NoPlcError(
                f"{self._option} did not end within {format_duration(wait_ns)}. Allow longer with "
                "--wait. If it is the PLC itself, give it as --plc-command."
            )
        if self._code != "0":
            raise NoPlcError("\n".join(self.ending("It must end with 0.")))

    def ending(self, cure: str) -> list[str]:
        """Once it `has_ended`: a line that says so, and those of its last output."""
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - _SHOWN_BYTES, 0))
        output = self._log.read().decode(errors="replace").strip()
        summary = f"{self._option} ended with exit code {self._code}. {cure}"
        return [f"{summary} Its last output:", *indent(output, "  ").splitlines()] if output else [summary]

    def _await_the_end(self, from_keeper: IO[bytes]) -> None:
        with from_keeper:
            self._code = from_keeper.readline().decode().strip() or "unknown"
        self._over.set()

    def _end(self) -> None:
        assert self._keeper.stdin
        with suppress(OSError), self._keeper.stdin as to_keeper:
            to_keeper.write(b"\n")
        with suppress(subprocess.TimeoutExpired):
            self._keeper.wait(2 * keeper.TIME_TO_END)
