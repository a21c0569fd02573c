"""The files that a rig is made from."""

from pathlib import Path, PurePosixPath

from hil.models.imports import PlantFolder
from hil.project.config import RigFile


def named_files(file: RigFile) -> list[str]:
    """The lists, programs, models and snapshot that a rig file names, as it spells them."""
    configs = {id(part): part.config for _, part in file.parts}.values()
    lists = [name for config in configs for name in config.io.maps]
    programs = [name for config in configs if config.plc for name in config.plc.programs]
    helpers = [name for model in _models(file, ".py") for name in PlantFolder(model, file.resolve).helpers()]
    models = [*code_files(file), *helpers, *_models(file, ".toml")]
    return list(dict.fromkeys([*lists, *programs, *models, *filter(None, [file.config.initial])]))


def code_files(file: RigFile) -> list[str]:
    """Those that run with the user's own rights, so that they must not be taken from a stranger's file."""
    return _models(file, ".py", ".fmu")


def _models(file: RigFile, *suffixes: str) -> list[str]:
    models = dict.fromkeys(plant.model for plant in file.config.plants.values())
    return [model for model in models if PurePosixPath(model).suffix.casefold() in suffixes]


def source_paths(file: RigFile) -> list[Path]:
    rig_files = dict.fromkeys(part.toml.path for _, part in file.parts)
    return [*rig_files, *map(file.resolve, named_files(file))]
