import os
import subprocess
import sys

import pytest

from harness.paths import ROOT
from harness.waiting import DEADLINE

BARE = {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}


@pytest.mark.parametrize(("setting", "outcome"), [("", "2 skipped"), ("1", "1 failed, 1 error")])
def test_ci_can_forbid_skips(tmp_path, setting, outcome):
    (tmp_path / "test_one.py").write_text("import pytest\ndef test_it(): pytest.skip('no client')")
    (tmp_path / "test_all.py").write_text("import pytest\npytest.importorskip('not_installed')")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.conftest", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env={**os.environ, **BARE, "HIL_NO_SKIPS": setting},
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert outcome in result.stdout
    assert result.returncode == bool(setting)
