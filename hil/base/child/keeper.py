"""The process between `hil` and a user's command. It ends the command, and all that this has started.

It does so when its standard input closes, which the system sees to however `hil` ends. It runs as a script
and imports only the standard library, so that it starts at once.

Its arguments are the command. It prints an empty line once that runs, or else why it cannot, and later
the exit code. What the command prints goes to standard error.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

TIME_TO_END = 5.0  # s, after a line on standard input has asked for it
_TIME_TO_END_ALONE = 0.5  # s, when `hil` has been killed: the next test may be starting
_POLL = 0.02  # s


def main(words: list[str]) -> None:
    try:
        _adopt_descendants()
        command = subprocess.Popen(
            words[0] if sys.platform == "win32" else words,
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            start_new_session=True,
        )
    except OSError as error:
        _tell(error.strerror or error)
        return
    _tell("")
    threading.Thread(target=_await_the_end, args=(command,), daemon=True).start()
    asked = b""
    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        asked = os.read(0, 1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _end_all(command.pid, TIME_TO_END if asked else _TIME_TO_END_ALONE)
        os._exit(0)


def _tell(line: object) -> None:
    with suppress(OSError):
        os.write(1, f"{line}\n".encode())


if sys.platform == "win32":
    _EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("working_set", ctypes.c_size_t * 2),
            ("processes", ctypes.c_uint32),
            ("affinity", ctypes.c_size_t),
            ("classes", ctypes.c_uint32 * 2),
            ("io_counters", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    def _adopt_descendants() -> None:
        """Join a job, as each descendant then does. Only this process has a handle to it."""
        kernel, limits = ctypes.WinDLL("kernel32", use_last_error=True), _Limits(flags=_KILL_ON_JOB_CLOSE)
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        if not (
            kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
            and kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
        ):
            raise ctypes.WinError(ctypes.get_last_error())

    def _await_the_end(command: subprocess.Popen[bytes]) -> None:
        _tell(command.wait())

    def _end_all(group: int, patience: float) -> None:
        """Windows does it, when this process ends and the job's handle closes."""

else:
    _SET_CHILD_SUBREAPER = 36

    def _adopt_descendants() -> None:
        """On Linux, even a daemon stays below this process. Elsewhere only the command's group is known."""
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))

    def _await_the_end(command: subprocess.Popen[bytes]) -> None:
        """Leaves as soon as nothing is left to end, since the group's number may then be given out again."""
        with suppress(ChildProcessError):
            while True:
                pid, status = os.wait()
                if pid == command.pid:
                    _tell(os.waitstatus_to_exitcode(status))
        with suppress(OSError):
            while True:
                os.killpg(command.pid, 0)
                time.sleep(_POLL)
        os._exit(0)

    def _end_all(group: int, patience: float) -> None:
        for number, pause in ((signal.SIGTERM, patience), *[(signal.SIGKILL, _POLL)] * 10):
            for pid in _descendants() or [-group]:
                with suppress(OSError):
                    os.kill(pid, number)
            time.sleep(pause)

    def _descendants() -> list[int]:
        children: dict[int, list[int]] = {}
        for path in Path("/proc").glob("[0-9]*"):
            with suppress(OSError, IndexError):
                parent = (path / "stat").read_bytes().rpartition(b")")[2].split()[1]
                children.setdefault(int(parent), []).append(int(path.name))
        found = children.pop(os.getpid(), [])
        for pid in found:
            found += children.pop(pid, [])
        return found


if __name__ == "__main__":
    main(sys.argv[1:])
