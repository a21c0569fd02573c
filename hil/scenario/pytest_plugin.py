"""Scenario files as pytest tests, and the `rig` fixture. Every pytest run imports this, so it stays light."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil.rig.assembly import Assembly
    from hil.rig.rig import Rig
    from hil.scenario import runner

_RUNNER: "pytest.StashKey[runner.Runner]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(
        "hil_rig", "The rig file of the `rig` fixture. By default ./config.toml, else the shipped rig."
    )


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.casefold() == ".toml" and file_path.name != "pyproject.toml":
        from hil.scenario.discovery import kind_of

        if kind_of(file_path) == "scenario":
            return ScenarioCollector.from_parent(parent, path=file_path)
    return None


class ScenarioCollector(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield ScenarioTest.from_parent(self, name=self.path.stem)


class ScenarioTest(pytest.Item):
    def runtest(self) -> None:
        from hil.scenario.runner import Runner, Settings

        outcome = self.config.stash.setdefault(_RUNNER, Runner(Settings()))(self.path)
        if outcome.status != "passed":
            pytest.fail(outcome.explanation, pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


@pytest.fixture(scope="session")
def _hil_assembly(pytestconfig: pytest.Config) -> "Assembly":
    from hil.base.errors import HilError
    from hil.rig.assembly import Assembly
    from hil.rig.config import read_rig_file

    path = None
    if given := pytestconfig.getini("hil_rig"):
        path = (pytestconfig.inipath.parent if pytestconfig.inipath else pytestconfig.rootpath) / given
    try:
        return Assembly(read_rig_file(path))
    except HilError as error:
        message = str(error)
    pytest.fail(message, pytrace=False)


@pytest.fixture
def rig(_hil_assembly: "Assembly") -> "Rig":
    """A rig in its initial state, as from `hil.load`. The ini key `hil_rig` chooses it."""
    from hil.rig.rig import Rig

    return Rig(_hil_assembly)
