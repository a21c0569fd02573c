"""The plants that come with a rig of their own, and what `hil init` makes of every plant."""

import pytest

import hil
from harness.paths import ROOT
from hil.base.errors import Problems
from hil.exchange.starter import write_starter
from hil.project.iolist import read_io_lists
from hil.scenario.runner import Runner, Settings

pytestmark = pytest.mark.filterwarnings("error")

# Users' PLC programs hold these addresses. Tags may be added at the end, but none may move.
RIGS_OWN = " word_order_check rig_time rig_scan rig_overruns"
LAYOUTS = {
    "column": {
        "IR": "T_top T_diesel T_sump L_drum L_sump T_feed T_cooler T_stage_4 F_feed F_reflux F_pumparound "
        "F_gasoline F_diesel F_residue F_water gasoline_T95 diesel_T95 Q_condenser Q_pumparound "
        "drum_spill sump_spill" + RIGS_OWN,
        "HR": "reflux steam diesel_draw gasoline_draw residue_draw pumparound",
        "DI": "rig_watchdog",
        "CO": "feed_valve",
    },
    "steam_heater": {"IR": "T_out G_water" + RIGS_OWN, "HR": "G_steam", "DI": "rig_watchdog"},
}


@pytest.mark.parametrize("plant", LAYOUTS)
def test_the_list_is_dense_and_stays_put(plant):
    problems = Problems()
    tags = {tag.name: tag for tag in read_io_lists([ROOT / f"io_maps/{plant}.csv"], problems)}
    problems.raise_any()
    for space, names in LAYOUTS[plant].items():
        offset = 0
        for position, name in enumerate(names.split()):
            first, *floats = tags.pop(name).registers
            assert first.wire == f"{space}{offset}"
            assert [each.wire for each in floats] == [f"{space}{1000 + 2 * position}"] * space.endswith("R")
            offset += first.width
    assert not tags


@pytest.mark.parametrize("plant", LAYOUTS)
def test_the_program_takes_over_without_a_bump(plant):
    rig = hil.load(ROOT / "plants" / plant)
    trace = rig.run("2min", signals=LAYOUTS[plant]["HR"].split())
    for name, values in trace.items():
        assert values == pytest.approx(values[0], rel=0.03), name
    assert rig[f"plc.{plant}.state"] == "Running"


@pytest.mark.parametrize("plant", ["heater", "separator"])
def test_a_plant_of_the_default_rig_brings_scenarios_that_suit_it_alone(tmp_path, plant):
    scenarios = [path for path in write_starter(tmp_path, plant) if path.parent.name == "scenarios"]
    runner = Runner(Settings())
    for path in scenarios:
        runner.load(path)  # refuses a name of the other plant
    assert runner(tmp_path / f"plants/{plant}/scenarios/takeover.toml").status == "passed"
