"""A small rig with alarms, whose values a test sets at will, and a live one that it steps."""

from contextlib import contextmanager

from harness.waiting import wait_for
from hil.live.live_rig import LiveRig
from hil.project.config import read_rig_file
from hil.rig.build import assemble

PROGRAM = """
TYPE TRIP : (None, Too_hot); END_TYPE
PROGRAM unit
VAR x : LREAL := 50.0; y : LREAL; door : BOOL; reset : BOOL; first_out : TRIP; END_VAR
IF x > 95.0 THEN first_out := Too_hot; ELSIF reset THEN first_out := None; END_IF;
reset := FALSE;
END_PROGRAM
"""
HEADER = "tag,signal,type,low,high,L,H,HH,alarm_priority,alarm_dead_band,alarm_delay,alarm_when\n"
ROWS = "X,plc.unit.x,AI,0,100,20,80,90,low,2,300ms,\ndoor,plc.unit.door,DI,,,,,,high,,,on\n"


def alarmed(folder, rows=ROWS):
    (folder / "unit.st").write_text(PROGRAM)
    (folder / "io.csv").write_text(HEADER + rows)
    config = '[scan]\nperiod = "100ms"\n[io]\nmaps = ["io.csv"]\n[plc]\nprograms = ["unit.st"]\n'
    (folder / "config.toml").write_text(config)
    return assemble(read_rig_file(folder))


@contextmanager
def frozen(assembly):
    """Flat out whenever it is stepped."""
    with LiveRig(assembly, speed=float("inf")) as live:
        live.pacer.pause()
        yield live


def step(live, scans):
    goal = live.pacer.timing().scans + scans
    live.pacer.pause(goal)
    wait_for(lambda: live.pacer.timing().scans == goal)
    with live.pacer.held():  # for a current image
        pass
