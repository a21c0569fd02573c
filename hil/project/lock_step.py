"""What a rig needs in order to be stepped from outside. The pacer does the stepping."""

from collections.abc import Sequence

from hil.base.errors import Problems, notify
from hil.project.config import RigFile
from hil.project.tags import RUN_TO, Tag

_NO_SETTLE = "settle drops writes by the wall clock, so it cannot go with lock_step. Remove it."


def check_lock_step(file: RigFile, tags: Sequence[Tag], problems: Problems, *, plc_alone: bool) -> None:
    config, place = file.config, file.toml.place("scan", "lock_step")
    if not config.scan.lock_step:
        return
    for protocol in ("modbus", "opcua"):
        for name, client in getattr(config, protocol).client.items():
            if client.settle:
                problems.add(file.toml.place(protocol, "client", name, "settle"), _NO_SETTLE)
    steppers = [tag for tag in tags if tag.steps_the_rig]
    if plc_alone:
        peers = {tag.peer for tag in steppers} & {tag.peer for tag in tags if tag.counts_scans}
        if len(steppers) != 1 or not any(peers):
            problems.add(
                place,
                f"To step a rig, the PLC must be its client, with one AO row for the signal {RUN_TO} "
                "and an AI row for rig.scan.",
            )
        return
    if not steppers:
        problems.add(
            place,
            f"With lock_step, a controller needs a tag to step the rig by. Add a row of type AO with the "
            f"signal {RUN_TO} to an I/O list. For Modbus, give it a free HR address and the format uint32.",
        )
    for tag in steppers:
        if tag.peer:  # a poll of several requests could bring the step without its outputs
            problems.add(
                tag.place,
                f"{tag.name} belongs to the peer {tag.peer}, but only a client of the rig's own servers can "
                "step it. Use [modbus.server] or [opcua.server].",
            )
    if config.modbus.server and config.modbus.server.settle:
        problems.add(file.toml.place("modbus", "server", "settle"), _NO_SETTLE)
    if config.watchdog:
        notify(f"{place}: In lock-step the rig waits for its controller, so the watchdog is off.")
