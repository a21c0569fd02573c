"""A rig round the text of one declared plant, which is named p."""

from textwrap import dedent

import hil
from tests.support import write_files

INPUTS = """\
[commands]
u = { default = 0 }
a = { default = false }
b = { default = false }
"""


def rig_file(folder, text, rig="", period="50ms"):
    config = f'[scan]\nperiod = "{period}"\n[plants.p]\nmodel = "plant.toml"\n{rig}'
    return write_files(folder, config_toml=config, plant_toml=INPUTS + dedent(text).lstrip("\n"))


def rig_of(folder, text, rig="", period="50ms"):
    return hil.load(rig_file(folder, text, rig, period))
