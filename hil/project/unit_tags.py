"""All the tags of a rig: those of its own lists, and those of each instance of its units."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from hil.base.errors import HilError, Problems
from hil.field.instruments import Sensor, Valve
from hil.project.config import RigFile
from hil.project.config.model import Unit
from hil.project.iolist import read_io_lists
from hil.project.iolist.addresses import LAST_OFFSET
from hil.project.iolist.clashes import find_clashes
from hil.project.iolist.lists import MAX_ROWS
from hil.project.iolist.readbacks import readback_tag
from hil.project.roles import Roles
from hil.project.tags import Register, Tag

_ROUND_NUMBERS = (100, 10, 1)

_Address = tuple[str, str, int]  # peer, space and offset


class RigTags:
    def __init__(self, file: RigFile, problems: Problems, roles: Roles | None = None) -> None:
        """`roles` are as for `read_io_lists`."""
        self._problems = problems
        self._opcua_peers = {name.casefold() for name in file.config.opcua.client}
        self._peers = {name.casefold() for name in file.config.modbus.client} | self._opcua_peers
        self.strides: dict[str, int] = {}
        """How far apart the instances of each of the file's own units lie on Modbus."""
        if file.units:
            self.tags = self._checked(self._of_file(file), roles)
        else:
            self.tags = read_io_lists([file.resolve(path) for path in file.config.io.maps], problems, roles)

    def _checked(self, tags: list[Tag], roles: Roles | None) -> list[Tag]:
        errors: list[tuple[int, str]] = []
        if roles:
            tags = roles.assign([*tags, *filter(None, map(readback_tag, tags))])
            errors += ((index, message) for index, tag in enumerate(tags) for message in roles.errors(tag))
        errors += find_clashes(tags)
        for index, message in errors:
            self._problems.add(tags[index].place, message)
        unsound = {index for index, _ in errors}
        return [tag for index, tag in enumerate(tags) if index not in unsound]

    def _of_file(self, file: RigFile) -> list[Tag]:
        tags = read_io_lists([file.resolve(path) for path in file.config.io.maps], self._problems)
        strides = {}
        for unit in file.units:
            rows = self._of_file(unit.file)
            if unit.file.config.io.ideal:
                rows = [replace(tag, sensor=Sensor(), valve=Valve(fail=tag.valve.fail)) for tag in rows]
            place = file.toml.place("units", unit.name)
            if len(tags) + len(rows) * len(unit.prefixes) > MAX_ROWS:
                raise HilError(f"{place}: A rig holds at most {MAX_ROWS} tags. Lower the count.")
            shared = [tag for tag in rows if not all(self._has_own_peer(tag, p) for p in unit.prefixes)]
            try:
                strides[unit.name] = stride = _stride(unit, _addresses(shared), _addresses(tags))
            except HilError as error:
                raise HilError(f"{place}: {error}") from None
            for index, prefix in enumerate(unit.prefixes):
                shift = unit.section.modbus_offset + index * stride
                tags += (self._in_instance(tag, unit, prefix, shift) for tag in rows)
        self.strides = strides
        return tags

    def _has_own_peer(self, tag: Tag, prefix: str) -> bool:
        return bool(tag.peer) and (prefix + tag.peer).casefold() in self._peers

    def _in_instance(self, tag: Tag, unit: Unit, prefix: str, shift: int) -> Tag:
        own_peer = self._has_own_peer(tag, prefix)
        own_nodes = own_peer and (prefix + tag.peer).casefold() in self._opcua_peers

        def moved(register: Register) -> Register:
            return register if own_peer else replace(register, offset=register.offset + shift)

        def node(node_id: str) -> str:
            return (
                node_id
                if own_nodes or not node_id
                else re.sub(r"(^|;)s=", rf"\1s={prefix}", node_id, count=1)
            )

        if back := tag.readback:
            back = replace(back, register=back.register and moved(back.register), node_id=node(back.node_id))
        return replace(
            tag,
            name=prefix + tag.name,
            signal=unit.renamed(tag.signal, prefix),
            registers=tuple(map(moved, tag.registers)),
            opcua=tag.node_id if own_nodes else node(tag.opcua),
            peer=prefix + tag.peer if own_peer else tag.peer,
            readback=back,
            plc="",
            instances=(prefix, *(prefix + inner for inner in tag.instances)),
            instance_plc=tag.instance_plc or tag.plc,
        )


def _addresses(tags: Iterable[Tag]) -> dict[_Address, Tag]:
    return {
        (tag.peer.casefold(), register.space, register.offset + word): tag
        for tag in tags
        for register in (*tag.registers, *filter(None, [tag.readback.register if tag.readback else None]))
        for word in range(register.width)
    }


def _stride(unit: Unit, own: dict[_Address, Tag], taken: dict[_Address, Tag]) -> int:
    """The one that is given, or else the smallest round one, once it is sure that all addresses fit."""
    count, offset, stride = len(unit.prefixes), unit.section.modbus_offset, unit.section.modbus_stride
    if not own:
        return 0
    _, space, highest = max(own, key=lambda address: address[2])
    room = LAST_OFFSET - offset - highest
    if room < 0:
        cause = f"modbus_offset moves {space}{highest} beyond the last address, {space}{LAST_OFFSET}."
        raise HilError(f"{cause} Make it {LAST_OFFSET - highest} or less.")
    if count == 1:
        stride = 0
    elif stride is None or stride * (count - 1) > room or _collide(own, stride, count):
        fitting = next(_sound_strides(own, room // (count - 1)), None)
        cure = (
            f"Set modbus_stride = {fitting}, or leave it out."
            if fitting
            else "Lower the count or modbus_offset, or move the list's addresses closer together."
        )
        if stride is not None and _collide(own, stride, count):
            raise HilError(f"With modbus_stride = {stride}, the instances' Modbus addresses overlap. {cure}")
        if stride is not None or not fitting:
            raise HilError(
                f"{count} instances run past the last Modbus address, {space}{LAST_OFFSET}. {cure}"
            )
        stride = fitting
    _require_free(unit, own, taken, stride)
    return stride


def _sound_strides(own: dict[_Address, Tag], longest: int) -> Iterator[int]:
    """Those that suit any count, so that more instances leave the earlier ones where they are."""
    for step in _ROUND_NUMBERS:
        for stride in range(step, longest + 1, step):
            if not _collide(own, stride, LAST_OFFSET):
                yield stride


def _collide(own: Iterable[_Address], stride: int, count: int) -> bool:
    if not stride:
        return True
    alike: dict[_Address, list[int]] = defaultdict(list)
    for peer, space, offset in own:
        others = alike[peer, space, offset % stride]
        if any(abs(offset - other) < count * stride for other in others):
            return True
        others.append(offset)
    return False


def _require_free(unit: Unit, own: dict[_Address, Tag], taken: dict[_Address, Tag], stride: int) -> None:
    prefixes: Sequence[str] = unit.prefixes if taken else ()
    for index, prefix in enumerate(prefixes):
        for (peer, space, offset), tag in own.items():
            moved = offset + unit.section.modbus_offset + index * stride
            if other := taken.get((peer, space, moved)):
                free = (max(offset for *_, offset in taken) // 100 + 1) * 100
                cure = f"Set modbus_offset = {free}." if free <= LAST_OFFSET else "Change modbus_offset."
                raise HilError(
                    f"{prefix}{tag.name} would lie at {space}{moved}, as {other.name} does "
                    f"({other.place}). {cure}"
                )
