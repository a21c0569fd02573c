"""The spellings of Modbus, PLC and OPC UA addresses."""

import re
from typing import cast

from hil.base.errors import HilError
from hil.project.tags import Space, TagType

LAST_OFFSET = 65_535
BIT_SPACES = ("CO", "DI")
USUAL_SPACE: dict[TagType, Space] = {"AI": "IR", "AO": "HR", "DI": "DI", "DO": "CO"}

_SPACE_OF_DIGIT: dict[str, Space] = {"0": "CO", "1": "DI", "3": "IR", "4": "HR"}
_USUAL_LOCATION = {"AI": "%IW100", "AO": "%QW100", "DI": "%IX100.0", "DO": "%QX100.0"}
_LOCATION = re.compile(r"%([IQM])([XBWDL]?)(\d{1,9}(?:\.\d{1,9}){0,7})")
_NODE_ID = re.compile(r"(?:ns=(\d{1,5});|(nsu=[^;]+;))?(i=\d{1,10}|[sgb]=.+)")


def parse_modbus(text: str, tag_type: TagType) -> tuple[Space, int]:
    """The space and wire offset of `HR0`, `40001` or `400001`."""
    plain = "".join(text.upper().split())
    if wire := re.fullmatch(r"(CO|DI|IR|HR)(\d{1,9})", plain):
        space, offset = cast(Space, wire[1]), int(wire[2])
    elif re.fullmatch(r"[0134][0-9]{4,5}", plain):
        space, offset = _SPACE_OF_DIGIT[plain[0]], int(plain[1:]) - 1
        if offset < 0:
            raise HilError(
                f"references count from 1, so {plain} is none. The first is {plain[:-1]}1, or {space}0."
            )
    elif re.fullmatch(r"\d{1,5}", plain):
        raise HilError(_bare_number(int(plain), tag_type))
    elif re.fullmatch(r"((IR|HR)\d+|[34]\d{4,5})[.:/]\d{1,2}", plain):
        raise HilError(
            f"{text} is one bit of a register. Give the tag a whole register, or a CO or DI address."
        )
    else:
        raise HilError(
            f"{text[:40]!r} is not a Modbus address. Write CO, DI, IR or HR and the offset from 0, "
            "such as HR0, or a reference such as 40001."
        )
    if offset > LAST_OFFSET:
        raise HilError(f"{text} lies beyond the last address, {space}{LAST_OFFSET}. Choose a lower one.")
    return space, offset


def _bare_number(number: int, tag_type: TagType) -> str:
    space = USUAL_SPACE[tag_type]
    if number == 0:
        return f"0 does not say which space it is in. Write {space}0, for example."
    cause = "a coil reference that lost its leading zeros" if space == "CO" else "a reference from 1"
    return (
        f"{number} could be an offset from 0 or {cause}. "
        f"Write {space}{number} for the offset, or {space}{number - 1} for the reference."
    )


def parse_location(text: str, tag_type: TagType, *, is_written: bool = False) -> str:
    """A located address in one spelling: `%i0.01` becomes `%IX0.1`.

    `is_written` tells of a Modbus address that a client can write. In OpenPLC that may lie in %Q.
    """
    usual = _USUAL_LOCATION[tag_type]
    match = _LOCATION.fullmatch("".join(text.upper().split()))
    if not match:
        german = ", with I for E and Q for A" if re.match(r"\s*%?[EA][XBWD]?\s*\d", text.upper()) else ""
        raise HilError(f"{text[:40]!r} is not a PLC address. Write it like {usual}{german}.")
    area, size = match[1], match[2] or "X"
    if area not in (usual[1], "M") and not (area == "Q" and is_written):
        direction = "goes into" if usual[1] == "I" else "comes out of"
        raise HilError(f"{text} does not suit {tag_type}, which {direction} the PLC. Use %{usual[1]} or %M.")
    if (size == "X") != (usual[2] == "X"):
        width = "one bit" if size == "X" else "more than a bit"
        raise HilError(f"{text} is {width}, unlike {tag_type}. Write it like {usual}.")
    return f"%{area}{size}" + ".".join(str(int(part)) for part in match[3].split("."))


def parse_node_id(text: str) -> str:
    match = _NODE_ID.fullmatch(text)
    if not match or int(match[1] or 0) > 65_535:
        raise HilError(
            f"{text[:60]!r} is not an OPC UA node id. Write it like ns=2;s=Tank.Level or ns=3;i=1001."
        )
    return text
