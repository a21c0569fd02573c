"""The rig of each run, assembled as seldom as can be."""

import copy
import json
from collections import deque
from contextlib import suppress
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, kept_notes
from hil.engine.memory import Cell
from hil.scenario.file import ScenarioFile
from hil.scenario.runner import ChosenRig, Runner, Settings
from hil.scenario.script import Script

_KEPT = 16


class Rigs:
    """A rig that differs from an earlier one only in its plants' numbers just gets another start."""

    def __init__(self, settings: Settings, found: dict[Path, ChosenRig]) -> None:
        """`found` is as `Runner.rigs`, and gains what is found here."""
        self._settings, self._found = settings, found
        self._built = deque[tuple[dict[str, str], Assembly]](maxlen=_KEPT)

    def script(self, file: ScenarioFile) -> Script:
        assembly = self._assemble(file)
        return Runner(self._settings, self._found).script(file, assembly)

    def _assemble(self, file: ScenarioFile) -> Assembly:
        overrides = dict(override.split("=", 1) for override in file.overrides)
        for others, assembly in self._built:
            changed = {key: text for key, text in overrides.items() if others[key] != text}
            if not changed:
                return assembly
            settings = {_setting_cell(assembly, key): json.loads(text) for key, text in changed.items()}
            # A snapshot is fitted to the rig file as a whole.
            if None not in settings and not (file.config.initial or assembly.config.initial):
                with suppress(HilError):  # assembling it in full tells the place of the mistake
                    return _restarted(assembly, {cell: value for cell, value in settings.items() if cell})
                break
        runner = Runner(self._settings, self._found)
        assembly = runner.assemble(file)
        self._found.update(runner.rigs)
        self._built.appendleft((overrides, assembly))
        return assembly


def _setting_cell(assembly: Assembly, key: str) -> Cell | None:
    """For a key such as `plants.heater.parameters.UA`, unless its value decides how the rig is built."""
    match key.split("."):
        case ["plants", plant, "parameters" | "inputs", name]:
            cell = assembly.layout.find(f"{plant}.{name}")
            return cell if cell in assembly.process.inputs else None
    return None


def _restarted(assembly: Assembly, settings: dict[Cell, object]) -> Assembly:
    other = copy.copy(assembly)
    with kept_notes() as notes:
        other.initial = assembly.started(assembly.process.with_settings(settings))
    other.notes = [*assembly.notes, *notes]
    return other
