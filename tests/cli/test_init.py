from pathlib import Path

import pytest

import hil
from harness.paths import CONFIG
from hil.exchange.starter import write_starter
from tests.cli.running import install_runaway
from tests.support import call_hil, run_hil


def test_the_starter_is_the_default_rig_and_passes_the_check(tmp_path):
    result = call_hil("init", "my rig", cwd=tmp_path)
    assert result.returncode == 0
    assert 'cd "my rig"' in result.stdout
    scenarios = Path("my rig/plants/heater/scenarios")
    assert f"Wrote {len(list((tmp_path / scenarios).iterdir()))} files in {scenarios}\n" in result.stdout
    assert (tmp_path / "my rig/config.toml").read_text() == CONFIG.read_text()
    assert call_hil("check", cwd=tmp_path / "my rig").stdout.endswith("\nconfig.toml: no errors.\n")


@pytest.mark.parametrize(
    ("plant", "tag", "other"), [("heater", "U", "separator"), ("Separator", "U1", "heater")]
)
def test_one_plant_alone(tmp_path, plant, tag, other):
    paths = write_starter(tmp_path, plant)
    rig = hil.load(tmp_path)
    assert rig[tag] == rig[f"{plant}.{tag}"]
    assert "rig_time" in rig
    assert other not in paths[0].read_text()
    assert not list(tmp_path.rglob(f"{other}*"))


def test_an_installed_plant_gets_a_list_of_its_own(tmp_path):
    env = install_runaway(tmp_path)
    assert run_hil("init", "new", "--plant=runaway", cwd=tmp_path, env=env).returncode == 0
    listed = " ".join(run_hil("check", "new", cwd=tmp_path, env=env).stdout.split())
    assert all(row in listed for row in ["IR0 30001 x float32", "HR0 40001 k float32", "CO0 00001 on bit"])


def test_nothing_is_written_if_any_file_is_there(tmp_path):
    mine = tmp_path / "io_maps/heater.csv"
    mine.parent.mkdir()
    mine.write_text("mine")
    with pytest.raises(hil.HilError, match=r"heater\.csv: already there"):
        write_starter(tmp_path)
    assert sorted(tmp_path.rglob("*")) == [mine.parent, mine]
    assert mine.read_text() == "mine"


def test_a_second_init_names_only_the_first_few_files(tmp_path):
    write_starter(tmp_path)
    with pytest.raises(hil.HilError, match=r"^([^,]+, ){2}[^,]+ and \d+ more: already there"):
        write_starter(tmp_path)


def test_an_unknown_plant(tmp_path):
    with pytest.raises(hil.HilError, match="Did you mean heater"):
        write_starter(tmp_path / "new", "heatr")
    assert not list(tmp_path.iterdir())
