import json
import re

import pytest
from pytest import approx

import hil
from harness.paths import ROOT
from hil.engine import values
from hil.scenario.runner import Runner, Settings
from hil.study.campaign.study import Campaign
from hil.study.campaign.trial import Trial
from tests.support import call_hil, write_files

DEMANDS = ROOT / "plants/scenarios/safety_demands.toml"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """The air warms from 15 degC at 10 s by 1 K a second. The fuel is cut at 30, and must be off by 34."""
    return write_files(
        tmp_path_factory.mktemp("campaign"),
        s_toml="""
        title = "<b>Warm</b>"
        duration = "40s"
        [[event]]
        name = "fault"
        at = "2s"
        [[event]]
        at = "10s"
        set.heater.T_amb = { shape = "csv", file = "air.csv", column = "air" }
        [[expect]]
        name = "Off in time"
        never = "heater.fuel_valve AND heater.T_amb > 33.95"
        """,
        air_csv="time,air\n0,15\n30,45\n",
        config_toml='plants.heater.model = "heater"\nio.maps = ["io.csv"]\nplc.programs = ["logic.st"]\n',
        io_csv="""
        tag,signal,type,low,high,unit,L,H
        T_amb,heater.T_amb,AI,-50,50,degC,0,28
        fuel_valve,heater.fuel_valve,DO,,,,,
        clock,rig.time,AI,,,s,,
        """,
        logic_st="""
        PROGRAM main
        VAR_EXTERNAL T_amb : REAL; fuel_valve : BOOL; END_VAR
        fuel_valve := T_amb < 30.0;
        END_PROGRAM
        """,
    )


@pytest.fixture(scope="module")
def report(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    outputs = "--json=r.json", "--html=r.html", "--scenarios=cases"
    result = call_hil("campaign", scenario, "--jobs=1", "--set=scan.period=100ms", *outputs, cwd=folder)
    assert result.returncode == 1, result.stderr
    return folder, json.loads((folder / "r.json").read_text())["runs"], result.stdout


def test_the_json_keeps_the_keys_of_format_1(report):
    written = json.loads((report[0] / "r.json").read_text())
    sample = json.loads((ROOT / "tests/study/samples/campaign-1.json").read_text())
    assert written["format"] == sample["format"] == 1
    assert [key for key in written if key not in ("rig", "at_start", "notes")] == list(sample)
    assert list(written["runs"][0]) == list(sample["runs"][0])


def test_each_failure_ends_as_reasoning_says(report):
    _, rows, text = report
    found = {f"{row['tag']} {row['fault']}": (row["outcome"], row["alarm"]) for row in rows}
    assert len(found) == 13 + 5
    expected = {
        "T_amb stuck": ("hazard_unseen", ""),
        "T_amb stuck_low": ("hazard_seen", "T_amb.L"),
        "T_amb stuck_high": ("alarm", "T_amb.H"),  # ahead of its demand
        "T_amb bias_low": ("hazard_unseen", ""),
        "T_amb bias_high": ("survived", ""),  # the demand raises T_amb.H anyway
        "T_amb drift_low": ("survived", ""),
        "T_amb open_circuit": ("hazard_seen", "T_amb.BAD"),
        "T_amb short_circuit": ("alarm", "T_amb.BAD"),
        "fuel_valve stuck_low": ("survived", ""),
        "fuel_valve stuck_high": ("hazard_unseen", ""),
        "fuel_valve slow": ("hazard_unseen", ""),
    }
    assert {name: found[name] for name in expected} == expected
    assert (rows[1]["alarm_time"], rows[1]["hazard_time"]) == approx((2.1, 29.1), abs=0.11)
    assert re.search(r"^T_amb +X h a X \. \. ", text, re.M)


def test_every_cell_links_to_a_scenario_that_reproduces_it(report):
    folder, rows, _ = report
    page, runner = (folder / "r.html").read_text(), Runner(Settings())
    links = re.findall(r'href="([^"]+)"', page)
    assert sorted(links) == sorted(f"cases/{row['tag']}-{row['fault']}.toml" for row in rows)
    assert "<b>" not in page
    for row in rows:
        outcome = runner(folder / f"cases/{row['tag']}-{row['fault']}.toml")
        assert (outcome.status, outcome.conditions["Period"]) == (
            "failed" if row["hazard"] else "passed",
            "100ms",
        )
        safety, *alarm = outcome.verdicts
        assert safety.passed or (safety.name, safety.time) == (row["hazard"], row["hazard_time"])
        assert [(each.passed, each.time) for each in alarm] == [(True, row["alarm_time"])] * bool(
            row["alarm"]
        )


def test_from_python_for_one_tag(scenario):
    rows = hil.campaign(scenario, tags=["FUEL_VALVE"], jobs=1)
    assert [row["fault"] for row in rows] == ["stuck", "stuck_low", "stuck_high", "slow", "air_failure"]
    assert list(rows[0]) == [
        "tag",
        "fault",
        "outcome",
        "alarm",
        "alarm_time",
        "hazard",
        "hazard_time",
        "message",
    ]


def test_refusals(scenario):
    with pytest.raises(hil.HilError, match="Did you mean T_amb"):
        Campaign(scenario, ["Tamb"])
    assert "Did you mean T_amb" in call_hil("campaign", scenario, "--tag=fuel_valve", "--tag=Tamb").stderr
    unsafe = write_files(scenario.parent, unsafe_toml=scenario.read_text().replace("33.95", "20.0"))
    with pytest.raises(hil.HilError, match=r"passes when nothing has failed.\n.*Off in time"):
        Campaign(unsafe)


def test_each_shipped_demand_trips_a_running_plant():
    script = Runner(Settings()).load(DEMANDS)
    memory, trips, before = script.initial.copy(), [], {}
    program = script.begin(memory)
    for _ in range(script.timeline.end // 100):
        program.run(memory, 100)
        for plant in ("heater", "separator"):
            cause = values.read(memory, script.assembly.layout.cell(f"plc.{plant}.first_out"))
            trips += [cause] * (cause not in ("None", before.get(plant)))
            before[plant] = cause
    heater = ["Flame_lost", "Bath_temperature_high", "Bath_level_low", "Oil_flow_low"]
    assert trips[:7] == [*heater, "Stage_2_level_high", "Stage_2_pressure_high", "Stage_1_pressure_high"]


def test_the_shipped_logic_survives_stuck_sensors_that_it_can_check():
    trial = Trial(Runner(Settings()), DEMANDS, ["P1", "P2", "h", "h1", "T_bath", "flame", "L_bath"])
    hazards = {f.tag for n, f in enumerate(trial.failures) if f.name == "stuck" and "hazard" in trial(n)}
    assert hazards == {"L_bath"}
