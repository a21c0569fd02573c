"""Stepping an FMU inside the scan, and keeping it in the state that the rig's memory describes.

Memory holds a *stamp*, a hash of all that the FMU has been given since it started, and so does the
instance. Where they differ, the memory is a copy of another moment. The FMU is then started again, or
set from the serialised state that each scan leaves in memory. So no caller needs to know of FMUs.
"""

from typing import Any

import numpy as np

from hil.engine.block import fields, job_at, job_count
from hil.engine.integrators import PLANT
from hil.engine.memory import WORD
from hil.engine.primitives import call, copy_bytes, pointer, record
from hil.engine.transfers import load_number, store_number

HEAD = fields("identity elapsed stamp tuned")
"""In memory: which FMU with which fixed parameters; its time in ns; the stamp; a hash of the tunables."""
SAVED = fields("length checksum")
"""In memory, before the serialised state. A length of 0 says that there is none."""
GROUP = fields("function references variables offsets values kind size buffer")
"""The variables that one call gets or sets."""
TABLE = fields(
    "Instantiate FreeInstance Terminate SetupExperiment EnterInitializationMode ExitInitializationMode "
    "DoStep GetState SetState FreeState StateSize Serialize Deserialize begin step_shim "  # functions
    "name token resources callbacks log  parameters tunables inputs outputs "  # other addresses
    "u y head start saved "  # offsets into memory
    "version settings room period_ns steps  instance stamp status stage handle clock"
)

OK, WARNING, DISCARD, ERROR, FATAL, ENDED = range(6)
LOOKING_FOR_STATE, STARTING, RESTORING, STEPPING = range(4)
_SAVED_SIZE = SAVED.itemsize


def _mixed(digest: int, word: int) -> Any:
    bits = (np.uint64(digest) ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return np.int64(bits ^ (bits >> np.uint64(29)))


def _hash_of_groups(digest: int, base: int, groups: int) -> Any:
    for index in range(job_count(groups)):
        group = job_at(groups, index, GROUP)
        for value in range(group.values):
            digest = _mixed(digest, pointer(base + pointer(group.offsets, np.int64)[value], np.int64)[0])
    return digest


def _checksum(memory: int, table: Any) -> Any:
    digest, length = record(memory + table.head, HEAD).stamp, record(memory + table.saved, SAVED).length
    for index in range((length + WORD - 1) // WORD):
        digest = _mixed(digest, pointer(memory + table.saved + _SAVED_SIZE, np.int64)[index])
    return digest


def _went_well(table: Any, returned: int) -> Any:
    status = np.int32(returned)
    if status != OK and status != WARNING:
        table.status = status if DISCARD <= status <= FATAL else ERROR
    return table.status == OK


def _exchange(table: Any, group: Any) -> Any:
    """FMI 2 takes no last argument, and does not see it."""
    return _went_well(
        table,
        call(group.function, table.instance, group.references, group.variables, group.buffer, group.values),
    )


def _send(table: Any, base: int, groups: int) -> Any:
    for index in range(job_count(groups)):
        group = job_at(groups, index, GROUP)
        for value in range(group.values):
            number = pointer(base + pointer(group.offsets, np.int64)[value], np.float64)[0]
            store_number(group.buffer + value * group.size, group.kind, number)
        if not _exchange(table, group):
            return False
    return True


def _fetch(table: Any, base: int) -> Any:
    for index in range(job_count(table.outputs)):
        group = job_at(table.outputs, index, GROUP)
        if not _exchange(table, group):
            return False
        for value in range(group.values):
            offset = pointer(group.offsets, np.int64)[value]
            number = load_number(group.buffer + value * group.size, group.kind)
            # The lowest bit marks a Boolean, whose true may be any number but 0.
            pointer(base + (offset & ~1), np.float64)[0] = np.float64(number != 0) if offset & 1 else number
    return True


def release(table_address: int) -> int:
    table = record(table_address, TABLE)
    if table.instance and table.status != FATAL:  # after which the standard allows no call
        if table.status != ERROR:
            if pointer(table.handle, np.int64)[0]:
                call(table.FreeState, table.instance, table.handle)
            call(table.Terminate, table.instance)
        call(table.FreeInstance, table.instance)
    table.instance, table.status, pointer(table.handle, np.int64)[0] = 0, OK, 0
    return 0


def _clear_log(table: Any) -> None:
    pointer(table.log, np.int64)[1], pointer(table.log, np.int64)[2] = 0, 0


def _restart(memory: int, table_address: int) -> Any:
    """From the inputs and parameters that it first had. A new instance is surer than a reset."""
    release(table_address)
    table = record(table_address, TABLE)
    table.stage = STARTING
    _clear_log(table)
    name, token, resources, callbacks = table.name, table.token, table.resources, table.callbacks
    if table.version == 2:
        table.instance = call(table.Instantiate, name, 1, token, resources, callbacks, 0, 0)
    else:
        logger = pointer(callbacks, np.int64)[0]
        table.instance = call(
            table.Instantiate, name, token, resources, 0, 0, 0, 0, 0, 0, table.log, logger, 0
        )
    if not table.instance:
        return _went_well(table, ERROR)
    if not _send(table, memory + table.start, table.parameters):
        return False
    if table.version == 2:
        entered = _went_well(table, call(table.begin, table.SetupExperiment, table.instance))
        entered = entered and _went_well(table, call(table.EnterInitializationMode, table.instance))
    else:
        entered = _went_well(table, call(table.begin, table.EnterInitializationMode, table.instance))
    return (
        entered
        and _send(table, memory + table.start, table.inputs)
        and _went_well(table, call(table.ExitInitializationMode, table.instance))
    )


def start(memory: int, table_address: int) -> int:
    """Initialises it with the inputs and parameters in memory, and fetches its first outputs."""
    table = record(table_address, TABLE)
    head = record(memory + table.head, HEAD)
    copy_bytes(memory + table.start, memory + table.u, table.settings * WORD)
    head.elapsed, head.tuned = 0, _hash_of_groups(0, memory + table.u, table.tunables)
    head.stamp = table.stamp = _hash_of_groups(head.identity ^ head.tuned, memory + table.u, table.inputs)
    return 0 if _restart(memory, table_address) and _fetch(table, memory + table.y) else -table.head


def has_state(memory: int, table_address: int) -> int:
    table = record(table_address, TABLE)
    saved = record(memory + table.saved, SAVED)
    return int(0 < saved.length <= table.room and saved.checksum == _checksum(memory, table))


def state_size(table_address: int) -> int:
    """Takes the FMU's state into `handle`. Gives 0 if that fails, which need not end a run."""
    table = record(table_address, TABLE)
    handle = pointer(table.handle, np.int64)  # and the size after it
    if np.int32(call(table.GetState, table.instance, table.handle)) > WARNING:
        return 0
    if np.int32(call(table.StateSize, table.instance, handle[0], table.handle + WORD)) > WARNING:
        return 0
    return int(handle[1])


def _save(memory: int, table_address: int) -> None:
    table = record(table_address, TABLE)
    saved, size = record(memory + table.saved, SAVED), state_size(table_address)
    handle, target = pointer(table.handle, np.int64)[0], memory + table.saved + _SAVED_SIZE
    fits = 0 < size <= table.room
    done = fits and np.int32(call(table.Serialize, table.instance, handle, target, size)) <= WARNING
    saved.length = size if done else 0
    saved.checksum = _checksum(memory, table)


def _resume(memory: int, table_address: int) -> Any:
    table = record(table_address, TABLE)
    elapsed = record(memory + table.head, HEAD).elapsed
    if elapsed and not has_state(memory, table_address):
        return False
    if (not elapsed or table.status != OK or not table.instance) and not _restart(memory, table_address):
        return False
    if not elapsed:
        return True
    table.stage, handle = RESTORING, pointer(table.handle, np.int64)
    if handle[0]:
        call(table.FreeState, table.instance, table.handle)
        handle[0] = 0
    source, length = memory + table.saved + _SAVED_SIZE, record(memory + table.saved, SAVED).length
    read = _went_well(table, call(table.Deserialize, table.instance, source, length, table.handle))
    return read and _went_well(table, call(table.SetState, table.instance, handle[0]))


def advance(memory: int, job: int) -> int:
    table_address = record(job, PLANT).work
    table = record(table_address, TABLE)
    head, settings = record(memory + table.head, HEAD), memory + table.u
    _clear_log(table)
    if table.status != OK or table.stamp != head.stamp:
        table.stage = LOOKING_FOR_STATE
        if not _resume(memory, table_address):
            return int(-table.head)
    table.stage, tuned = STEPPING, _hash_of_groups(0, settings, table.tunables)
    if tuned != head.tuned and not _send(table, settings, table.tunables):
        return int(-table.head)
    if not _send(table, settings, table.inputs):
        return int(-table.head)
    clock = pointer(table.clock, np.float64)
    clock[1], clock[2] = table.period_ns / 1e9 / table.steps, 0.0
    for step in range(table.steps):
        clock[0] = head.elapsed / 1e9 + step * clock[1]
        status = call(table.step_shim, table.DoStep, table.instance, table.clock, int(table.room == 0))
        if _went_well(table, status) and pointer(table.clock, np.int64)[2]:
            table.status = ENDED
        if table.status != OK:
            return int(-table.head)
    if not _fetch(table, memory + table.y):
        return int(-table.head)
    head.elapsed, head.tuned = head.elapsed + table.period_ns, tuned
    head.stamp = table.stamp = _hash_of_groups(
        _mixed(head.stamp ^ tuned, head.elapsed), settings, table.inputs
    )
    if table.room:
        _save(memory, table_address)
    return 0


def observe(x: int, u: int, p: int, y: int, table_address: int) -> int:
    """The step has fetched the outputs. With this function, the engine checks that they are finite."""
    return 0
