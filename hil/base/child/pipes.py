"""Child processes that exchange pickled messages with their parent, and never outlive it."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

BROKEN = EOFError, OSError, ValueError, pickle.UnpicklingError
"""What `send` and `receive` raise when the other side has gone."""

_TIME_TO_EXIT = 5.0  # s


class ChildProcess:
    """Runs `python -m module`, which unlike multiprocessing does not run the user's script again."""

    def __init__(self, module: str, *arguments: str, quiet: bool) -> None:
        """What the child prints goes to standard error, unless it is `quiet`."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            env={**os.environ, "PYTHONPATH": _import_path(), "OPENBLAS_NUM_THREADS": "1"},
            # A process group of its own keeps Ctrl-C from it. Each system ignores the other's way.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._to_child, self._from_child, self.pid = (
            self._process.stdin,
            self._process.stdout,
            self._process.pid,
        )

    def send(self, message: object) -> None:
        _send(self._to_child, message)

    def receive(self) -> Any:
        return pickle.load(self._from_child)

    def ending(self) -> str:
        """Why its pipe broke."""
        with suppress(subprocess.TimeoutExpired):
            code = self._process.wait(_TIME_TO_EXIT)
            return f"killed by signal {-code}" if code < 0 else f"exit code {code}"
        return "it no longer answers"

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._to_child, self._from_child):
            with suppress(OSError):
                pipe.close()


class ParentProcess:
    """Takes over standard input and output, and ends this process as soon as the parent is gone."""

    def __init__(self) -> None:
        self._from_parent, self._to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)  # a print must not get between the messages
        self._messages = queue.SimpleQueue[Any]()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        try:
            _send(self._to_parent, message)
        except OSError:
            os._exit(0)

    def receive(self) -> Any:
        return self._messages.get()

    def _listen(self) -> None:
        try:
            while True:
                self._messages.put(pickle.load(self._from_parent))
        finally:  # the system closes the pipe however the parent ends
            os._exit(0)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _import_path() -> str:
    """The parent's own. The current folder goes last, since a user's file may be named like a module."""
    with suppress(OSError):
        if (current := Path.cwd().resolve()) != Path(__file__).resolve().parents[3]:  # unless hil is there
            return os.pathsep.join(sorted(sys.path, key=lambda entry: Path(entry).resolve() == current))
    return os.pathsep.join(sys.path)
