import signal
import sys
from xml.etree import ElementTree

import psutil
import pytest
from pymodbus.client import ModbusTcpClient

import hil
from harness.running import HIL, running
from harness.waiting import DEADLINE, wait_for
from hil.scenario.discovery import find_scenarios
from tests.cli.running import install_runaway
from tests.scenario.support import ANY_EXPECTATION, write_rig
from tests.support import call_hil, run_hil, write_files

PASSING = 'duration = "1s"' + ANY_EXPECTATION
FAILING = 'duration = "10s"\n[[expect]]\nnever = "plc.glitch"'
ENDLESS = 'duration = "3000d"' + ANY_EXPECTATION
QUICK = ["-q", "--assert=plain", "-p", "no:hypothesispytest"]
SERVER = "[modbus.server]\nport = 0\n"


def test_a_folder_gives_its_scenarios_even_broken_ones(tmp_path):
    write_rig(tmp_path)
    write_files(tmp_path, a_toml=PASSING, b_toml='title = "x\n[[expect]', c_toml="[tool]", pyproject_toml="")
    (tmp_path / "scenarios").mkdir()
    write_files(tmp_path / "scenarios", d_toml="")
    with pytest.warns(hil.HilWarning, match="c.toml is left out"):
        found = find_scenarios([tmp_path, tmp_path / "a.toml"])
    assert [path.name for path in found] == ["a.toml", "b.toml", "d.toml"]


def test_no_scenario_is_passed_over_for_its_prose_or_its_size(tmp_path):
    write_files(
        tmp_path,
        a_toml=f'description = """The levels may\nvary. That is all."""\n{PASSING}',
        b_toml="#" + "\n" * 1_900_000 + PASSING,
        c_toml="#" * 2_000_000 + f"\n{PASSING}",
    )
    assert [path.name for path in find_scenarios([tmp_path])] == ["a.toml", "b.toml", "c.toml"]


def test_finding_none_exits_with_2(tmp_path):
    write_rig(tmp_path)
    result = call_hil("test", tmp_path)
    assert (result.returncode, "there is no scenario" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("other", "jobs", "code", "summary"),
    [
        (PASSING, 1, 0, "2 passed in"),
        (FAILING, 2, 1, "1 passed, 1 failed in"),
        ("duration = 1", 1, 2, "1 passed, 1 could not run in"),
    ],
)
def test_exit_codes_and_reports(tmp_path, other, jobs, code, summary):
    write_rig(tmp_path)
    write_files(tmp_path, a_toml=PASSING, b_toml=other)
    result = call_hil("test", ".", "--jobs", jobs, "--junit", "r.xml", "--html", "r.html", cwd=tmp_path)
    assert (result.returncode, summary in result.stdout) == (code, True), result.stdout + result.stderr
    assert ("b.toml:3: Expected never plc.glitch, but it was true at 7.7 s" in result.stdout) == (code == 1)
    assert [case.get("name") for case in ElementTree.parse(tmp_path / "r.xml").iter("testcase")] == ["a", "b"]
    assert "<polyline" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_halted_rig_fails(tmp_path):
    path = write_files(tmp_path, s_toml='rig = "runaway.toml"\nduration = "5s"' + ANY_EXPECTATION)
    result = run_hil("test", path, env=install_runaway(tmp_path))
    assert (result.returncode, "The rig halted at 1." in result.stdout) == (1, True)


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "pool.child" in " ".join(child.cmdline())]


def test_a_dead_worker_is_a_result_and_an_interruption_ends_the_rest(tmp_path):
    write_rig(tmp_path)
    write_files(tmp_path, a_toml=ENDLESS, b_toml=ENDLESS, c_toml=PASSING)
    with running(tmp_path / "log", *HIL, "test", tmp_path, "--jobs", "2") as command:
        wait_for(lambda: len(workers_of(command.process)) == 2)
        workers_of(command.process)[0].kill()
        command.wait_for("the process that ran it died")
        command.wait_for("PASS .*c.toml")
        left = workers_of(command.process)
        command.process.send_signal(signal.SIGINT)
        assert command.exit_code() == 130
        assert "Traceback" not in command.output
    assert left
    assert not any(worker.is_running() for worker in left)


def test_an_outside_plc_stays_connected_through_two_scenarios(tmp_path):
    trip = """
        duration = "10s"
        [override]
        plants.heater.inputs.T_amb = {start}
        [[event]]
        at = "1s"
        set.heater.T_amb = {to}
        [[expect]]
        at = "500ms"
        holds = "heater.fuel_valve AND rig.scan = 5 AND T_amb = {start}.0"
        [[expect]]
        eventually = "NOT heater.fuel_valve"
    """
    write_rig(tmp_path, SERVER)
    write_files(tmp_path, a_toml=trip.format(start=10, to=40), b_toml=trip.format(start=20, to=25))
    with running(tmp_path / "log", *HIL, "test", tmp_path, "--no-plc", "--speed", "10") as command:
        client = ModbusTcpClient("127.0.0.1", port=command.port("Modbus TCP"), timeout=DEADLINE, retries=0)
        command.wait_for("Waiting up to 1min")
        with client:
            connection = client.socket

            def control():
                try:
                    raw = client.read_input_registers(0).registers[0]
                    client.write_coil(0, raw < 8000)  # 30 degC
                except Exception:  # the servers close after the last scenario
                    return True
                assert client.socket is connection
                return False

            wait_for(control)
        assert command.exit_code() == 1
    assert "PASS  " in command.output
    assert "1 passed, 1 failed" in command.output
    assert "b.toml:11: Expected eventually NOT heater.fuel_valve, but it was still false" in command.output
    assert "1 s  EVENT set heater.T_amb = 25" in command.output


def test_waiting_for_the_plc_has_a_deadline(tmp_path):
    write_rig(tmp_path, SERVER)
    write_files(tmp_path, a_toml=PASSING, b_toml=PASSING)
    result = call_hil("test", tmp_path, "--no-plc", "--wait", "100ms")
    assert result.returncode == 2
    assert result.stdout.count("No PLC wrote an output within 100ms") == 1
    assert "2 could not run" in result.stdout


def test_pytest_collects_scenarios_and_gives_each_test_a_fresh_rig(tmp_path):
    (site := tmp_path / "site").mkdir()
    write_rig(site)
    write_files(site, a_toml=PASSING, b_toml=FAILING)
    test = """
        import pytest

        @pytest.mark.parametrize("again", [1, 2])
        def test_glitch(rig, again):
            rig.run("10s", until="plc.glitch")
            assert rig.time == 7.7
    """
    write_files(tmp_path, pytest_ini="[pytest]\nhil_rig = site/config.toml", test_it_py=test)
    with running(tmp_path / "log", sys.executable, "-m", "pytest", *QUICK, tmp_path) as command:
        assert command.exit_code() == 1
    assert "1 failed, 3 passed" in command.output
    assert "but it was true at 7.7 s" in command.output
