"""What a page is told once, when it connects."""

import logging
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.assembly.wiring import Point
from hil.base.errors import HilError
from hil.engine.memory import Cell
from hil.engine.plants import PlantInstance
from hil.field import faults
from hil.field.channels import Channel
from hil.model import Flag, Quantity
from hil.rig import changes
from hil.station import Data
from hil.station.desk.drawing import read_drawing
from hil.station.desk.faceplates import Faceplate, plant_of

log = logging.getLogger("hil")


def operator_plan(assembly: Assembly, faceplates: Sequence[Faceplate]) -> Data:
    bindings, drawing_in = _bindings(assembly), cache(_drawing_in)
    plants = [
        {"name": plant.name, "title": plant.model.description, "signals": bindings.get(plant.name, {})}
        | drawing_in(_drawing_path(assembly, plant))
        for plant in assembly.process.plants
    ]
    return {
        "tags": [_tag(assembly, point) for point in assembly.wiring.points],
        "plants": plants or [{"name": "", "title": "", "signals": {}, **drawing_in(None)}],
        "faceplates": [faceplate.described() for faceplate in faceplates],
    }


def _tag(assembly: Assembly, point: Point) -> Data:
    tag = point.tag
    return {
        "name": tag.name,
        "type": tag.type,
        "unit": tag.unit,
        "span": tag.span,
        "description": tag.description,
        "limits": dict(tag.alarm_limits),
        "plant": plant_of(assembly, tag.name),
    }


def _bindings(assembly: Assembly) -> dict[str, dict[str, Data]]:
    """By plant and signal: the first tag that has it."""
    first = {point.device.signal.name: point for point in reversed(assembly.wiring.points)}
    bindings: dict[str, dict[str, Data]] = {}
    for name, point in first.items():
        plant, _, signal = name.partition(".")
        position = first.get(f"{point.tag.name}.position")
        binding = {"tag": point.tag.name, "scale": point.scale, "position": position and position.tag.name}
        bindings.setdefault(plant, {})[signal.casefold()] = binding
    return bindings


def _drawing_path(assembly: Assembly, plant: PlantInstance) -> Path | None:
    if named := assembly.config.plants[plant.name].mimic:
        return assembly.file.resolve(named)
    beside = plant.folder / "mimic.svg"
    return beside if beside.is_file() else None


def _drawing_in(path: Path | None) -> Data:
    try:
        return {"drawing": path and read_drawing(path), "note": ""}
    except HilError as error:
        log.warning("%s", error)
        return {"drawing": None, "note": "Its drawing could not be read. The rig's terminal says why."}


def instructor_plan(assembly: Assembly) -> Data:
    upsets = set(disturbances(assembly))
    return {
        "wiring": {point.tag.name: _wiring(point) for point in assembly.wiring.points},
        "devices": [_device(device) for device in changes.devices(assembly)],
        "disturbances": [
            {"name": cell.name, "unit": cell.unit, "digital": cell.boolean, "description": description}
            | {"linked": cell in assembly.process.couplings, "parameter": cell not in upsets}
            for cell, description in settable(assembly).items()
        ],
    }


def _wiring(point: Point) -> Data:
    tag = point.tag
    return {
        "signal": point.device.signal.name,
        "scale": point.scale,
        "address": " ".join(filter(None, [*(register.wire for register in tag.registers[:1]), tag.plc])),
        "raw": tag.raw_scale if tag.registers and tag.registers[0].is_integer else None,
        "driver": point.driver or tag.peer,
    }


def _device(device: faults.Device) -> Data:
    """The settings of each kind of fault, with their defaults."""
    kinds = {
        name: {setting.name: _default(device, setting) for setting in kind.settings}
        | ({"value": ""} if name == "stuck" else {})
        for name, kind in faults.kinds_of(device).items()
    }
    return {"name": device.value.name, "kinds": kinds}


def _default(device: faults.Device, setting: faults.Setting) -> str:
    if setting.duration:
        return f"{setting.default:g}s"
    span = None if isinstance(device, Channel) else device.span
    return f"{setting.default * (span[1] - span[0]):.4g}" if span else ""


def fault_flags(assembly: Assembly) -> list[Cell]:
    devices = changes.devices(assembly)
    return [device.names.field(f"fault.{kind}") for device in devices for kind in faults.kinds_of(device)]


def disturbances(assembly: Assembly) -> list[Cell]:
    plants = assembly.process.plants
    return [
        assembly.layout.cell(f"{plant.name}.{item.name}")
        for plant in plants
        for item in plant.model.disturbances
    ]


def settable(assembly: Assembly) -> dict[Cell, str]:
    """The disturbances and parameters that no tag commands, with their descriptions."""
    cells = {
        assembly.layout.cell(f"{plant.name}.{item.name}"): item.description
        for plant in assembly.process.plants
        for item in (*plant.model.disturbances, *plant.model.parameters)
        if isinstance(item, Quantity | Flag)
    }
    return {cell: text for cell, text in cells.items() if cell not in assembly.wiring.commanded}
