"""Live tests of sound PLCs pass, and those of absent, dead or wrong ones do not."""

import gc
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

import pytest
from asyncua import ua

from harness.ports import free_port
from harness.waiting import DEADLINE
from hil.base.durations import SECOND
from hil.commission.arrival import NoPlcError
from hil.commission.real_time import OutsidePlc
from hil.scenario.evidence import Witness
from hil.scenario.findings import Kind
from hil.scenario.runner import Runner, Settings
from tests.commission.plcs import (
    NAN,
    Master,
    Slave,
    late_stepper,
    opcua_master,
    opcua_slave,
    stepper,
    write_rig,
)
from tests.drivers.modbus.peers import cable
from tests.support import write_files

pytestmark = pytest.mark.filterwarnings("ignore::hil.base.errors.HilWarning")

SERVER = "[modbus.server]\nport = {0}\n"
CLIENT = '[modbus.client.plc1]\nport = {1}\nperiod = "40ms"\ntimeout = "10s"\n'
HASTY_CLIENT = CLIENT.replace("10s", "300ms") + 'on_loss = "fail"'
RTU = '[modbus.server]\ndevice = "{folder}/rig"\nparity = "none"\n'
UA_SERVER = "[opcua.server]\nport = {0}\n"
UA_CLIENT = '[opcua.client.plc1]\nurl = "opc.tcp://127.0.0.1:{1}"\nperiod = "100ms"\ntimeout = "10s"\n'
SECOND_CLIENT = '[modbus.client.other]\nport = {2}\nperiod = "40ms"\ntimeout = "10s"\n'
LOCK_STEP = "lock_step = true\n" + SERVER
WATCHDOG = '[watchdog]\ntimeout = "1s"\n'

LIT = 'duration = "2s"\n[[expect]]\nalways = "heater.flame AND fuel"\n'
LONG = LIT.replace("2s", "5s")
SHUTS = 'duration = "4s"\n[[expect]]\neventually = "NOT fuel"\n'
HOT = (
    'duration = "1s"\noverride.plants.heater.inputs.T_amb = 40\n[[expect]]\nafter = "60ms"\nnever = "fuel"\n'
)
WARMS = SHUTS + '[[event]]\nat = "100ms"\nset.heater.T_amb = 40\n'
DIES = {"alive": False}


def lost(link, lasting=""):
    event = f'[[event]]\nat = "100ms"\nfault = [{{ tag = "link.{link}", kind = "lost" }}]\n'
    return event + (f'for = "{lasting}"\n' if lasting else "")


def master(**habits):
    return lambda ports, folder, over: Master(**habits).over_tcp(ports[0], over)


def rtu_master(**habits):
    return lambda ports, folder, over: Master(**habits).over_rtu(folder / "plc", over)


def slave(port=1, **habits):
    return lambda ports, folder, over: Slave(**habits).serve(ports[port], over)


def on_port(number, program, **habits):
    return lambda ports, folder, over: program(ports[number], over, **habits)


DISPLAY = master(writes=False)
BAD = ua.DataValue(ua.Variant(True), ua.StatusCode(ua.StatusCodes.BadDeviceFailure))


@dataclass
class Case:
    links: str
    plcs: list
    kind: Kind | None = None
    """Of a finding in the last scenario. None if all pass."""
    says: str = ""
    scenarios: tuple = (LIT,)
    peers: tuple = ()


SOUND = {
    "a master that starts with zeros": Case(SERVER, [master(), DISPLAY]),
    "a slow master": Case(SERVER, [master(period=0.5)]),
    "a connection for each poll": Case(SERVER, [master(connection="each poll")]),
    "a connection for each request": Case(SERVER, [master(connection="each request")]),
    "two connections": Case(SERVER, [master(connection="two")]),
    "only changes": Case(SERVER, [master(only_changes=True)], scenarios=(WARMS,)),
    "only changes, and has none": Case(SERVER, [master(only_changes=True)], None, "writes to fuel stopped"),
    "stops reading": Case(SERVER, [master(then={"reads": False})], None, "stopped reading", (LONG,)),
    **{
        f"only changes, {how}": Case(
            SERVER, [master(only_changes=True, connection=how)], None, "not certain", (WARMS,)
        )
        for how in ("two", "each poll", "each request")
    },
    "a master beside a controller in lock-step": Case(
        LOCK_STEP, [on_port(0, stepper), master(reads=False, forced=True)]
    ),
    "a step that was meant for the last scenario": Case(
        LOCK_STEP, [on_port(0, late_stepper, last_scan=100)], scenarios=(LIT, HOT)
    ),
    "a serial line": Case(RTU, [rtu_master()]),
    "a master on a kept connection": Case(SERVER, [master(period=0.3)], scenarios=(LIT, HOT)),
    "a server that ran on zeros": Case(CLIENT, [slave(cycle=0.5)]),
    "a slow server, with settle": Case(CLIENT + 'settle = "1.5s"', [slave(cycle=1.2)], scenarios=(LIT, HOT)),
    "a master behind a passing fault": Case(
        SERVER, [master(timeout=1)], scenarios=(LIT + lost("modbus", "400ms"),)
    ),
    "a watchdog behind a lasting fault": Case(
        SERVER + WATCHDOG, [master(timeout=1)], scenarios=(SHUTS + lost("plc"),)
    ),
    "a server behind a lasting fault": Case(
        HASTY_CLIENT.replace("300ms", "2s"), [slave()], scenarios=(SHUTS + lost("plc1"),)
    ),
    "an OPC UA session that polls": Case(
        UA_SERVER, [on_port(0, opcua_master, polls=True)], None, "writes to fuel stopped"
    ),
    "an output that is no longer written": Case(
        SERVER, [master(then={"outputs": ["U"]})], None, "writes to fuel stopped", (LONG,)
    ),
    "a clamped write": Case(SERVER, [master(then={"u": [0x4348, 0]})], None, "clamped to 100"),
    "a refused write": Case(SERVER, [master(), master(outputs=["U"], u=[1], reads=False)], None, "only part"),
}
LOST, NOT_RUN = Kind.PEER_LOST, Kind.NOT_RUN
BROKEN = {
    "an output that is never written": Case(
        SERVER, [master(outputs=["U"])], Kind.UNJUDGED, "No PLC wrote fuel"
    ),
    "writes that settle drops": Case(
        SERVER + 'settle = "2s"', [master(forced=False)], Kind.BROKEN, "Expected always"
    ),
    "settle drops all": Case(
        SERVER + 'settle = "1min"', [master(connection="each poll")], NOT_RUN, "shorten settle"
    ),
    "one of two servers never comes": Case(
        CLIENT + SECOND_CLIENT, [slave()], NOT_RUN, "other answers", peers=("plc1", "other")
    ),
    "the master beside a server never comes": Case(
        SERVER + CLIENT, [slave()], NOT_RUN, "the PLC that writes fuel", peers=("", "plc1")
    ),
    **{
        f"dies beside a display, {how}": Case(
            SERVER, [master(then=DIES, connection=how), DISPLAY], LOST, "went silent"
        )
        for how in ("one", "two", "each poll", "each request")
    },
    "wrote only changes, and dies beside a display": Case(
        SERVER, [master(then=DIES, only_changes=True), DISPLAY], LOST, "went silent"
    ),
    "one of two masters dies": Case(
        SERVER, [master(outputs=["U"]), master(outputs=["fuel"], then=DIES)], LOST, "went silent"
    ),
    "stops writing": Case(
        SERVER, [master(then={"writes": False}, grace=5)], LOST, "stopped writing", (LONG,)
    ),
    "stops writing on a serial line": Case(
        RTU, [rtu_master(then={"writes": False}, grace=5)], LOST, "stopped writing", (LONG,)
    ),
    "dies before a passing fault": Case(
        SERVER, [master(then=DIES, timeout=1)], LOST, "went silent", (LIT + lost("modbus", "200ms"),)
    ),
    "a server dies, and its outputs hold": Case(CLIENT, [slave(dies_at=1)], LOST, "plc1 went silent"),
    "a server dies while another link is faulted": Case(
        CLIENT + SECOND_CLIENT,
        [slave(dies_at=1), slave(2)],
        LOST,
        "plc1 went silent",
        (LIT + lost("other"),),
        ("plc1", "other"),
    ),
    "a loss shuts the valve for the PLC": Case(HASTY_CLIENT, [slave(mute_at=1)], LOST, "plc1 w", (SHUTS,)),
    "the watchdog shuts the valve for the PLC": Case(
        SERVER + WATCHDOG, [master(only_changes=True)], LOST, "watchdog tripped", (SHUTS,)
    ),
    "a NaN from a master": Case(SERVER, [master(then={"u": NAN})], Kind.NOT_A_NUMBER, "U cannot be"),
    "a NaN from a server": Case(CLIENT, [slave(nan_at=1)], Kind.NOT_A_NUMBER, "U cannot be"),
    "two masters fight": Case(
        SERVER, [master(), master(forced=False)], Kind.UNJUDGED, "Two connections", (SHUTS,)
    ),
    "over before the next poll": Case(
        CLIENT.replace("40ms", "5s"), [slave()], Kind.UNJUDGED, "had no part", (LIT.replace("2s", "20ms"),)
    ),
    "an OPC UA client crashes beside a display": Case(
        UA_SERVER, [on_port(0, opcua_master, polls=False, crashes_at=1)], LOST, "went silent", (LONG,)
    ),
    "an OPC UA server stops": Case(
        UA_CLIENT, [on_port(1, opcua_slave, then=None)], LOST, "plc1 went silent", (LONG,)
    ),
    "an OPC UA server gives bad quality": Case(
        UA_CLIENT, [on_port(1, opcua_slave, then=BAD)], Kind.UNJUDGED, "no good value for fuel", (LONG,)
    ),
    "dies beside a controller in lock-step": Case(
        LOCK_STEP, [on_port(0, stepper), master(then=DIES)], LOST, "went silent", (LONG,)
    ),
}


def prepare(case, folder, stack):
    """All that takes time is done here, so that it stalls no run. Returns the run."""
    ports, runner = [free_port() for _ in range(3)], Runner(Settings(plc=False))
    write_rig(folder, case.links.format(*ports, folder=folder.as_posix()), *case.peers)
    scripts = [
        runner.load(write_files(folder, **{f"s{i}_toml": text})) for i, text in enumerate(case.scenarios)
    ]
    if case.links == RTU:
        stack.enter_context(cable(folder / "rig", folder / "plc"))
    outside = stack.enter_context(OutsidePlc(1.0, (5 if case.kind == NOT_RUN else DEADLINE) * SECOND))
    outside.open_ends(scripts[0])
    Witness(scripts[0])

    def run():
        over = threading.Event()
        with ThreadPoolExecutor() as plcs, outside:
            for plc in case.plcs:
                plcs.submit(plc, ports, folder, over)
            try:
                return [runner.run(script, outside.run) for script in scripts]
            except NoPlcError as error:
                return [scripts[0].outcome().not_run(str(error))]
            finally:
                over.set()

    return run


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """They run side by side, since they mostly wait."""
    with ExitStack() as stack:
        cases = SOUND | BROKEN
        jobs = {name: prepare(case, tmp_path_factory.mktemp("live"), stack) for name, case in cases.items()}
        gc.freeze()  # a full collection would stall them all
        stack.callback(gc.unfreeze)
        with ThreadPoolExecutor(20) as pool:
            yield {name: pool.submit(job) for name, job in jobs.items()}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_plc_passes(runs, name):
    outcomes, says = runs[name].result(), SOUND[name].says
    assert [each.explanation for each in outcomes if each.status != "passed"] == []
    # A busy machine may earn any PLC a note about time.
    notes = [each for each in outcomes[-1].findings.notes if "wall clock" not in each]
    assert any(says in note for note in notes) if says else not notes, notes


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_rig_does_not_pass(runs, name):
    (outcome,), case = runs[name].result(), BROKEN[name]
    assert any(case.says in each.summary for each in outcome.findings.of(case.kind)), outcome.findings
