"""The Modbus columns of one row."""

from typing import get_args

from hil.base.errors import HilError
from hil.project.iolist.addresses import BIT_SPACES, LAST_OFFSET, USUAL_SPACE, parse_modbus
from hil.project.iolist.cells import Cells
from hil.project.iolist.columns import REFERENCES
from hil.project.tags import Format, Order, Register, Tag, TagType

_IEC_FORMATS: dict[str, Format] = {
    "BOOL": "bit",
    "INT": "int16",
    "UINT": "uint16",
    "WORD": "uint16",
    "DINT": "int32",
    "UDINT": "uint32",
    "DWORD": "uint32",
    "LINT": "int64",
    "ULINT": "uint64",
    "REAL": "float32",
    "LREAL": "float64",
}
_FORMATS: dict[str, Format] = {name: name for name in get_args(Format)} | _IEC_FORMATS
_ORDERS: dict[str, Order] = {name: name for name in get_args(Order)}
_RAW_COLUMNS = ("raw_low", "raw_high")


def read_registers(cells: Cells, tag_type: TagType) -> tuple[tuple[Register, ...], tuple[int, int]]:
    """The tag's registers and its raw span."""
    if "modbus" not in cells.given:
        unused = ("format",) + (() if "modbus_float" in cells.given else ("order",))
        cells.refuse_given(unused, "it has no use without a modbus address. Give one, or empty the cell.")
        if "opcua" not in cells.given:
            why = "it has no use without a modbus address or an opcua node. Give one, or empty the cell."
            cells.refuse_given(_RAW_COLUMNS, why)
    given_format = cells.choice("format", _FORMATS)
    order = cells.choice("order", _ORDERS) or "ABCD"
    registers = []
    raw_span = Tag.raw_span
    if "modbus" in cells.given:
        with cells.reading("modbus"):
            register = read_register(cells.text("modbus"), tag_type, given_format, order)
            registers.append(register)
            if register.format == "bit":
                cells.refuse_given(("order",), "a bit has no byte order. Empty the cell.")
            elif given_format or "format" not in cells.given:
                raw_span = _raw_span(cells, register)
    elif "opcua" in cells.given:  # only the PLC knows the node's type
        raw_span = _raw_span(cells, Register("HR", 0, "int64"))
    if "modbus_float" in cells.given:
        with cells.reading("modbus_float"):
            registers.append(read_register(cells.text("modbus_float"), tag_type, "float32", order))
    if not cells.errors:
        _check_references(cells, tag_type)
    return tuple(registers), raw_span


def _check_references(cells: Cells, tag_type: TagType) -> None:
    """An address that was changed in only one of its two columns must not pass unseen."""
    for column, beside in REFERENCES.items():
        if reference := cells.text(beside):
            with cells.reading(beside):
                space, offset = parse_modbus(reference, tag_type)
                if column not in cells.given or parse_modbus(cells.text(column), tag_type) != (space, offset):
                    raise HilError(
                        f"{reference} is {space}{offset}, but {column} is {cells.text(column) or 'empty'}. "
                        f"Put the right address in {column}, and empty this cell."
                    )


def read_register(address: str, tag_type: TagType, given_format: Format | None, order: Order) -> Register:
    space, offset = parse_modbus(address, tag_type)
    is_bit, is_digital = space in BIT_SPACES, tag_type in ("DI", "DO")
    register = Register(space, offset, given_format or ("bit" if is_bit else "int16"), order)
    cure = f"Use {USUAL_SPACE[tag_type]}, or change the type."
    if is_bit and not is_digital:
        raise HilError(f"{tag_type} is analog, but {register.wire} is one bit. {cure}")
    if is_bit != (register.format == "bit"):
        kind = "one bit" if is_bit else "a 16-bit register"
        raise HilError(
            f"{register.wire} is {kind}, so its format cannot be {register.format}. Empty the format."
        )
    if is_digital and register.format not in ("bit", "int16", "uint16"):
        raise HilError(f"{tag_type} takes one register as 0 or 1, not {register.format}. Empty the format.")
    if offset + register.width - 1 > LAST_OFFSET:
        raise HilError(
            f"{register.format} at {register.wire} runs past the last address. "
            f"Start at {space}{LAST_OFFSET + 1 - register.width} or lower."
        )
    return register


def _raw_span(cells: Cells, register: Register) -> tuple[int, int]:
    if not register.is_integer:
        cells.refuse_given(_RAW_COLUMNS, f"{register.format} is never scaled. Empty the cell.")
    count = 2 ** (16 * register.width)
    least = 0 if register.format.startswith("u") else -count // 2
    ends = list(Tag.raw_span)
    errors_before = len(cells.errors)
    for end, column in enumerate(_RAW_COLUMNS):
        if (number := cells.number(column)) is None:
            continue
        cells.need_span(column, "scaling")
        ends[end] = int(number)
        if number != int(number):
            cells.refuse(column, f"{cells.text(column)} is not a whole number. Round it.")
        elif not least <= number < least + count:
            cells.refuse(
                column,
                f"{cells.text(column)} does not fit {register.format}, which holds {least} to "
                f"{least + count - 1}. Change it or the format.",
            )
    if len(cells.errors) == errors_before and ends[0] >= ends[1]:
        cells.errors.append(
            f"raw_low ({ends[0]}) is not below raw_high ({ends[1]}). Give both, the lower first."
        )
    return ends[0], ends[1]
