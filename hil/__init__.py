"""A real-time soft PLC and hardware-in-the-loop process simulator.

What `__all__` lists, and `hil.model`, are the whole public API.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hil.base.errors import HilError, HilWarning

if TYPE_CHECKING:
    from hil.design.identification import identify
    from hil.design.linear.linearization import linearize
    from hil.design.process_model import ProcessModel
    from hil.design.tuning.study import Tuning, tune
    from hil.rig.rig import Rig, load
    from hil.rig.snapshot import Snapshot
    from hil.rig.trace import Trace
    from hil.study.campaign.study import campaign
    from hil.study.sweep.study import sweep

__all__ = [
    "HilError",
    "HilWarning",
    "ProcessModel",
    "Rig",
    "Snapshot",
    "Trace",
    "Tuning",
    "campaign",
    "identify",
    "linearize",
    "load",
    "sweep",
    "tune",
]

# Loaded on first use, so that `hil --help` and child processes start quickly.
_HOMES = {
    "campaign": "hil.study.campaign.study",
    "sweep": "hil.study.sweep.study",
    "Rig": "hil.rig.rig",
    "load": "hil.rig.rig",
    "Snapshot": "hil.rig.snapshot",
    "Trace": "hil.rig.trace",
    "linearize": "hil.design.linear.linearization",
    "identify": "hil.design.identification",
    "ProcessModel": "hil.design.process_model",
    "tune": "hil.design.tuning.study",
    "Tuning": "hil.design.tuning.study",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
