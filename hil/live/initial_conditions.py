"""The named states that a live rig can be put into: its own start, its models' conditions, and snapshots.

live.restore(initial_condition(live.assembly, "heater: cold", folder))
"""

import copy
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, suggest
from hil.base.toml import validate
from hil.base.toml.outline import dotted
from hil.engine import values
from hil.engine.memory import Memory
from hil.project.config.model import RigConfig
from hil.project.config.units import with_units
from hil.rig.build import assemble
from hil.rig.snapshot import Snapshot, read_snapshot, take_snapshot

OWN_START = "as configured"


def initial_conditions(assembly: Assembly, folder: Path | None = None) -> list[str]:
    """`as configured`, each such as `heater: cold`, and the names of the `.snap` files in `folder`."""
    return list(_sources(assembly, folder))


def initial_condition(assembly: Assembly, name: str, folder: Path | None = None) -> Snapshot:
    """For `LiveRig.restore`. Only a name that `initial_conditions` gives is taken."""
    sources = _sources(assembly, folder)
    if name not in sources:
        raise HilError(f"There is no initial condition {name[:100]}.{suggest(name, sources)}")
    if isinstance(source := sources[name], Path):
        return read_snapshot(source)
    return take_snapshot(assembly, started_with(assembly, source))


def _sources(assembly: Assembly, folder: Path | None) -> dict[str, Path | list[str]]:
    sources: dict[str, Path | list[str]] = {OWN_START: []}
    for plant in assembly.process.plants:
        if len(conditions := plant.model.initial or {}) > 1:
            key = dotted(("plants", plant.name, "initial"))
            sources |= {f"{plant.name}: {name}": [f"{key}={name}"] for name in conditions}
    return sources | {path.name: path for path in sorted(folder.glob("*.snap") if folder else ())}


def started_with(assembly: Assembly, overrides: Iterable[str]) -> Memory:
    """The memory that this rig would start on, with these keys of its plants changed as by `--set`."""
    if not (overrides := list(overrides)):
        return assembly.initial.copy()
    toml = copy.deepcopy(assembly.file.toml)
    toml.data.pop("initial", None)  # a snapshot would cover what the plants start from
    for override in overrides:
        key, _, value = override.partition("=")
        toml.override(key, value)
    file = with_units(replace(assembly.file, config=validate(RigConfig, toml), toml=toml))
    other = assemble(file, plc=bool(assembly.plcs))
    if _structure(other) != _structure(assembly):
        raise HilError(
            f"{', '.join(overrides)} would change how the running rig is built. Start it so instead."
        )
    return other.initial


def _structure(assembly: Assembly) -> object:
    fixed = [cell for plant in assembly.process.plants for cell in plant.structure]
    return len(assembly.initial), [(cell, values.read(assembly.initial, cell)) for cell in fixed]
