"""A rig ready to run: assembled, and started from the snapshot that its file names."""

from hil.assembly.assembly import Assembly
from hil.base.errors import Problems, kept_notes
from hil.project.config import RigFile
from hil.rig.snapshot import restored_with_notes


def assemble(file: RigFile, *, plc: bool = True, plc_alone: bool = False) -> Assembly:
    assembly, problems = Assembly(file, plc=plc, plc_alone=plc_alone), Problems()
    if snapshot := assembly.config.initial:
        with kept_notes() as notes, problems.at(file.toml.place("initial")):
            assembly.initial = restored_with_notes(file.resolve(snapshot), assembly)
        problems.raise_any()
        assembly.notes += notes
    return assembly
