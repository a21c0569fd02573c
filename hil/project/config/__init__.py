"""The rig file: what each section may hold, and reading it."""

from hil.project.config.file import read_rig_file
from hil.project.config.model import RigFile

__all__ = ["RigFile", "read_rig_file"]
