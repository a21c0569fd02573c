import functools
import runpy

import pytest

from harness.paths import ROOT
from tests.support import outside_tool

EXAMPLE = ROOT / "examples/fmu_tank"


@pytest.fixture(scope="session")
def builder(tmp_path_factory):
    outside_tool("gcc", "install it to build the test FMUs")
    script = runpy.run_path(str(EXAMPLE / "build.py"))

    @functools.cache
    def members(version, code):
        source = tmp_path_factory.mktemp("fmu") / "tank.c"
        source.write_text(edited((EXAMPLE / "tank.c").read_text(), code))
        return script["members"](version, source)

    return members, script["write"]


def edited(text, edits):
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def tank(builder, tmp_path):
    """Writes the example's FMU, with pairs of old and new text in its XML and C. Gives a rig file for it."""

    def write(version, rig="", *, xml=(), code=(), change=lambda files: files):
        files = dict(builder[0](version, code))
        files["modelDescription.xml"] = edited(files["modelDescription.xml"].decode(), xml).encode()
        builder[1](tmp_path / "tank.fmu", change(files))
        (tmp_path / "config.toml").write_text(f'[plants.t]\nmodel = "tank.fmu"\n{rig}')
        return tmp_path / "config.toml"

    return write


@pytest.fixture(params=[2, 3])
def version(request):
    return request.param
