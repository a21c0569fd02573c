"""The single failures that a rig can have."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, listed, notify, suggest
from hil.field.faults import Device, FaultKind, kinds_of
from hil.project.tags import names_plc_variable


class Failure(NamedTuple):
    tag: str
    name: str
    """The fault's kind, with `_low` or `_high` where it has a direction."""
    fault: dict[str, Any]
    """As an event spells it."""


def failures_of(assembly: Assembly, tags: Sequence[str] = ()) -> list[Failure]:
    """Of these tags, or else of all but those that show the rig's or the PLC's own values."""
    points = {
        point.tag.name.casefold(): point
        for point in assembly.wiring.points
        if not (point.tag.signal.casefold().startswith("rig.") or names_plc_variable(point.tag.signal))
    }
    if not points:
        raise HilError(
            f"{assembly.file.toml.place()}: this rig has no instrument to fail. Give it an I/O list."
        )
    for tag in tags:
        if tag.casefold() not in points:
            cure = suggest(tag, (point.tag.name for point in points.values()))
            raise HilError(f"There is no instrument or valve named {tag[:100]}.{cure}")
    wanted = {tag.casefold() for tag in tags} or points.keys()
    chosen = [point for key, point in points.items() if key in wanted]
    if unranged := [point.tag.name for point in chosen if not (point.tag.span or point.tag.is_digital)]:
        notify(f"Most faults need a range, so give low and high in the I/O list to {listed(unranged)}.")
    return [
        Failure(point.tag.name, name, {"tag": point.tag.name, "kind": kind, **settings})
        for point in chosen
        for kind, declared in kinds_of(point.device).items()
        for name, settings in _variants(point.device, point.tag.span, kind, declared)
    ]


def _variants(
    device: Device, span: tuple[float, float] | None, kind: str, declared: FaultKind
) -> Iterator[tuple[str, dict[str, Any]]]:
    signed = next((setting for setting in declared.settings if setting.signed), None)
    if kind == "stuck":
        yield kind, {}
        if ends := (False, True) if device.value.boolean else span:
            yield from (("stuck_low", {"value": min(ends)}), ("stuck_high", {"value": max(ends)}))
    elif signed and span:
        size = float(f"{signed.default * abs(span[1] - span[0]):.6g}")
        yield from ((f"{kind}_low", {signed.name: -size}), (f"{kind}_high", {signed.name: size}))
    elif span or all(setting.duration for setting in declared.settings):
        yield kind, {}
