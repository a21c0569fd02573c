"""The latest changes of flags and states, kept as they stood when each expectation failed.

Every cell has a ring of its own, so that a heartbeat cannot push out the change that matters.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.assembly.soft_plc import SoftPlc
from hil.engine import values
from hil.engine.block import Block, address_of, fields
from hil.engine.memory import SCAN_WORD, WORD, Cell, Memory, Value
from hil.engine.native import kernel
from hil.engine.primitives import copy_bytes, pointer, record
from hil.engine.writes import writes_to
from hil.scenario.script import Script
from hil.scenario.state import FAILED, FAULTED, RESULT

MAX_WATCHED = 2_000
_MAX_SEARCHED = 50_000
_DEPTH = 16  # a power of 2
_ROW = 1 + 2 * _DEPTH  # the count of entries, then the scan and bits of each
_RESULT_SIZE = RESULT.itemsize
_TABLE = fields("now results expectations watches watched words word_count log size mishap")
_STANDARD_OUTPUTS = {
    **dict.fromkeys(("TON", "TOF", "TP", "CTU", "CTD"), "Q"),
    **dict.fromkeys(("SR", "RS"), "Q1"),
    **dict.fromkeys(("R_TRIG", "F_TRIG"), ""),
}


class Change(NamedTuple):
    scan: int
    cell: Cell
    old: Value
    new: Value


@dataclass
class Evidence:
    memory: Memory
    """Only the cells that conditions read, their tags, and the watched ones are filled in."""
    changes: list[Change]
    busy: set[Cell]
    """These have changed more often than `changes` shows."""
    watched: list[Cell]


class Witness:
    """Its `block` observes a run."""

    def __init__(self, script: Script) -> None:
        self._script, assembly = script, script.assembly
        read = dict.fromkeys(cell for condition in script.conditions for cell in condition.cells)
        discrete = itertools.chain(filter(_is_discrete, read), _worth_watching(assembly))
        by_offset: dict[int, Cell] = {}
        for cell in discrete:
            by_offset.setdefault(cell.offset, cell)
        self._cells = list(by_offset.values())[:MAX_WATCHED]
        self._watches = np.array(
            [(cell.word, writes_to(cell, None)[0].mask, 0) for cell in self._cells], np.int64
        )
        shown = [*read, *(point.cell for point in assembly.wiring.points if point.device.signal in read)]
        self._words = np.array(sorted({w.word for cell in shown for w in writes_to(cell, None)}), np.int64)
        # The first log is the running one. The others are its copies, the last for a mishap.
        self._logs = np.zeros(
            (2 + len(script.expectations), len(self._words) + len(self._cells) * _ROW), np.int64
        )
        state = script.state
        table = (
            *(address_of(state.clock), address_of(state.results), len(state.results)),
            *(address_of(self._watches), len(self._cells), address_of(self._words), len(self._words)),
            *(address_of(self._logs), self._logs[0].nbytes, address_of(script.guards.latest)),
        )
        self.block = Block(kernel(note_changes), np.array(table, np.int64), keep=self._logs)

    def evidence(self, expectation: int | None = None) -> Evidence:
        """At the failure of this expectation, or else after the latest scan. One past them is a mishap."""
        log = self._logs[0 if expectation is None else 1 + expectation]
        memory = self._script.assembly.layout.new_memory()
        evidence = Evidence(memory, [], set(), self._cells)
        scratch = memory.copy()
        for cell, row in zip(self._cells, log[len(self._words) :].reshape(-1, _ROW), strict=True):
            entries = []
            for scan, bits in _entries(row):
                scratch[cell.word] = bits
                entries.append((scan, values.read(scratch, cell)))
            memory[cell.word] |= scratch[cell.word]
            evidence.changes += [
                Change(at, cell, old, new) for (_, old), (at, new) in itertools.pairwise(entries)
            ]
            if row[0] > _DEPTH:
                evidence.busy.add(cell)
        memory[self._words] = log[: len(self._words)]
        return evidence


def _entries(row: NDArray[np.int64]) -> list[list[int]]:
    ring = row[1:].reshape(_DEPTH, 2).tolist()
    return [ring[index % _DEPTH] for index in range(max(0, row[0] - _DEPTH), row[0])]


def _is_discrete(cell: Cell) -> bool:
    return cell.boolean or (cell.is_whole and cell.name != "rig.scan")


def _worth_watching(assembly: Assembly) -> Iterator[Cell]:
    """Each thing once: a tag stands for its signal and for its PLC variable."""
    points = assembly.wiring.points
    yield from (point.cell for point in points if point.tag.is_digital)
    wired = {point.device.signal for point in points if point.tag.is_digital}
    for plant in assembly.process.plants:
        yield from (cell for cell in plant.inputs + plant.outputs if cell.boolean and cell not in wired)
    for plc in assembly.plcs:
        bound = {binding.variable.offset for binding in plc.bindings}
        cells = itertools.islice(plc.variables.cells(), _MAX_SEARCHED)
        own = [
            c for c in cells if c.writable and _is_discrete(c) and c.offset not in bound and c not in wired
        ]
        own.sort(key=lambda cell: (not cell.labels, "[" in cell.name, cell.name.count(".")))
        yield from (cell for cell in own[:MAX_WATCHED] if not _is_inner_working(plc, cell))


def _is_inner_working(plc: SoftPlc, cell: Cell) -> bool:
    owner, _, member = cell.name.rpartition(".")
    block = (plc.variables.type_name(owner) or "").upper()
    return "__" in cell.name or _STANDARD_OUTPUTS.get(block, member.upper()) != member.upper()


def note_changes(memory: int, table_address: int) -> int:
    table = record(table_address, _TABLE)
    now, source = pointer(table.now, np.int64)[0], pointer(memory, np.int64)
    log, words = pointer(table.log, np.int64), pointer(table.words, np.int64)
    for index in range(table.word_count):
        log[index] = source[words[index]]
    for index in range(table.watched):
        watch = pointer(table.watches + index * 3 * WORD, np.int64)  # word, mask, latest bits
        bits = source[watch[0]] & watch[1]
        if bits != watch[2] or not now:
            watch[2] = bits
            row = table.word_count + index * _ROW
            entry = row + 1 + 2 * (log[row] & (_DEPTH - 1))
            log[entry], log[entry + 1] = now, bits
            log[row] += 1
    for index in range(table.expectations):
        result = record(table.results + index * _RESULT_SIZE, RESULT)
        if result.decided == now and FAILED <= result.verdict <= FAULTED:
            copy_bytes(table.log + (1 + index) * table.size, table.log, table.size)
    if pointer(table.mishap, np.int64)[0] == source[SCAN_WORD]:
        copy_bytes(table.log + (1 + table.expectations) * table.size, table.log, table.size)
    return 0
