"""Slave devices for OpenPLC v3's Modbus master, which polls the rig's server.

A device has one block of each kind, and asks for each in one request. OpenPLC packs the blocks one after
another, device by device, from %IX100.0, %QX100.0, %IW100 and %QW100.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from hil.base.errors import HilError, listed, notify
from hil.project.iolist.readbacks import readback_tag
from hil.project.tags import Space, Tag, names_plc_variable

_FIRST_ADDRESS = 100
_AREA_SIZE = 400
"""OpenPLC keeps this many bits or words of each area for its slaves."""


@dataclass(frozen=True)
class Kind:
    key: str
    title: str
    space: Space
    area: str
    longest: int
    """What one Modbus request may carry."""

    @property
    def is_output(self) -> bool:
        return self.area[1] == "Q"

    def location(self, index: int) -> str:
        if self.area[2] == "X":
            return f"{self.area}{_FIRST_ADDRESS + index // 8}.{index % 8}"
        return f"{self.area}{_FIRST_ADDRESS + index}"


KINDS = (
    Kind("Discrete_Inputs", "Discrete Inputs", "DI", "%IX", 2000),
    Kind("Coils", "Coils", "CO", "%QX", 1968),
    Kind("Input_Registers", "Input Registers", "IR", "%IW", 125),
    Kind("Holding_Registers_Read", "Holding Registers - Read", "HR", "%IW", 125),
    Kind("Holding_Registers", "Holding Registers - Write", "HR", "%QW", 123),
)


@dataclass
class Block:
    start: int = 0
    size: int = 0
    tags: list[Tag] = field(default_factory=list)


Device = dict[Kind, Block]


def with_readbacks(tags: Sequence[Tag]) -> list[Tag]:
    """What OpenPLC exchanges with a rig that runs without its soft PLC."""
    tags = [tag for tag in tags if not names_plc_variable(tag.signal)]
    return [*tags, *filter(None, map(readback_tag, tags))]


def plan_devices(tags: Sequence[Tag]) -> list[Device]:
    """Blocks that cover the first address of each tag."""
    blocks = [_blocks(kind, tags) for kind in KINDS]
    devices = [
        {kind: block or Block() for kind, block in zip(KINDS, each, strict=True)}
        for each in zip_longest(*blocks)
    ]
    if not devices:
        raise HilError("No tag has a Modbus address that OpenPLC could poll. Add a modbus column.")
    return devices


def tell_what_is_amiss(tags: Sequence[Tag], devices: list[Device]) -> None:
    """For a program that is written by hand, at the addresses of the plc column."""
    locations = {name: each[0] for name, each in polled_at(devices).items()}
    if absent := [tag.name for tag in tags if tag.name not in locations]:
        notify(
            f"OpenPLC cannot reach these tags: {listed(absent)}. "
            "Give an input a DI, IR or HR address, and an output a CO or HR address."
        )
    moved = [
        f"\n  {tag.place}: {tag.name} has {tag.plc}, but will be at {locations[tag.name]}."
        for tag in tags
        if tag.plc and tag.plc != locations.get(tag.name, tag.plc)
    ]
    if moved:
        notify(f"OpenPLC puts these rows elsewhere. Change their plc or modbus column.{''.join(moved)}")
    if wide := [tag.name for tag in tags if tag.plc and tag.registers and tag.registers[0].width > 1]:
        notify(f"OpenPLC carries 16-bit words, so your program must join or split these: {listed(wide)}.")
    tell_of_unlocated(tags, locations)


def tell_of_unlocated(tags: Sequence[Tag], locations: Mapping[str, str]) -> None:
    """The rig's own signals, such as its clock, are there for whoever wants them."""
    loose = [
        f"{tag.name} at {locations[tag.name]}"
        for tag in tags
        if tag.name in locations and not (tag.plc or tag.reports or tag.signal.casefold().startswith("rig."))
    ]
    if loose:
        notify(
            "These rows have no plc address, so in OpenPLC a variable of their name is wired to nothing. "
            f"Put the addresses in their plc column: {listed(loose)}."
        )


def _blocks(kind: Kind, tags: Sequence[Tag]) -> list[Block]:
    mine = [
        tag
        for tag in tags
        if tag.registers and (tag.registers[0].space, tag.is_output) == (kind.space, kind.is_output)
    ]
    taken = sorted(
        each.offset + part
        for tag in tags
        for each in tag.registers
        if each.space == kind.space
        for part in range(each.width)
    )

    def can_cover(start: int, gap_start: int, tag: Tag) -> bool:
        """A gap must hold no other tag, which would be overwritten or read by halves."""
        register = tag.registers[0]
        is_empty = bisect_left(taken, gap_start) == bisect_left(taken, register.offset)
        return is_empty and register.offset + register.width - start <= kind.longest

    blocks: list[Block] = []
    for tag in sorted(mine, key=lambda tag: tag.registers[0].offset):
        offset = tag.registers[0].offset
        if not (blocks and can_cover(blocks[-1].start, blocks[-1].start + blocks[-1].size, tag)):
            # A part of a larger map keeps its plc addresses if the block starts at 0.
            from_zero = not blocks and tag.plc == kind.location(offset) and can_cover(0, 0, tag)
            blocks.append(Block(0 if from_zero else offset))
        blocks[-1].size = offset + tag.registers[0].width - blocks[-1].start
        blocks[-1].tags.append(tag)
    return blocks


def polled_at(devices: list[Device]) -> dict[str, list[str]]:
    """The addresses of each tag in OpenPLC's program: one for each bit or word."""
    used: Counter[str] = Counter()
    locations = {}
    for kind, block in (each for device in devices for each in device.items()):
        for tag in block.tags:
            first = used[kind.area] + tag.registers[0].offset - block.start
            locations[tag.name] = [kind.location(first + word) for word in range(tag.registers[0].width)]
        used[kind.area] += block.size
    for area, size in used.items():
        if size > _AREA_SIZE:
            raise HilError(
                f"The tags and the gaps between them take {size} addresses of {area}, but OpenPLC has "
                f"{_AREA_SIZE} for its slaves. Close the gaps, or leave tags out."
            )
    return locations


def write_mbconfig(devices: list[Device], host: str, port: int) -> bytes:
    lines = [f'Num_Devices = "{len(devices)}"', 'Polling_Period = "100"', 'Timeout = "1000"']
    for number, device in enumerate(devices):
        settings = {
            "name": f"hil{number}",
            "slave_id": 1,
            "protocol": "TCP",
            "address": host,
            "IP_Port": port,
        }
        settings |= {"RTU_Baud_Rate": 115200, "RTU_Parity": "None", "RTU_Data_Bits": 8}
        settings |= {"RTU_Stop_Bits": 1, "RTU_TX_Pause": 0}
        for kind, block in device.items():
            settings |= {f"{kind.key}_Start": block.start, f"{kind.key}_Size": block.size}
        lines += ["", *(f'device{number}.{key} = "{value}"' for key, value in settings.items())]
    return "\n".join([*lines, ""]).encode()


def describe_form(devices: list[Device], host: str, port: int) -> str:
    """What to type into OpenPLC's web page."""
    lines = []
    for number, device in enumerate(devices):
        lines.append(f"Slave device hil{number}: Generic Modbus TCP Device, slave ID 1, {host}, port {port}")
        lines += [
            f"  {kind.title:26} start {block.start:<6} size {block.size}" for kind, block in device.items()
        ]
    return "\n".join(lines)
