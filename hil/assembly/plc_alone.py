"""What differs when the soft PLC runs by itself, with its field at the other end of a link."""

from collections.abc import Sequence
from dataclasses import replace

from hil.assembly.soft_plc import SoftPlc
from hil.base.errors import HilError, Problems, notify
from hil.project.config import RigFile
from hil.project.roles import Roles
from hil.project.tags import Tag
from hil.project.unit_tags import RigTags


def is_for_a_plc_alone(file: RigFile) -> bool:
    """Whether it has programs, and rows for a field, but no plants."""
    if file.config.plants or not file.has_plc:
        return False
    tags = RigTags(file, Problems()).tags
    return any(not tag.signal.casefold().startswith(("plc.", "rig.", "link.")) for tag in tags)


def without_plants(file: RigFile) -> RigFile:
    config = file.config
    if not file.has_plc:
        raise HilError(
            f'{file.toml.place()}: There is no PLC to run. Add [plc] with programs = ["control.st"].'
        )
    if config.plants:
        notify(f"{file.toml.place('plants')}: The PLC runs by itself, so the plants are ignored.")
    if config.initial:
        notify(f"{file.toml.place('initial')}: The PLC runs by itself, so the snapshot is ignored.")
    return replace(file, config=config.model_copy(update={"plants": {}, "links": {}, "initial": None}))


def feedbacks(tags: Sequence[Tag], roles: Roles) -> dict[str, str]:
    """For each output, by name, the input that reports the same signal in the same unit."""
    remote = [tag for tag in tags if tag.remote]
    inputs = {
        (tag.signal.casefold(), tag.unit): tag.name
        for tag in remote
        if tag.from_peer and roles.is_reached(tag)
    }
    return {
        tag.name: feedback
        for tag in remote
        if tag.is_output and (feedback := inputs.get((tag.signal.casefold(), tag.unit)))
    }


def needed_inputs(plcs: Sequence[SoftPlc], roles: Roles, problems: Problems) -> set[str]:
    """The names of the tags that the programs read from a link."""
    bound = {binding.point.tag.name: binding.point.tag for plc in plcs for binding in plc.bindings}
    needed = [tag for tag in bound.values() if tag.remote and tag.from_peer]
    if needed and not (roles.peers or roles.servers):
        problems.add(
            needed[0].place,
            f"The program reads {needed[0].name}, but the PLC has no link. Add [modbus.client.NAME], "
            "[opcua.client.NAME], [modbus.server] or [opcua.server].",
        )
        return set()
    for tag in needed:
        if not roles.is_reached(tag):
            cure = "Name its peer." if tag.registers else "Give it a modbus address, or name its peer."
            problems.add(tag.place, f"The program reads {tag.name}, but no link carries it. {cure}")
    return {tag.name for tag in needed}
