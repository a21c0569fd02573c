"""The library's PID block around a process model, for when there is no rig."""

import math

from hil.assembly.soft_plc import SoftPlc
from hil.base.durations import SECOND, scans_nearest
from hil.design.bench.bench import Bench
from hil.design.bench.loop import Loop, members
from hil.design.process_model import ProcessModel, reaction, reverses
from hil.engine.layout import Layout
from hil.engine.memory import WORD
from hil.engine.scan import clock_block
from hil.plc.program import compile_sources
from hil.plc.source import Source

_SCANS_IN_A_DEAD_TIME = 100

# Signals are changes from the operating point. Each lag is exact for an input that is held over a scan.
_PROGRAM = f"""
PROGRAM model
VAR
  loop : PID := (MODE := Manual, OUT_LOW := -1.0E9, OUT_HIGH := 1.0E9);
  gain, share, second_share, lead, period : LREAL;
  integrating : BOOL;
  delay, cursor : DINT;
  past : ARRAY[0..{2 * _SCANS_IN_A_DEAD_TIME}] OF LREAL;
  first, second, change, y : LREAL;
END_VAR
  loop(PV := LREAL_TO_REAL(y));
  past[cursor] := REAL_TO_LREAL(loop.OUT);
  cursor := (cursor + 1) MOD (delay + 1);
  first := first + share * (gain * past[cursor] - first);
  change := second_share * (first - second);
  second := second + change;
  y := SEL(integrating, 0.0, y) + SEL(integrating, 1.0, period) * (second + lead * change / period);
END_PROGRAM
"""


def model_loop(model: ProcessModel) -> tuple[Bench, Loop]:
    """At rest, in manual, with no limits and no noise."""
    scale = max(reaction(model).dead_time, model.dead_time)
    period_ns = max(1, math.ceil(scale / _SCANS_IN_A_DEAD_TIME * SECOND))
    period, layout = period_ns / SECOND, Layout()
    plc = SoftPlc(compile_sources([Source("model.st", _PROGRAM)]), layout, period_ns)
    layout.register("plc", plc.variables)
    clock = clock_block(layout.allocate(WORD), period_ns)
    memory = layout.new_memory()
    plc.load(memory)
    bench = Bench([plc.block, clock], period_ns, memory)
    share, second_share = (
        -math.expm1(-period / lag) if lag else 1.0 for lag in (model.lag, model.second_lag)
    )
    settings = {
        "gain": model.gain,
        "share": share,
        "second_share": second_share,
        "lead": model.lead,
        "period": period,
        "integrating": model.integrating,
        "delay": scans_nearest(model.dead_time, period),
        "loop.DIRECT": reverses(model),
    }
    for name, value in settings.items():
        bench.write(layout.cell(f"plc.model.{name}"), value)
    return bench, Loop(name="", cells=members(plc.variables, "plc.model.loop"))
