"""Who has which part of memory, and under what names."""

from collections.abc import Iterable, Iterator

import numpy as np

from hil.base.errors import Code, HilError, Problem, suggest
from hil.engine.memory import SCAN_WORD, WORD, Cell, Memory, Namespace
from hil.engine.writes import RESERVED_WORDS

SCAN = Cell("rig.scan", SCAN_WORD * WORD, "i8", writable=False)


class UnknownNameError(HilError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would quote it


class CellTable:
    """A namespace that simply lists its cells."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self._cells = {cell.name.casefold(): cell for cell in cells}

    def find(self, name: str) -> Cell | None:
        return self._cells.get(name.casefold())

    def cells(self) -> Iterator[Cell]:
        return iter(self._cells.values())


class Alias:
    """A second spelling of the part of some names before their first dot."""

    def __init__(self, prefix: str, namespace: Namespace) -> None:
        self._prefix, self._namespace = prefix, namespace

    def find(self, name: str) -> Cell | None:
        _, dot, rest = name.partition(".")
        return self._namespace.find(self._prefix + dot + rest)

    def cells(self) -> Iterator[Cell]:
        return iter(())


class Layout:
    def __init__(self) -> None:
        self._words = RESERVED_WORDS
        self._namespaces: dict[str, list[Namespace]] = {}
        self.register("rig", CellTable([SCAN]))

    def allocate(self, size: int) -> int:
        """The offset of `size` new bytes."""
        offset = self._words * WORD
        self._words += -(-size // WORD)
        return offset

    def register(self, prefix: str, namespace: Namespace) -> None:
        """Let a namespace answer for the names whose part before the first dot is `prefix`."""
        self._namespaces.setdefault(prefix.casefold(), []).append(namespace)

    def new_memory(self) -> Memory:
        return np.zeros(self._words, np.int64)

    def find(self, name: str) -> Cell | None:
        for namespace in self._namespaces.get(_prefix(name), ()):
            if cell := namespace.find(name):
                return cell
        return None

    def cell(self, name: str) -> Cell:
        if cell := self.find(name):
            return cell
        nearby = self._namespaces.get(_prefix(name)) if "." in name else None
        if nearby is None and _prefix(name) == "plc":
            words = f"{name} is a PLC variable, but this rig runs without a soft PLC."
            raise UnknownNameError.of(Problem("", words, Code.NO_SOFT_PLC))
        known = [cell.name for cell in (_cells_of(nearby) if nearby else self.cells())]
        same_ending = [other for other in known if other.casefold().endswith(f".{name.casefold()}")]
        cure = f" Did you mean {same_ending[0]}?" if same_ending else suggest(name, known)
        if cut := next((other for other in known if other.casefold().startswith(f"{name.casefold()}-")), ""):
            cure = f" Did you mean {cut}? In a condition, write it {cut.replace('-', '_')}."
        words = f"The rig has nothing named {name}.{cure or ' `hil check` lists its names.'}"
        raise UnknownNameError.of(Problem("", words, Code.UNKNOWN_NAME))

    def cells(self) -> Iterator[Cell]:
        for namespaces in self._namespaces.values():
            yield from _cells_of(namespaces)


def folded(name: object) -> str:
    """A name as it is compared."""
    if not isinstance(name, str):
        raise UnknownNameError(f'A name is a text in quotes, such as "rig.time", not {name!r:.60}.')
    return name.casefold()


def _prefix(name: str) -> str:
    return folded(name).partition(".")[0]


def _cells_of(namespaces: Iterable[Namespace]) -> Iterator[Cell]:
    for namespace in namespaces:
        yield from namespace.cells()
