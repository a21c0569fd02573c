"""What each example's README tells its reader to type works as it stands."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from harness.paths import ROOT
from tests.docs.markdown import prose, read
from tests.docs.reader import Reader

READMES = sorted(ROOT.glob("examples/*/README.md"))
WITH_COMMANDS = [page for page in READMES if "```console" in read(page)]


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.parent.name)
def test_its_commands_work(tmp_path, monkeypatch, page):
    for shipped in ("plants", "io_maps"):
        (tmp_path / shipped).symlink_to(ROOT / shipped)
    folder = shutil.copytree(page.parent, tmp_path / "examples" / page.parent.name)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    reader = Reader(folder, in_process=True)
    reader.follow(read(page))
    assert reader.commands_run


def test_no_command_stands_where_it_would_not_be_run():
    assert WITH_COMMANDS
    assert [page for page in READMES if re.search(r"^    +(hil|python|pip) ", prose(read(page)), re.M)] == []
