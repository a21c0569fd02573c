"""All of a rig's state at one instant: in memory, in a file, and carried into a rig that has changed."""

from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, notify
from hil.base.files import shown
from hil.engine.memory import Memory
from hil.rig.snapshot.carry import carry_over
from hil.rig.snapshot.file import read_state, write_state
from hil.rig.snapshot.state import State, capture

__all__ = [
    "Snapshot",
    "read_snapshot",
    "require_resumable",
    "restored",
    "restored_with_notes",
    "take_snapshot",
    "why_not_resumable",
]


class Snapshot:
    """Made by `rig.snapshot()`, and taken by `rig.restore` of this rig or another."""

    def __init__(self, source: State | tuple[Assembly, Memory], place: str = "The snapshot") -> None:
        self._source, self._place = source, place

    def save(self, path: str | Path) -> None:
        write_state(Path(path), self._state())

    def _state(self) -> State:
        if isinstance(self._source, State):
            return self._source
        require_resumable(*self._source)
        return capture(*self._source)


def why_not_resumable(assembly: Assembly, memory: Memory) -> str:
    """Only a plant with state outside the rig's memory, which is an FMU, can give a reason."""
    return "\n".join(filter(None, (plant.why_not_resumable(memory) for plant in assembly.process.plants)))


def require_resumable(assembly: Assembly, memory: Memory) -> Memory:
    if why := why_not_resumable(assembly, memory):
        raise HilError(why)
    return memory


def take_snapshot(assembly: Assembly, memory: Memory) -> Snapshot:
    """Only a copy. Names are put to it when it is saved, or goes to another rig."""
    return Snapshot((assembly, memory.copy()))


def read_snapshot(path: str | Path) -> Snapshot:
    return Snapshot(read_state(Path(path)), shown(Path(path)))


def restored(snapshot: Snapshot, assembly: Assembly) -> tuple[Memory, list[str]]:
    """New memory for `assembly`, and a sentence for each kind of thing that did not carry over."""
    source = snapshot._source
    if not isinstance(source, State) and source[0] is assembly:
        return require_resumable(assembly, source[1]).copy(), []
    memory, notes = carry_over(snapshot._state(), assembly)
    return require_resumable(assembly, memory), notes


def restored_with_notes(given: Snapshot | str | Path, assembly: Assembly) -> Memory:
    """Tells the user what did not carry over."""
    if not isinstance(given, Snapshot | str | Path):
        raise HilError(f"Only a snapshot or the path of one can be restored, not {type(given).__name__}.")
    snapshot = given if isinstance(given, Snapshot) else read_snapshot(given)
    memory, notes = restored(snapshot, assembly)
    if notes:
        notify("\n  ".join([f"{snapshot._place} did not carry over in full.", *notes]))
    return memory
