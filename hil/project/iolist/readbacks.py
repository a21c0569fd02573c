"""Read-backs: where a PLC reports what it makes of an input, for the loop check."""

from hil.base.errors import HilError
from hil.project.iolist.addresses import parse_node_id
from hil.project.iolist.cells import Cells
from hil.project.iolist.registers import read_register
from hil.project.tags import Format, Order, Readback, Tag, TagType


def read_readback(cells: Cells, tag_type: TagType, order: Order) -> Readback | None:
    if not (address := cells.text("readback")):
        cells.refuse_given(
            ("readback_scale",), "it has no use without a readback. Give one, or empty the cell."
        )
        return None
    if (scale := cells.number("readback_scale")) is not None and not 1e-30 < scale < 1e30:
        cells.refuse("readback_scale", f"it cannot be {scale:g}. Give a factor above 0, such as 100.")
    if tag_type == "AI":
        cells.need_span("readback", "a loop check")
    with cells.reading("readback"):
        if "=" in address:
            return Readback(node_id=parse_node_id(address), scale=scale)
        form: Format | None = "float32" if tag_type == "AI" and scale is None else None
        register = read_register(address, _returning(tag_type), form, order)
        ends = [abs(cells.value(end) or 0) for end in ("low", "high")] if scale and not cells.errors else [0]
        if (largest := max(ends) * (scale or 1)) > 32_767:
            raise HilError(
                f"it would have to hold {largest:g}, and int16 ends at 32767. Lower readback_scale."
            )
        return Readback(register=register, scale=scale)
    return None


def readback_tag(tag: Tag) -> Tag | None:
    """The output that stands for a tag's read-back."""
    if not tag.readback:
        return None
    return Tag(
        name=f"{tag.name}_readback",
        signal=f"readback.{tag.name}",
        type=_returning(tag.type),
        place=tag.place,
        unit="" if tag.readback.scale else tag.unit,
        description=f"What the PLC makes of {tag.name}",
        registers=(tag.readback.register,) if tag.readback.register else (),
        opcua=tag.readback.node_id,
        peer=tag.peer,
        reports=tag.name,
    )


def _returning(tag_type: TagType) -> TagType:
    return "AO" if tag_type == "AI" else "DO"
