import pytest
from pycobertura import Cobertura

from harness.paths import ROOT
from hil.exchange.starter import write_starter
from tests.support import call_hil

RIGS = {None: ["heater", "separator"], "column": ["column"], "steam_heater": ["steam_heater"]}


@pytest.mark.parametrize("rig", RIGS)
def test_in_a_new_folder_they_all_pass_and_reach_the_branches(tmp_path, rig):
    write_starter(tmp_path, rig)
    folders = [f"plants/{plant}/scenarios" for plant in RIGS[rig]] + ([] if rig else ["plants/scenarios"])
    result = call_hil("test", "--jobs=1", "--cobertura=coverage.xml", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert f"\n{sum(len(list((ROOT / folder).glob('*.toml'))) for folder in folders)} passed" in result.stdout
    report = Cobertura(str(tmp_path / "coverage.xml"))
    assert report.files() == [f"plants/{plant}/control.st" for plant in RIGS[rig]]
    for program in report.files():
        assert report.line_rate(program) == 1
        assert report.branch_rate(program) >= 0.95
