"""The plants of a rig file, the couplings between them, and their initial state."""

import copy
import graphlib
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hil.assembly.scaling import scaling
from hil.base.durations import SECOND
from hil.base.errors import HilError, Problems, notify, suggest
from hil.engine import values
from hil.engine.layout import Layout
from hil.engine.memory import Cell, Memory
from hil.engine.plant_values import default_structure, structure_value
from hil.engine.plants import PlantInstance, plants_block
from hil.engine.scan import Program
from hil.engine.stepped import SteppedPlant
from hil.engine.transfers import Transfer, transfers_block
from hil.engine.writes import FORCE, Write, apply_now, writes_to
from hil.field.channels import Carried, Channel, Lane
from hil.model import Plant
from hil.models import find_model
from hil.models.files_read import noting_files
from hil.project.config import RigFile

RESERVED_NAMES = ("rig", "plc", "link", "station")
_PASSES_FOR_A_RECYCLE = 200


@dataclass
class _Member:
    plant: PlantInstance
    place: str
    condition: Callable[..., None] | None
    settings: dict[Cell, list[Write]] = field(default_factory=dict)
    feeds: list[Transfer] = field(default_factory=list)


class Process:
    def __init__(self, file: RigFile, layout: Layout, problems: Problems) -> None:
        self._file, self._layout = file, layout
        self._members: dict[str, _Member] = {}
        self.broken: set[str] = set()
        """Plants that could not be built, in lower case. What refers to them needs no error of its own."""
        self.inputs: set[Cell] = set()
        """All that may be driven: commands, disturbances and parameters."""
        self.couplings: dict[Cell, Channel] = {}
        """By the input that each drives."""
        self.lanes: list[Lane] = []
        self.files_read: dict[Path, None] = {}
        """By the plants' own Python."""
        self._models: dict[str, Plant | str] = {}
        """By its spelling, each model or why it cannot be had."""
        for name in file.config.plants:
            self.broken.add(name.casefold())
            with problems.at():
                self._add_plant(name, problems)
                self.broken.discard(name.casefold())
        for target, source in file.config.links.items():
            place = file.place("links", target)
            if not (self.is_broken(target) or self.is_broken(source) or problems.is_repeat(place)):
                with problems.at(place):
                    self._add_coupling(layout.cell(source), layout.cell(target), place)

    @property
    def plants(self) -> list[PlantInstance]:
        return [member.plant for member in self._members.values()]

    def is_broken(self, signal: str) -> bool:
        return _owner(signal) in self.broken

    def _add_plant(self, name: str, problems: Problems) -> None:
        section, place = self._file.config.plants[name], self._file.place
        here = place("plants", name)
        if not re.fullmatch(r"[^\W\d]\w*", name) or name.casefold() in RESERVED_NAMES:
            cure = f"Use letters, digits and _, and none of {', '.join(RESERVED_NAMES)}."
            raise HilError(f"{here}: A plant cannot be named {name!r}. {cure}")
        if name.casefold() in self._members:
            raise HilError(f"{here}: There is already a plant {name}; names match in any letter case.")
        try:
            model = self._model(section.model)
        except HilError as error:
            raise HilError(f"{place('plants', name, 'model')}: {error}") from None

        conditions = {key.casefold(): condition for key, condition in (model.initial or {}).items()}
        chosen = section.initial.casefold() if section.initial else next(iter(conditions), "")
        if section.initial and chosen not in conditions:
            cure = f"It has: {', '.join(conditions) or 'none'}."
            problems.add(
                place("plants", name, "initial"), f"{name} has no initial condition {section.initial}. {cure}"
            )
        max_step = section.max_step / SECOND if section.max_step else model.max_step
        fixed = {key.casefold(): key for key in default_structure(model)}
        structure, parameters = {}, dict(section.parameters)
        for key in section.parameters:
            if declared := fixed.get(key.casefold()):
                with problems.at(place("plants", name, "parameters", key)):
                    structure[declared] = structure_value(name, model, declared, parameters.pop(key))
        if isinstance(model, SteppedPlant):
            if "integrator" in section.model_fields_set:
                cause = f"{model.path.name} steps itself, so it takes no integrator. Remove the key."
                problems.add(place("plants", name, "integrator"), cause)
            period = self._file.config.scan.period
            plant: PlantInstance = model.build(name, model, self._layout, period, max_step)
        else:
            plant = PlantInstance(name, model, self._layout, section.integrator, max_step, structure)
        member = self._members[name.casefold()] = _Member(plant, here, conditions.get(chosen))
        self.inputs.update(plant.inputs, plant.parameters)
        for group, settings in (("parameters", parameters), ("inputs", section.inputs)):
            for key, value in settings.items():
                with problems.at(place("plants", name, group, key)):
                    cell = _setting(plant, group, key)
                    member.settings[cell] = writes_to(cell, values.encode(cell, value))

    def _model(self, written: str) -> Plant:
        if written not in self._models:
            try:
                with self._noting_files(written):
                    self._models[written] = find_model(written, self._file.resolve)
            except HilError as error:
                self._models[written] = str(error)
        if isinstance(model := self._models[written], str):
            raise HilError(model)
        return model

    def _noting_files(self, model: str) -> AbstractContextManager[None]:
        return noting_files(self.files_read) if model.casefold().endswith(".py") else nullcontext()

    def _add_coupling(self, source: Cell, target: Cell, place: str) -> None:
        if target not in self.inputs:
            raise HilError(f'{target.name} is not an input of a plant. A link reads "input" = "output".')
        if target in self.couplings:
            raise HilError(f"{target.name} is linked twice. An input has one driver.")
        if target.boolean and not source.boolean:
            raise HilError(f"{target.name} is on or off, but {source.name} is a number.")
        transfer = Transfer(source, target, *scaling(self._file, source, target.unit, target.name, place))
        self._members[_owner(target.name)].feeds.append(transfer)
        channel = self.couplings[target] = Channel(target.name, self._layout)
        self.lanes.append(Lane(channel, "from", [Carried(transfer, 0.0)], self._layout))

    def with_settings(self, settings: Mapping[Cell, object]) -> "Process":
        """The same plants, which start with other values for some of `inputs`."""
        other = copy.copy(self)
        other._members = {name: replace(m, settings=dict(m.settings)) for name, m in self._members.items()}
        for cell, value in settings.items():
            other._members[_owner(cell.name)].settings[cell] = writes_to(cell, values.encode(cell, value))
        return other

    def start(self, memory: Memory) -> None:
        """Put each plant in its initial condition, upstream first."""
        upstream = {
            name: {_owner(feed.source.name) for feed in member.feeds} & self._members.keys()
            for name, member in self._members.items()
        }
        for member in self._members.values():
            member.plant.set_defaults(memory)
            self._hold_set_couplings(member, memory)
        try:
            order = list(graphlib.TopologicalSorter(upstream).static_order())
        except graphlib.CycleError:
            self._start_with_recycle(memory)
            return
        for name in order:
            self._start_plant(self._members[name], memory)

    def _hold_set_couplings(self, member: _Member, memory: Memory) -> None:
        for cell in member.settings.keys() & self.couplings.keys():
            notify(f"{member.place}: {cell.name} is both linked and set, so it is forced to the set value.")
            apply_now(memory, [write._replace(action=FORCE) for write in member.settings[cell]])

    def _start_with_recycle(self, memory: Memory) -> None:
        coupled = [cell.word for cell in self.couplings]
        for index in range(_PASSES_FOR_A_RECYCLE):
            before = memory.view(np.float64)[coupled]
            for member in self._members.values():
                self._start_plant(member, memory, fed=index > 0)
            if index and np.allclose(memory.view(np.float64)[coupled], before, rtol=1e-10, atol=1e-12):
                return
        notify(
            "The links form a loop with no steady state that could be found, so the plants start off balance."
        )

    def _start_plant(self, member: _Member, memory: Memory, *, fed: bool = True) -> None:
        settings = [write for writes in member.settings.values() for write in writes]
        try:
            apply_now(memory, settings)
            if fed and member.feeds:
                Program([transfers_block(member.feeds)]).run(memory)
            if member.condition:
                with self._noting_files(self._file.config.plants[member.plant.name].model):
                    member.plant.start_from(memory, member.condition)
            apply_now(memory, settings)
            Program([plants_block([member.plant], self._file.config.scan.period, advance=False)]).run(memory)
        except HilError as error:
            raise HilError(f"{member.place}: {member.plant.name} cannot start: {error}") from None


def _owner(signal: str) -> str:
    return signal.partition(".")[0].casefold()


def _setting(plant: PlantInstance, group: str, key: str) -> Cell:
    groups = {
        title: {cell.name.partition(".")[2]: cell for cell in cells}
        for title, cells in (("parameters", plant.structure + plant.parameters), ("inputs", plant.inputs))
    }
    for title, cells in groups.items():
        for name, cell in cells.items():
            if name.casefold() == key.casefold():
                if title != group:
                    raise HilError(f"{name} belongs under {title}, not {group}.")
                return cell
    cure = suggest(key, groups[group]) or f" It has: {', '.join(groups[group])}."
    raise HilError(f"{plant.name} has no {group.removesuffix('s')} {key}.{cure}")
