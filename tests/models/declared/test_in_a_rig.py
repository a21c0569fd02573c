"""The template, the example, and what a rig does with any plant."""

import logging
import re
import shutil
from pathlib import Path

import pytest

import hil
from harness.paths import ROOT
from harness.waiting import DEADLINE
from hil.base.errors import HilError
from hil.exchange.starter import write_starter
from hil.live.live_rig import LiveRig
from hil.record.recording.bundle import pack
from hil.record.recording.recorder import LiveRecorder
from hil.record.recording.replay import Replay
from hil.scenario.discovery import find_scenarios
from hil.scenario.runner import Runner, Settings
from tests.models.declared.bench import rig_file, rig_of
from tests.support import assemble, write_files

SAMPLE = Path(__file__).with_name("samples") / "format-1.toml"
EXAMPLE = ROOT / "examples/declared_column"


def test_format_1_is_read_and_a_later_one_is_not(tmp_path):
    config = write_files(tmp_path, config_toml='plants.p.model = "p.toml"', p_toml=SAMPLE.read_text())
    rig = hil.load(config)
    rig.run("1min")
    assert [rig[f"p.{name}"] for name in ("t", "i", "both", "one")] == [11, pytest.approx(38), True, False]
    write_files(tmp_path, p_toml=SAMPLE.read_text().replace("format = 1", "format = 2"))
    with pytest.raises(HilError, match="format 1, not 2"):
        hil.load(config)


@pytest.mark.filterwarnings("error")
def test_a_plant_s_file_is_passed_over_in_silence_among_scenarios():
    assert find_scenarios([EXAMPLE]) == [EXAMPLE / "reflux_step.toml"]


def test_the_template_and_the_example_pass_their_scenarios(tmp_path):
    write_starter(tmp_path, "declared")
    for scenario in (tmp_path / "scenarios/pump_overload.toml", EXAMPLE / "reflux_step.toml"):
        outcome = Runner(Settings())(scenario)
        assert outcome.status == "passed", outcome.explanation
    assert (assemble(tmp_path / "config.toml").process.plants[0].folder / "mimic.svg").is_file()


def test_the_manual_s_plant_loads(tmp_path):
    plant = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/declared-plants.md").read_text("utf-8"), re.S)[1]
    rig = hil.load(write_files(tmp_path, config_toml='plants.p.model = "p.toml"', p_toml=plant))
    rig["p.start"] = True
    rig.run("10min")
    assert (rig["p.flow"], rig["p.temp"]) == pytest.approx((12, 42), abs=0.01)


def test_init_puts_a_file_on_a_list(tmp_path):
    write_starter(tmp_path, str(EXAMPLE / "column.toml"))
    rig = hil.load(tmp_path / "config.toml")
    rig["reflux"] = 2.0
    rig.fault("bottom", "bias", size=1)
    rig.run("3h", every="1h")
    assert (rig["top"], rig["bottom"]) == pytest.approx((96.64, 1.83), abs=1e-4)


def test_instances_link_to_each_other_and_to_a_shipped_plant(tmp_path):
    others = """
        [plants.heater]
        model = "heater"
        [plants.q]
        model = "plant.toml"
        inputs.u = 5
        [plants.r]
        model = "plant.toml"
        [links]
        "p.u" = "q.y"
        "heater.T_amb" = "p.y"
        "r.u" = "heater.T_out"
    """
    rig = rig_of(tmp_path, '[outputs.y]\ninput = "u"\ngain = 2\nlag = 1', others)
    assert (rig["heater.T_amb"], rig["r.y"]) == (20, 2 * rig["heater.T_out"])
    rig["q.u"] = 1
    rig.run("30s")
    assert rig["heater.T_amb"] == pytest.approx(4)


def test_an_edit_compiles_nothing(tmp_path, caplog):
    rig_of(tmp_path, '[outputs.y]\ninput = "u"').run("1s")
    with caplog.at_level(logging.INFO, "hil.progress"):
        caplog.clear()
        rig = rig_of(tmp_path, f'[outputs.z]\ninput = "NOT a"\nlag = 1\ngain = {id(tmp_path)}')
    assert rig["p.z"] == id(tmp_path) and not caplog.records


def test_a_recording_carries_the_file_and_needs_no_consent(tmp_path):
    (folder := tmp_path / "rig").mkdir()
    assembly = assemble(rig_file(folder, '[outputs.y]\ntype = "integrator"\ninput = "NOT a"\ndead_time = 1'))
    with LiveRig(assembly, speed=100) as live, LiveRecorder(tmp_path / "a.rec", live, pack(assembly.file)):
        live.start(3 * 10**9)
        assert live.pacer.ended.wait(DEADLINE)
    shutil.rmtree(folder)
    replay = Replay(tmp_path / "a.rec")
    replay.run()
    assert replay.checks and not replay.difference and replay.time_ns == 3 * 10**9
