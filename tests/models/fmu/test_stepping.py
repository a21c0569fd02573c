import gc
import shutil
import sys
import tempfile

import fmpy
import numpy as np
import pytest

import hil
from harness.paths import ROOT
from hil.base.errors import HilError
from hil.engine.block import address_of
from hil.engine.native import callable_kernel
from hil.engine.scan import HaltError, run_scans
from hil.exchange.starter import write_starter
from hil.scenario.runner import Runner, Settings
from tests.support import assemble


def test_it_follows_the_closed_form(tank, version):
    rig = hil.load(tank(version, "parameters = { tank_area = 1, tank_start = 0.2 }\ninputs.pumps = 2"))
    trace = rig.run("1min")
    assert trace["t.tank_level"] == pytest.approx(1 - 0.8 * np.exp(-0.02 * trace.time), rel=1e-12)
    assert trace["t.flow_2"] == pytest.approx(0.02 * trace["t.tank_level"])
    level, rig["t.drain_k"] = rig["t.tank_level"], 0.04
    rig.run("10s")
    assert rig["t.tank_level"] == pytest.approx(0.5 + (level - 0.5) * np.exp(-0.4))
    level, rig["t.drain_open"], rig["t.pumps"] = rig["t.tank_level"], False, 2.9
    rig.run("30s")
    assert rig["t.tank_level"] == pytest.approx(level + 0.9)
    assert (rig["t.high"], rig["t.starts"], rig["t.flow_1"]) == (True, 1, 0.03)


def test_it_agrees_with_fmpy(tank, version):
    config = tank(version, 'parameters.tank_area = 0.5\nmax_step = "25ms"')
    rig = hil.load(config)
    first = rig.run("2s")["t.tank_level"]
    rig["t.pumps"] = 3
    levels = [*first, *rig.run("3s")["t.tank_level"][1:]]
    theirs = fmpy.simulate_fmu(
        str(config.with_name("tank.fmu")),
        stop_time=5,
        output_interval=0.05,
        start_values={"tank.area": 0.5},
        input=np.array([(0, 1), (2, 1), (2, 3), (5, 3)], [("time", "f8"), ("pumps", "i4")]),
        output=["tank.level"],
    )
    assert levels[-1] > 0.6
    assert levels == pytest.approx(theirs["tank.level"], rel=1e-12)


def test_units_ranges_and_fixed_parameters(tank, version):
    rig = hil.load(tank(version))
    with pytest.raises(HilError, match="takes 0 to 3"):
        rig["t.pumps"] = 4
    with pytest.raises(HilError, match="fixed while the rig runs"):
        rig["t.tank_area"] = 1
    with pytest.raises(HilError, match=r"config.toml:3: t.tank_area takes 0.1 to inf m2"):
        hil.load(tank(version, "parameters.tank_area = 0"))


def test_a_name_that_is_plain_already_is_kept(tank):
    rig = hil.load(tank(2, xml=('"starts"', '"Tank_Level"', '"high"', "\"der('2 x')\"")))
    assert (rig["t.tank_level"], rig["t.tank_level_2"], rig["t.der_2_x"]) == (0, 0.5, False)


def test_an_error_halts_with_its_message_and_no_python_runs_in_the_scan(tank, version):
    assembly = assemble(tank(version, "inputs = { drain_open = false, pump_flow = 0.07 }"))
    memory, events = assembly.initial.copy(), []
    run, address = callable_kernel(run_scans), address_of(memory)
    sys.setprofile(lambda frame, event, _: events.append(event))
    try:
        code = run(address, assembly.program.address, 1000)
    finally:
        sys.setprofile(None)
    assert code < 0 and "call" not in events
    assert (
        str(assembly.program.halt())
        == "t (tank.fmu) reported an error in a step: The tank overflows at 42.9 s"
    )


def test_a_failed_start_gives_its_message(tank, version):
    with pytest.raises(
        HilError, match=r"config.toml:1: t cannot start: .* as it started: 7.5 m is above the rim"
    ):
        hil.load(tank(version, "parameters.tank_start = 7.5"))


def test_one_that_ends_its_simulation_halts(tank):
    rig = hil.load(tank(3, code=("*terminate = false", "*terminate = time > 1")))
    with pytest.raises(HaltError, match=r"halted at 1.05 s: t \(tank.fmu\) ended its simulation"):
        rig.run("2s")


def test_an_output_that_is_not_finite_is_named(tank):
    rig = hil.load(tank(3, xml=('min="0" start="0.01"', 'start="0.01"')))
    rig["t.pump_flow"], rig["t.pumps"] = -1e308, 3
    with pytest.raises(HaltError, match=r"t\.tank_level is no longer finite"):
        rig.run("1s")


def test_instances_are_apart_and_start_in_link_order(tank, version):
    others = '[plants.up]\nmodel = "tank.fmu"\nparameters.tank_start = 1\ninputs.pumps = 2\n'
    rig = hil.load(tank(version, others + '[links]\n"t.pump_flow" = "up.flow_2"'))
    assert rig["t.flow_1"] == 0.02
    rig.run("100s")
    assert (rig["up.tank_level"], rig["t.tank_level"]) == pytest.approx((1, 1 - 0.5 / np.e))


def test_init_puts_it_on_a_list(tank, tmp_path):
    write_starter(tmp_path / "new", str(tank(3).with_name("tank.fmu")))
    rig = hil.load(tmp_path / "new/config.toml")
    rig["pumps"] = 2
    rig.fault("high", "inverted")
    rig.run("100s")
    assert (rig["tank_level"], rig["high"]) == (pytest.approx(1 - 0.5 / np.e), True)


def test_the_example_passes_its_scenario(tank, tmp_path):
    tank(3)
    shutil.copytree(ROOT / "examples/fmu_tank", tmp_path, dirs_exist_ok=True, ignore=lambda *_: ["tank.fmu"])
    outcome = Runner(Settings())(tmp_path / "second_pump.toml")
    assert outcome.status == "passed", outcome.explanation


def test_its_folder_goes_with_the_rig(tank, tmp_path, monkeypatch):
    config = tank(2, xml=('guid="tank"', 'guid="another"'))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    rig = hil.load(config)
    assert list(tmp_path.glob("hil-fmu-*"))
    del rig
    gc.collect()
    assert not list(tmp_path.glob("hil-fmu-*"))
