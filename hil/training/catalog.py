"""Finding the exercises that suit a rig."""

from dataclasses import dataclass
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND
from hil.base.errors import HilError, Problems
from hil.scenario.events import read_events
from hil.scenario.file import ScenarioFile, leaves, read_scenario
from hil.scenario.moments import Timeline

FOLDER = "exercises"


@dataclass(frozen=True)
class Exercise:
    """`title`, `briefing`, `duration` and `speed` are for the trainee. The rest may give the fault away."""

    path: Path
    title: str
    briefing: str = ""
    duration: float = 0.0
    """Simulated seconds."""
    speed: float = 1.0
    """What the file suggests."""
    description: str = ""
    objectives: tuple[tuple[str, float], ...] = ()
    """The name and weight of each."""
    error: str = ""
    """Why the file cannot be read, if it cannot."""


def find_exercises(assembly: Assembly) -> list[Exercise]:
    """Those in `exercises/` and `plants/*/exercises/` beside the rig file, then those beside its models.

    A model's own are left out if they change something that this rig lacks, or if the rig's folder has one
    of the same file name.
    """
    home = assembly.file.toml.path.resolve().parent
    found = {
        path: _describe(path)
        for pattern in ("", "plants/*/")
        for path in sorted(home.glob(f"{pattern}{FOLDER}/*.toml"))
    }
    folders = dict.fromkeys(plant.folder for plant in assembly.process.plants)
    brought = [path for folder in folders for path in sorted(folder.resolve().glob(f"{FOLDER}/*.toml"))]
    own = {path.name for path in found}
    found |= {path: _describe(path) for path in brought if path.name not in own}
    return [
        each
        for path, each in found.items()
        if path.parents[1] == home or each.error or _suits(path, assembly)
    ]


def read_exercise(path: Path) -> ScenarioFile:
    file = read_scenario(path)
    if file.config.briefing is None:
        raise HilError(f'{file.toml.place()}: this scenario is no exercise. Add briefing = "...".')
    return file


def _describe(path: Path) -> Exercise:
    try:
        config = read_exercise(path).config
    except HilError as error:
        return Exercise(path, path.stem, error=str(error))
    return Exercise(
        path,
        config.title or path.stem,
        (config.briefing or "").strip(),
        config.duration / SECOND,
        config.speed,
        config.description.strip(),
        tuple((each.name or f"Objective {n}", each.weight) for n, each in enumerate(config.expect, 1)),
    )


def _suits(path: Path, assembly: Assembly) -> bool:
    """Conditions are not looked at, since compiling them takes too long for a list."""
    file, problems = read_scenario(path), Problems()
    timeline = Timeline(assembly.period_ns, file.config.duration)
    for key in ("event", "response"):
        read_events(file, assembly, timeline, problems, key)
    keys = (".".join(keys).split(".") for keys, _ in leaves(file.config.override, lambda table: not table))
    return not problems.found and all(
        k[1] in assembly.config.plants for k in keys if k[0] == "plants" and k[1:]
    )
