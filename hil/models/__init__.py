"""Finding a plant's model: in a file, or by name among those installed."""

import functools
from collections.abc import Callable
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path, PurePosixPath

from hil.base.errors import HilError, suggest
from hil.model import Plant


@functools.cache
def installed_models() -> EntryPoints:
    return entry_points(group="hil.plants")


def find_model(name: str, resolve: Callable[[str], Path] = Path) -> Plant:
    """`name` is as the rig file spells it, and `resolve` is that file's. A file is read anew in each call."""
    suffix = PurePosixPath(name).suffix.casefold()
    if suffix == ".py":
        from hil.models.python_file import load_plant

        return load_plant(name, resolve)
    if suffix == ".toml":
        from hil.models.declared import load_declared

        return load_declared(resolve(name))
    if suffix == ".fmu":
        from hil.models.fmu import load_fmu

        return load_fmu(resolve(name))
    return _installed(name)


def _installed(name: str) -> Plant:
    for entry in installed_models():
        if entry.name.casefold() == name.casefold():
            plant: Plant = entry.load()
            return plant
    names = sorted(installed_models().names)
    raise HilError(
        f"There is no model {name}.{suggest(name, names)} Installed: {', '.join(names)}. "
        'A file of your own is named like "my_tank.py", "my_tank.toml" or "my_tank.fmu".'
    )
