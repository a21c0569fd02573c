"""A tank whose level starts at 50 and rises by `inflow` each second, whatever its pump does."""

from hil.scenario.runner import Runner, Settings
from tests.support import write_files

CONFIG = '[plants.tank]\nmodel = "tank.toml"\n[io]\nmaps = ["io.csv"]\n'
PLC = '[plc]\nprograms = ["logic.st"]\n'
PLANT = """
    [commands]
    pump = { default = true }
    valve = { default = 0, low = 0, high = 100 }
    drain = { default = false }
    [disturbances]
    inflow = { default = 0 }
    [outputs.level]
    type = "integrator"
    initial = 50
    input = "inflow"
"""
TAGS = """tag,signal,type,low,high,modbus
level,tank.level,AI,0,100,IR0
pump,tank.pump,DO,,,CO0
valve,tank.valve,AO,0,100,HR0
drain,tank.drain,DO,,,CO1
"""
TRIP = "pump := level < 80.0;"
FILLS = '[[event]]\nname = "fill"\nat = "1s"\nset.tank.inflow = 1\n'
SAFE = '[[expect]]\nnever = "tank.level > 90.0 AND pump"\n'
LAG = """
from hil.model import Plant, Quantity

def rates(x, u, p, dx):
    dx.T = (u.source - x.T) / p.lag

plant = Plant(
    description="A lag",
    states=[Quantity("T", "degC", "Temperature", default=20.0, low=0.0, high=200.0)],
    disturbances=[Quantity("source", "degC", "Source", default=150.0)],
    parameters=[Quantity("lag", "s", "Lag", default=1.0)],
    rates=rates,
    max_step=0.1,
)
"""


def logic(body=TRIP, variables=""):
    return (
        "PROGRAM main\nVAR_EXTERNAL level, valve : REAL; pump : BOOL; END_VAR\n"
        f"VAR n, zero : INT; x : REAL := 1.0; {variables} END_VAR\n{body}\nEND_PROGRAM\n"
    )


def write_tank(folder, **files):
    folder.mkdir(exist_ok=True, parents=True)
    usual = {"config_toml": CONFIG + PLC, "tank_toml": PLANT, "io_csv": TAGS, "logic_st": logic()}
    return write_files(folder, **(usual | files))


def run(folder, scenario, duration="1min", **settings):
    """The outcome of a scenario on the rig in the folder. Its text starts on line 2."""
    path = write_files(folder, s_toml=f'duration = "{duration}"\n{scenario}')
    return Runner(Settings(**settings))(path)


def kinds(outcome):
    return [finding.kind.value for finding in outcome.findings.found]
