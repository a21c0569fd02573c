"""An FMU in a rig: its cells, the table that its kernel works from, and words for what goes wrong."""

import os
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from hil.base.cache import digest
from hil.base.display import one_line
from hil.base.errors import HilError
from hil.base.files import MEGABYTE, shown
from hil.engine.block import address_of, job_table
from hil.engine.layout import Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.native import callable_kernel
from hil.engine.native import kernel as compiled
from hil.engine.stepped import HiddenWords, SteppedInstance, SteppedPlant
from hil.engine.transfers import KINDS
from hil.models.fmu import kernel
from hil.models.fmu.archive import Archive
from hil.models.fmu.description import Variable
from hil.models.fmu.shims import LOG, c_function, shim

MAX_STATE_BYTES = MEGABYTE

_SPARE_BYTES = 1_024
_ROOM_IF_UNKNOWN = 65_536
_STATUSES = {
    kernel.DISCARD: "gave up",
    kernel.ERROR: "reported an error",
    kernel.FATAL: "reported a fatal error",
    kernel.ENDED: "ended its simulation",
}
_STAGES = {
    kernel.STARTING: "as it started",
    kernel.RESTORING: "as it was restored",
    kernel.STEPPING: "in a step",
}
_single_users: "weakref.WeakKeyDictionary[Layout, dict[str, str]]" = weakref.WeakKeyDictionary()


class FmuInstance(SteppedInstance):
    def __init__(
        self,
        archive: Archive,
        name: str,
        model: SteppedPlant,
        layout: Layout,
        period_ns: int,
        max_step: float,
    ) -> None:
        described = archive.description
        if described.only_once:
            first = _single_users.setdefault(layout, {}).setdefault(archive.key, name)
            if first != name:
                raise HilError(
                    f"{shown(model.path)}: it allows one instance in a process, and {first} is that one. "
                    f"Remove {name}, or export the FMU again without that limit."
                )
        fixed = {item.name for each in described.parameters if each.fixed for item in each.items}
        self._fixed = {f"{name}.{each}" for each in fixed}
        super().__init__(name, model, layout, period_ns, max_step)
        self._archive, self._layout, self._arrays = archive, layout, list[NDArray[Any]]()
        self._identity, self._log = 0, np.array([(c_function("vsnprintf"), 0, b"")], LOG)
        self._table = np.zeros(1, kernel.TABLE)
        try:
            self._set(**self._functions_by_role(), **self._variables())
        except HilError as error:
            raise HilError(f"{shown(model.path)}: {error}") from None
        settings = len(self.inputs) + len(self.parameters) + len(self.structure)
        self._head = HiddenWords(layout, f"{name}.fmu.head", kernel.HEAD.itemsize // WORD, "i8").offset
        self._set(
            **self._arguments(),
            u=self._offsets["u"],
            y=self._offsets["y"],
            head=self._head,
            start=HiddenWords(layout, f"{name}.fmu.start", settings, "i8").offset,
            version=described.version,
            settings=settings,
            period_ns=period_ns,
            steps=self.steps,
            handle=self._kept(np.zeros(2, np.int64)),
            clock=self._kept(np.zeros(3)),
        )
        weakref.finalize(
            self, _release, callable_kernel(kernel.release), self._table, self._log, self._arrays, archive
        )
        self._no_snapshots = "it does not declare that it can get, set and serialise its state"
        room = self._room_for_state() if described.keeps_state else 0
        words = (kernel.SAVED.itemsize + room) // WORD
        self._set(room=room, saved=HiddenWords(layout, f"{name}.fmu.state", words, "i8", opaque=True).offset)

    def _parameter_cell(self, cell: Cell) -> Cell:
        return replace(cell, writable=cell.name not in self._fixed)

    def _set(self, **values: int) -> None:
        for key, value in values.items():
            self._table[key] = value

    def _kept(self, array: NDArray[Any]) -> int:
        self._arrays.append(array)
        return address_of(array)

    def _functions_by_role(self) -> dict[str, int]:
        described = self._archive.description
        plain = "FreeInstance Terminate EnterInitializationMode ExitInitializationMode DoStep"
        names = {name: name for name in plain.split()}
        if described.version == 2:
            names |= {"Instantiate": "Instantiate", "SetupExperiment": "SetupExperiment"}
            state, deserialize = "FMUstate", "DeSerialize"
        else:
            names |= {"Instantiate": "InstantiateCoSimulation"}
            state, deserialize = "FMUState", "Deserialize"
        if described.keeps_state:
            names |= {f"{verb}State": verb + state for verb in ("Get", "Set", "Free")}
            names |= {"StateSize": f"Serialized{state}Size", "Serialize": f"Serialize{state}"}
            names |= {"Deserialize": deserialize + state}
        shims = {"begin": shim("begin"), "step_shim": shim(f"step{described.version}")}
        return shims | {role: self._archive.function(name) for role, name in names.items()}

    def _arguments(self) -> dict[str, int]:
        """Of the call that makes an instance."""
        described, resources = self._archive.description, self._archive.folder / "resources"
        location = resources.as_uri() if described.version == 2 else f"{resources}{os.sep}"
        texts = {"name": self.name, "token": described.token, "resources": location}
        log = address_of(self._log)
        callbacks = [shim(f"logger{described.version}"), c_function("calloc"), c_function("free"), 0, log]
        return {
            **{
                key: self._kept(np.frombuffer(os.fsencode(text) + b"\0", np.uint8))
                for key, text in texts.items()
            },
            "callbacks": self._kept(np.array(callbacks, np.int64)),
            "log": log,
        }

    def _variables(self) -> dict[str, int]:
        described = self._archive.description
        return {
            "parameters": self._groups_of("Set", described.parameters),
            "tunables": self._groups_of("Set", [each for each in described.parameters if not each.fixed]),
            "inputs": self._groups_of("Set", described.inputs),
            "outputs": self._groups_of("Get", described.outputs),
        }

    def _groups_of(self, verb: str, variables: list[Variable]) -> int:
        jobs, base = [], self._offsets["u" if verb == "Set" else "y"]
        for type_name, storage in dict.fromkeys((each.type, each.storage) for each in variables):
            alike = [each for each in variables if each.type == type_name]
            cells = [self._layout.cell(f"{self.name}.{item.name}") for each in alike for item in each.items]
            offsets = [cell.offset - base | (cell.boolean and verb == "Get") for cell in cells]
            jobs.append(
                {
                    "function": self._archive.function(verb + type_name),
                    "references": self._kept(np.array([each.reference for each in alike]).astype(np.uint32)),
                    "variables": len(alike),
                    "offsets": self._kept(np.array(offsets, np.int64)),
                    "values": len(cells),
                    "kind": KINDS.index(storage),
                    "size": np.dtype(storage).itemsize,
                    "buffer": self._kept(np.zeros(len(cells), storage)),
                }
            )
        return self._kept(job_table(kernel.GROUP, jobs))

    def _room_for_state(self) -> int:
        """Memory is laid out before the rig starts, so a trial start with its own values tells the size."""
        trial, table = self._layout.new_memory(), address_of(self._table)
        self.set_defaults(trial)
        failed = callable_kernel(kernel.start)(address_of(trial), table)
        size = 0 if failed else callable_kernel(kernel.state_size)(table)
        if size > MAX_STATE_BYTES:
            self._no_snapshots = f"its state is larger than the limit of {MAX_STATE_BYTES // MEGABYTE} MB"
            return 0
        self._no_snapshots = "its state could not be saved, has outgrown its room, or was changed in the file"
        return (2 * size + _SPARE_BYTES) // WORD * WORD if size > 0 else _ROOM_IF_UNKNOWN

    def kernels(self) -> dict[str, int]:
        functions = {"integrate": compiled(kernel.advance), "observe": compiled(kernel.observe)}
        return {**functions, "work": address_of(self._table)}

    def start_from(self, memory: Memory, condition: Callable[..., None]) -> None:
        fixed = memory[[cell.word for cell in self.structure]].tobytes()
        self._identity = memory[self._head // WORD] = int(digest(self._archive.key, fixed)[:15], 16)
        if callable_kernel(kernel.start)(address_of(memory), address_of(self._table)):
            raise HilError(self.explain(self._head))

    def rates_in(self, memory: Memory) -> NoReturn:
        raise HilError(f"{self.name} is an FMU, which shows no rates. Identify it from a step test instead.")

    def why_not_resumable(self, memory: Memory) -> str:
        head = np.frombuffer(memory.data, kernel.HEAD, 1, self._head)[0]
        if head["identity"] != self._identity:
            return (
                f"The state of {self.name} is that of another build of {self.path.name}, or of one with "
                "other fixed parameters. Take the snapshot again, with this rig."
            )
        if head["elapsed"] and not callable_kernel(kernel.has_state)(
            address_of(memory), address_of(self._table)
        ):
            return self._lacks_state()
        return ""

    def _lacks_state(self) -> str:
        return (
            f"A snapshot cannot hold {self.name} ({self.path.name}): {self._no_snapshots}. "
            "Run from the start instead, or export the FMU again with support for saving its state."
        )

    def explain(self, offset: int) -> str | None:
        table = self._table[0]
        if offset != self._head:
            name = self.name_at(offset)
            return (
                name and f"{name} is no longer finite. Check the inputs and parameters of {self.path.name}."
            )
        if table["stage"] == kernel.LOOKING_FOR_STATE:
            return self._lacks_state()
        said = one_line(self._log["text"][0].partition(b"\0")[0].decode(errors="replace"))
        what = f"{self.name} ({self.path.name}) {_STATUSES[table['status']]} {_STAGES[table['stage']]}"
        return f"{what}: {said}" if said else f"{what}, and gave no message."


def _release(release: Callable[[int], int], table: NDArray[Any], *_: object) -> None:
    """The further arguments are what the FMU may still use meanwhile."""
    release(address_of(table))
