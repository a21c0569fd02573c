"""Plants that come as FMI 2 or 3 co-simulation FMUs, stepped natively inside the scan."""

import functools
from pathlib import Path

from hil.engine.stepped import SteppedPlant, left_to_the_instance
from hil.models.fmu.archive import open_archive
from hil.models.fmu.instance import FmuInstance

__all__ = ["load_fmu"]


def load_fmu(path: Path) -> SteppedPlant:
    """Only reads it. None of its code runs before a rig is built."""
    archive = open_archive(path)
    described = archive.description
    return SteppedPlant(
        path=path,
        build=functools.partial(FmuInstance, archive),
        description=described.title,
        initial={"start": left_to_the_instance},
        states=(),
        commands=[item for variable in described.inputs for item in variable.items],
        parameters=[item for variable in described.parameters for item in variable.items],
        outputs=[item for variable in described.outputs for item in variable.items],
    )
