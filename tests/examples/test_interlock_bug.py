import re
import shutil

from harness.paths import ROOT
from tests.docs.markdown import blocks, read
from tests.support import call_hil

EXAMPLE = ROOT / "examples/interlock_bug"
LOGIC, SCENARIO, _, CURE = (block.text for block in blocks(read(EXAMPLE / "README.md")))


def test_its_readme_shows_its_files():
    assert LOGIC in read(EXAMPLE / "interlock.st")
    assert read(EXAMPLE / "jammed_reset.toml") == SCENARIO


def test_it_passes_once_mended(tmp_path):
    program = shutil.copytree(EXAMPLE, tmp_path / "mended") / "interlock.st"
    program.write_text(re.sub(r"  IF reset .*\n", CURE, program.read_text()))
    result = call_hil("test", ".", cwd=program.parent)
    assert result.returncode == 0, result.stdout
