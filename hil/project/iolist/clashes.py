"""Names and addresses that two tags both claim."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hil.base.errors import MAX_PROBLEMS_SHOWN
from hil.project.iolist.addresses import LAST_OFFSET
from hil.project.tags import Register, Tag

_WIDTHS = {2: "two", 4: "four"}


def find_clashes(tags: Sequence[Tag]) -> Iterator[tuple[int, str]]:
    """The index of each tag that claims what an earlier one has, with the message."""
    yield from _repeats(tags)
    yield from _overlaps(tags)


def _repeats(tags: Sequence[Tag]) -> Iterator[tuple[int, str]]:
    names: dict[str, Tag] = {}
    locations: dict[str, Tag] = {}
    nodes: dict[tuple[str, str], Tag] = {}
    for index, tag in enumerate(tags):
        node_id = tag.node_id
        if tag.name and (first := names.setdefault(tag.name.casefold(), tag)) is not tag:
            case = "" if first.name == tag.name else f" as {first.name}, and names match in any letter case"
            yield index, f"the tag {tag.name} is already at {first.place}{case}. Rename one."
        elif tag.name and (first := nodes.setdefault((tag.opcua_peer.casefold(), node_id), tag)) is not tag:
            yield index, _taken(tag, f"OPC UA node {node_id}", first)
        if tag.plc and (first := locations.setdefault(tag.plc, tag)) is not tag:
            yield index, _taken(tag, f"PLC address {tag.plc}", first)


def _taken(tag: Tag, what: str, first: Tag) -> str:
    return f"{tag.name} has the {what}, as {first.name} has at {first.place}. Give each its own."


def _overlaps(tags: Sequence[Tag]) -> Iterator[tuple[int, str]]:
    spaces: dict[tuple[str, str], dict[int, tuple[Tag, Register]]] = defaultdict(dict)
    overlaps = []
    for index, tag in enumerate(tags):
        for register in tag.registers:
            owners = spaces[tag.modbus_peer.casefold(), register.space]
            offsets = range(register.offset, register.offset + register.width)
            if taken := [owners[offset] for offset in offsets if offset in owners]:
                overlaps.append((index, register, owners, *taken[0]))
            else:
                owners.update(dict.fromkeys(offsets, (tag, register)))
    # Only now is it known what the later rows leave free.
    for count, (index, register, owners, other, its) in enumerate(overlaps):
        tag = tags[index]
        same_file = other.place.rpartition(":")[0] == tag.place.rpartition(":")[0]
        message = f"{_described(tag, register)} overlaps {_described(other, its)}"
        message += ". " if same_file else f" at {other.place}. "
        if (wide := max(register, its, key=lambda each: each.width)).width > 1:
            article = "An" if wide.format.startswith("i") else "A"
            message += f"{article} {wide.format} takes {_WIDTHS[wide.width]} registers; "
        free = _free_offset(owners, register) if count < MAX_PROBLEMS_SHOWN else None
        if free is None:
            yield index, message + "give it another address."
        else:
            owners.update(dict.fromkeys(range(free, free + register.width), (tag, register)))
            yield index, message + f"{register.space}{free} is free."


def _described(tag: Tag, register: Register) -> str:
    return f"{tag.name} ({register.wire}{f', {register.format}' if register.width > 1 else ''})"


def _free_offset(owners: dict[int, tuple[Tag, Register]], register: Register) -> int | None:
    run = 0
    for offset in range(register.offset, LAST_OFFSET + 1):
        run = 0 if offset in owners else run + 1
        if run == register.width:
            return offset + 1 - run
    return None
