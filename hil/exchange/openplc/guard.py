"""OpenPLC scans before any input has come, with all of them at 0. A program would latch a trip on that."""

from collections.abc import Iterable, Mapping

from hil.base.durations import SECOND
from hil.base.errors import notify
from hil.exchange.openplc.wires import Wire
from hil.plc.datatypes import BOOL, LINT, TIME
from hil.plc.portable.document import Code, comment
from hil.plc.portable.operations import constant
from hil.plc.portable.units import Clock

_LONGEST_WAIT = SECOND
"""For the other inputs, once one has come. They may truly be 0 by now."""


def wait_for_inputs(code: Code, at_start: Mapping[Wire, float], clock: Clock) -> None:
    """Ends each scan early, until every request that is not all 0 at the rig's start has come."""
    requests = _requests(at_start)
    telling = [any(any(wire.parts_of(at_start[wire])) for wire in wires) for wires in requests]
    if at_start and not any(wire.tag.signal.casefold() == "rig.check" for wire in at_start):
        effect = "waits until some input is not 0" if any(telling) else "may run before its inputs have come"
        notify(
            f"In OpenPLC the program {effect}, since nothing else tells it that the rig is there. "
            "If all can be 0 at a start, add an AI row whose signal is rig.check."
        )
    if not any(telling):
        return
    running, waited = code.temporary(BOOL), code.temporary(LINT)
    code.add(comment("OpenPLC's first scans see every input as 0, so wait for the rig's"))
    with code.block(f"IF NOT {running} THEN", "END_IF;"):
        come = [code.temporary(BOOL) for _ in requests]
        for flag, wires in zip(come, requests, strict=True):
            code.add(*(f"{flag} := {flag} OR {wire.is_not_zero};" for wire in wires))
        code.add(f"IF {' OR '.join(come)} THEN {waited} := {waited} + {clock.cycle}; END_IF;")
        expected = " AND ".join(flag for flag, tells in zip(come, telling, strict=True) if tells)
        code.assign(running, f"{expected} OR {waited} > {constant(code.document, _LONGEST_WAIT, TIME)}")
        code.add(f"IF NOT {running} THEN RETURN; END_IF;")


def _requests(wires: Iterable[Wire]) -> list[list[Wire]]:
    """Runs of neighbours. A scan may fall between two requests, and see only the first one's inputs."""
    requests: list[list[Wire]] = []
    end = ("", 0)
    for wire in sorted(wires, key=lambda wire: (wire.tag.registers[0].space, wire.tag.registers[0].offset)):
        register = wire.tag.registers[0]
        is_next = (register.space, register.offset) == end
        end = register.space, register.offset + register.width
        if not is_next or end[1] - requests[-1][0].tag.registers[0].offset > _longest(wire):
            requests.append([])
        requests[-1].append(wire)
    return requests


def _longest(wire: Wire) -> int:
    """What one request carries: the rig's client writes inputs, and OpenPLC's master reads them."""
    is_written = bool(wire.tag.modbus_peer)
    return (1968 if is_written else 2000) if wire.type is BOOL else 123 if is_written else 125
