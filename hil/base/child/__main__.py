"""Runs `main` of the module that the command line names."""

import importlib
import logging
import sys

from hil.base.child.parent import Parent
from hil.base.errors import HilError

rig = Parent()  # first, so that the child ends with the rig even during a slow import
logging.disable()
try:
    importlib.import_module(sys.argv[1]).main(rig)
except HilError as error:
    rig.fail(str(error))
except Exception as error:
    rig.fail(f"{type(error).__name__}: {error}", foreseen=False)
