"""RETAIN variables in a file, by name, so that they outlast the PLC's process."""

import itertools
import json
import logging
import threading
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from hil.assembly.assembly import Assembly
from hil.assembly.named_cells import by_unique_name
from hil.base.durations import LONGEST
from hil.base.errors import HilError, listed, notify
from hil.base.files import read_bytes, shown, unwritable
from hil.base.formats import require_format
from hil.base.text import decode
from hil.engine.memory import SCAN_WORD, Cell, Memory
from hil.live.live_rig import LiveRig
from hil.project.config import RigFile
from hil.rig.snapshot.stored import MAX_BYTES, Stored, bytes_for, stored_value, type_of, write_values

log = logging.getLogger("hil")

FORMAT = 1
MAX_VALUES = 100_000
SAVE_EVERY = 0.5  # s

_MARK = "hil_retain"


class _Saved(NamedTuple):
    time_ns: int
    values: dict[str, tuple[str, Stored]]
    """By name: the type and the value."""


def retain_path(file: RigFile) -> Path:
    written = file.config.plc.retain if file.config.plc else None
    return file.resolve(written) if written else file.toml.path.with_suffix(".retain")


class RetainFile:
    """Within its `with` block, it saves the variables of a live PLC whenever they have changed."""

    def __init__(self, path: Path, live: LiveRig) -> None:
        self._path, self._live = path, live
        self.cells = _retained_cells(live.assembly)
        self._is_retained = np.zeros(live.assembly.initial.nbytes, bool)  # for each byte of memory
        for cell in self.cells.values():
            self._is_retained[cell.offset : cell.offset + np.dtype(cell.storage).itemsize] = True
        self._saved: bytes | None = None
        self._failure = ""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="retain", daemon=True)

    def load(self) -> None:
        """Before the first scan."""
        if not self._path.exists() or not (saved := self._read()):
            return
        assembly, left = self._live.assembly, {name.casefold(): name for name in saved.values}
        memory, unfit = assembly.initial.copy(), []
        for name, cell in self.cells.items():
            if (saved_name := left.pop(name.casefold(), None)) is None:
                continue
            if data := bytes_for(cell, *saved.values[saved_name]):
                memory.data.cast("B")[cell.offset : cell.offset + len(data)] = data
            else:
                unfit.append(name)
        # A retained timer holds the time at which it started, so the PLC's clock must not go back.
        if any(cell.nanoseconds for cell in self.cells.values()):
            memory[SCAN_WORD] = assembly.scans_in(saved.time_ns)
        self._live.reload(memory, assembly.program)
        for names, what in (
            (unfit, "Their new types do not take the saved values, so these start afresh"),
            (list(left.values()), "These are no longer RETAIN variables, so their values are dropped"),
        ):
            if names:
                notify(f"{shown(self._path)}: {what}: {listed(names)}.")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._live.pacer.stop()
        self._save()

    def _keep_saving(self) -> None:
        while not self._stop.wait(SAVE_EVERY):
            try:
                self._save()
                self._failure = ""
            except HilError as error:
                if str(error) != self._failure:
                    log.error("RETAIN variables are not being saved. %s", error)
                self._failure = str(error)

    def _save(self) -> None:
        if not self._live.gateway.start_up.has_values:  # the image may be from before `load`
            return
        memory = self._live.gateway.frame().memory
        state = memory.view(np.uint8)[self._is_retained].tobytes()
        if state != self._saved:
            self._write(memory)
            self._saved = state

    def _write(self, memory: Memory) -> None:
        data, time_ns = memory.tobytes(), int(memory[SCAN_WORD]) * self._live.assembly.period_ns
        values = ((n, {"type": type_of(c), "value": stored_value(data, c)}) for n, c in self.cells.items())
        write_values(self._path, {_MARK: FORMAT, "time_ns": time_ns}, values)

    def _read(self) -> _Saved | None:
        data = read_bytes(self._path, MAX_BYTES)  # one that cannot be read may be sound, and stays
        place = shown(self._path)
        try:
            document = json.loads(decode(data, place))
        except json.JSONDecodeError as error:
            document, place = None, f"{place}:{error.lineno}"
        except (HilError, ValueError, RecursionError):
            document = None
        version = document.get(_MARK) if isinstance(document, dict) else None
        if type(version) is int and version > 0:
            require_format(version, FORMAT, "RETAIN files", place)
            if saved := _checked(document):
                return saved
        notify(
            f"{place}: the file is damaged, or is no RETAIN file, so the variables start afresh. "
            f"It is kept as {shown(self._set_aside())}."
        )
        return None

    def _set_aside(self) -> Path:
        names = (self._path.with_name(f"{self._path.name}.damaged{n or ''}") for n in itertools.count())
        try:
            return self._path.rename(next(name for name in names if not name.exists()))
        except OSError as error:
            raise unwritable(self._path, error) from None


def _checked(document: Any) -> _Saved | None:
    try:
        values = {name: (item["type"], item["value"]) for name, item in document["values"].items()}
        time_ns = document["time_ns"]
    except (KeyError, TypeError, AttributeError):
        return None
    sound = all(isinstance(kind, str) and isinstance(value, Stored) for kind, value in values.values())
    return _Saved(time_ns, values) if sound and type(time_ns) is int and 0 <= time_ns <= LONGEST else None


def _retained_cells(assembly: Assembly) -> dict[str, Cell]:
    every = itertools.chain.from_iterable(plc.variables.retained() for plc in assembly.plcs)
    cells = list(itertools.islice(every, MAX_VALUES + 1))
    if len(cells) > MAX_VALUES:
        raise HilError(f"The programs retain more than the limit of {MAX_VALUES} values. Retain fewer.")
    return by_unique_name(cells)
