"""Plants that are declared in a TOML file: transfer functions, integrators and discrete devices."""

import functools
from pathlib import Path

from hil.base.toml import read_toml, validate
from hil.engine.stepped import SteppedPlant, left_to_the_instance
from hil.models.declared.blocks import Diagram
from hil.models.declared.instance import DeclaredInstance
from hil.models.declared.schema import PlantFile

__all__ = ["load_declared"]


def load_declared(path: Path) -> SteppedPlant:
    toml = read_toml(path)
    file = validate(PlantFile, toml)
    diagram = Diagram(file, toml)
    return SteppedPlant(
        path=path,
        build=functools.partial(DeclaredInstance, diagram),
        description=file.description or path.stem,
        initial={"steady": left_to_the_instance},
        commands=diagram.given["commands"],
        disturbances=diagram.given["disturbances"],
        parameters=diagram.given["parameters"],
        states=diagram.states,
        outputs=diagram.outputs,
    )
