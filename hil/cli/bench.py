"""What `hil linearize`, `hil identify` and `hil tune` share."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.errors import HilError
from hil.cli.options import tell_if_shipped
from hil.cli.results import require_outputs

if TYPE_CHECKING:
    from hil.rig.rig import Rig

LoopName = Annotated[
    str | None, typer.Option("--loop", metavar="NAME", help="A PID instance, such as LIC1 or separator.LIC1.")
]
StartFrom = Annotated[Path | None, typer.Option("--from", metavar="FILE", help="Start from this snapshot.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the result here, as .png, .svg or .pdf.")
]


def refuse_a_loop_as_path(path: Path | None, loop: str | None) -> None:
    if path and not loop and str(path).isidentifier() and not os.path.lexists(path):
        raise HilError(f"{path}: there is no such file or folder. If it is a loop, write --loop {path}.")


def open_rig(
    path: Path | None, overrides: list[str] | None, snapshot: Path | None, outputs: Mapping[str, Path | None]
) -> "Rig":
    from hil.project.config import read_rig_file
    from hil.project.sources import source_paths
    from hil.rig.build import assemble
    from hil.rig.rig import Rig

    tell_if_shipped(path)
    file = read_rig_file(path, overrides or ())
    require_outputs(outputs, [*source_paths(file), snapshot])
    rig = Rig(assemble(file))
    if snapshot:
        rig.restore(snapshot)
    return rig
