"""What `hil io export` writes for OpenPLC v3."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from hil.base.errors import HilError, Problems, notify
from hil.base.toml.section import LOOPBACK
from hil.exchange.openplc import devices as openplc
from hil.exchange.taglists.declarations import write_declarations
from hil.project.config import RigFile
from hil.project.config.modbus import ModbusServerSection
from hil.project.tags import Tag

if TYPE_CHECKING:
    from hil.assembly.assembly import Assembly


def declarations(tags: list[Tag]) -> bytes:
    """A read-back has no plc column, so it lies where OpenPLC puts it, if its input has an address."""
    served = openplc.with_readbacks([tag for tag in tags if not tag.modbus_peer])
    polled: dict[str, str] = {}
    with suppress(HilError):  # the list need not be for OpenPLC
        polled = {name: each[0] for name, each in openplc.polled_at(openplc.plan_devices(served)).items()}
    openplc.tell_of_unlocated(served, polled)
    as_polled = {tag.name for tag in served if tag.plc and tag.plc == polled.get(tag.name)}
    readbacks = [
        replace(tag, plc=polled[tag.name])
        for tag in served
        if tag.reports in as_polled and tag.name in polled and tag.registers[0].width == 1
    ]
    return write_declarations([*tags, *readbacks])


def slave_devices(rig_file: RigFile, tags: list[Tag], say: Callable[[str], None]) -> bytes:
    if not (served := openplc.with_readbacks([tag for tag in tags if not tag.modbus_peer])):
        raise HilError(
            "These Modbus addresses are in a PLC that the rig polls, so OpenPLC needs no slave device. "
            "For OpenPLC to poll the rig, use [modbus.server], and empty the peer column."
        )
    devices = openplc.plan_devices(served)
    openplc.tell_what_is_amiss(served, devices)
    return openplc.write_mbconfig(devices, *_show_form(rig_file, devices, say))


def program(rig: "Assembly", tags: list[Tag], say: Callable[[str], None]) -> bytes:
    """`rig` is built without its soft PLC."""
    from hil.exchange.openplc.program import soft_plcs, write_program  # the compiler loads slowly
    from hil.exchange.openplc.wires import served_at

    rig_file = rig.file
    if not rig_file.has_plc:
        raise HilError(
            f'{rig_file.toml.place()}: There is no program. Add [plc] with programs = ["control.st"], '
            "or use --to st for declarations to start one from."
        )
    plcs = soft_plcs(rig)
    wired = [tag for tag in tags if tag.registers]
    peer_name = _only_peer(rig_file, wired, {each.point.tag.name for plc in plcs for each in plc.bindings})
    chosen = openplc.with_readbacks([tag for tag in wired if tag.modbus_peer == peer_name])
    if not peer_name:
        devices = openplc.plan_devices(chosen)
        content = write_program(rig, plcs, openplc.polled_at(devices))
        _show_form(rig_file, devices, say)
        if not (rig_file.config.modbus.server or ModbusServerSection()).settle:
            say("OpenPLC first writes zeros, so run the rig with --set modbus.server.settle=500ms.")
        return content
    locations, problems = {}, Problems()
    for tag in (tag for tag in chosen if tag.registers):
        with problems.at(tag.place):
            locations[tag.name] = served_at(tag)
    problems.raise_any()
    return write_program(rig, plcs, locations)


def _only_peer(rig_file: RigFile, wired: list[Tag], used: set[str]) -> str:
    """That of the tags which the programs use. Empty for the rig's own server."""
    peers = sorted(
        {tag.modbus_peer for tag in wired if tag.name in used} or {tag.modbus_peer for tag in wired}
    )
    if len(peers) > 1:
        names = ", ".join(peer or "[modbus.server]" for peer in peers)
        raise HilError(
            f"{rig_file.toml.place('io')}: The programs' tags lie on several links: {names}. "
            "OpenPLC takes them over one, so give their rows the same peer."
        )
    return peers[0] if peers else ""


def _show_form(
    rig_file: RigFile, devices: list[openplc.Device], say: Callable[[str], None]
) -> tuple[str, int]:
    """Returns the host and port in it."""
    server = rig_file.config.modbus.server or ModbusServerSection()
    if not rig_file.config.modbus.server:
        notify(
            "OpenPLC will poll the rig's Modbus server, which is off. Add [modbus.server] to the rig file."
        )
    host = server.host
    if host in ("", "0.0.0.0", "::"):
        host = LOOPBACK
        notify(f"If OpenPLC runs on another machine, put this one's address in place of {host}.")
    say(openplc.describe_form(devices, host, server.port))
    return host, server.port
