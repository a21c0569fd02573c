"""`[units.NAME]`: another rig file, included many times under prefixed names."""

import posixpath
import re
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from hil.base.errors import HilError, Problems, listed, notify, suggest
from hil.base.files import is_file
from hil.base.toml import validate
from hil.project.config.core import PlantSection, UnitSection
from hil.project.config.model import RigConfig, RigFile, Unit, instances_of

MAX_DEPTH = 8
MAX_INSTANCES = 2_000
MAX_PLANTS = 10_000


def with_units(file: RigFile, including: tuple[Path, ...] = ()) -> RigFile:
    """The file with the plants and links of every instance among its own."""
    problems, units, prefixes = Problems(), list[Unit](), dict[str, str]()
    including = including or (file.toml.path.resolve(),)
    for name, section in file.config.units.items():
        units.append(unit := _read_unit(file, name, section, including))
        place = file.toml.place("units", name, "prefix")
        for instance in instances_of(replace(file, units=(unit,))):
            if other := prefixes.get(instance.prefix.casefold()):
                raise HilError(f"{place}: The unit {other} has the prefix {instance.prefix} too. Change one.")
            prefixes[instance.prefix.casefold()] = name
            if len(prefixes) > MAX_INSTANCES:
                raise HilError(f"{place}: A rig holds at most {MAX_INSTANCES} instances. Lower the count.")
        if sum(len(each.prefixes) * len(each.file.config.plants) for each in units) > MAX_PLANTS:
            raise HilError(f"{place}: A rig holds at most {MAX_PLANTS} plants. Lower the count.")
    merged = _Merged(file, units, problems)
    if len(merged.plants) > MAX_PLANTS:
        problems.add(file.toml.place("plants"), f"A rig holds at most {MAX_PLANTS} plants. Remove some.")
    problems.raise_any()
    config = file.config.model_copy(update={"plants": merged.plants, "links": merged.couplings})
    return replace(file, config=config, units=tuple(units), origins=merged.origins)


def _read_unit(file: RigFile, name: str, section: UnitSection, including: tuple[Path, ...]) -> Unit:
    place = file.toml.place("units", name, "rig")
    prefixes = _prefixes(name, section, file.toml.place("units", name, "prefix"))
    path = file.resolve(section.rig)
    if path.resolve() in including:
        chain = " includes ".join(each.name for each in (*including[including.index(path.resolve()) :], path))
        raise HilError(f"{place}: {chain}, which has no end. Put what is repeated in a file of its own.")
    if len(including) > MAX_DEPTH:
        raise HilError(f"{place}: Units are nested more than {MAX_DEPTH} deep. Include the file further up.")
    try:
        toml = file.included(section.rig)
    except HilError as error:
        raise (error if is_file(path) else HilError(f"{place}: {error}")) from None
    config = _moved(validate(type(file.config), toml), posixpath.dirname(section.rig.replace("\\", "/")))
    if config.initial:
        notify(f"{toml.place('initial')}: The snapshot of an included file is ignored.")
    inner = replace(file, config=config, toml=toml, home=file.home or file.toml.path.parent)
    return Unit(name, section, with_units(inner, (*including, path.resolve())), prefixes)


def _prefixes(name: str, section: UnitSection, place: str) -> tuple[str, ...]:
    pattern = section.prefix
    if pattern is None:
        pattern = f"{name}{{n}}_" if section.count else f"{name}_"
    if not re.fullmatch(r"[^\W\d]\w{0,39}", pattern.replace("{n}", "1")):
        cure = 'Use up to 40 letters, digits and _, with a letter first, as in prefix = "train{n}_".'
        raise HilError(f"{place}: {pattern[:60]!r} cannot start a name. {cure}")
    if (count := section.count or 1) > 1 and "{n}" not in pattern:
        cure = f'Write prefix = "{pattern.rstrip("_")}{{n}}_".'
        raise HilError(f"{place}: The prefix needs {{n}}, which stands for each instance's number. {cure}")
    return tuple(pattern.replace("{n}", str(number)) for number in range(1, count + 1))


def _moved(config: RigConfig, folder: str) -> RigConfig:
    def moved(written: str) -> str:
        return written if PureWindowsPath(written).anchor else posixpath.join(folder, written)

    def plant(section: PlantSection) -> PlantSection:
        paths = {
            "model": section.model if PurePosixPath(section.model).suffix else "",
            "mimic": section.mimic,
        }
        return section.model_copy(update={key: moved(path) for key, path in paths.items() if path})

    update: dict[str, Any] = {
        "plants": {name: plant(section) for name, section in config.plants.items()},
        "io": config.io.model_copy(update={"maps": [*map(moved, config.io.maps)]}),
        "plc": config.plc and config.plc.model_copy(update={"programs": [*map(moved, config.plc.programs)]}),
        "units": {
            name: unit.model_copy(update={"rig": moved(unit.rig)}) for name, unit in config.units.items()
        },
    }
    return config.model_copy(update=update)


class _Merged:
    """The instances' plants and links, and over them the including file's."""

    def __init__(self, file: RigFile, units: list[Unit], problems: Problems) -> None:
        self.plants: dict[str, PlantSection] = {}
        self.couplings: dict[str, str] = {}
        self.origins: dict[tuple[str, ...], tuple[RigFile, tuple[str, ...]]] = {}
        self._file, self._problems = file, problems
        replaced = {target.casefold() for target in file.config.links}
        for unit in units:
            for prefix in unit.prefixes:
                for name, section in unit.file.config.plants.items():
                    if prefix + name in self.plants:
                        cause = f"Two instances have a plant {prefix}{name}. Change the prefix."
                        raise HilError(f"{file.toml.place('units', unit.name)}: {cause}")
                    self.plants[prefix + name] = section
                    self.origins["plants", prefix + name] = unit.file, ("plants", name)
                for target, source in unit.file.config.links.items():
                    if (renamed := unit.renamed(target, prefix)).casefold() not in replaced:
                        self.couplings[renamed] = unit.renamed(source, prefix)
                        self.origins["links", renamed] = unit.file, ("links", target)
        self._included = {name.casefold(): name for name in self.plants}
        for name, section in file.config.plants.items():
            self._add_own(name, section)
        self.couplings |= file.config.links

    def _add_own(self, name: str, section: PlantSection) -> None:
        if included := self._included.get(name.casefold()):
            self._override(included, name, section)
        elif section.model:
            self.plants[name] = section
        elif self._included:
            cure = suggest(name, self.plants) or f" They have: {listed(list(self._included.values()))}."
            cause = f"{name} has no model, and is no plant of the units."
            self._problems.add(self._file.toml.place("plants", name), cause + cure)
        else:
            self._problems.add(
                self._file.toml.place("plants", name), f"plants.{name}.model is missing. Add it."
            )

    def _override(self, included: str, name: str, section: PlantSection) -> None:
        own, update = replace(self._file, origins={}), {}
        for key in section.model_fields_set:
            value = update[key] = getattr(section, key)
            paths = [(key, inner) for inner in value] if isinstance(value, dict) else [(key,)]
            self.origins |= {("plants", included, *path): (own, ("plants", name, *path)) for path in paths}
            if isinstance(value, dict):
                given, before = {inner.casefold() for inner in value}, getattr(self.plants[included], key)
                update[key] = {k: item for k, item in before.items() if k.casefold() not in given} | value
        self.plants[included] = self.plants[included].model_copy(update=update)
