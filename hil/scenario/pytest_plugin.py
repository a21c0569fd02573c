"""Scenario files as pytest tests, and the `rig` fixture. Every pytest run imports this, so it stays light."""

import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from hil.base.errors import HilError, MishapWarning, kept_notes, notify

if TYPE_CHECKING:
    from hil.assembly.assembly import Assembly
    from hil.rig.rig import Rig
    from hil.scenario import findings, runner

_RUNNER: "pytest.StashKey[runner.Runner]" = pytest.StashKey()
_RIGS: "pytest.StashKey[dict[Path, tuple[Assembly, findings.Findings]]]" = pytest.StashKey()
_MISHAPS: pytest.StashKey[list[MishapWarning]] = pytest.StashKey()
_EARLIER_MISHAPS: pytest.StashKey[list[MishapWarning]] = pytest.StashKey()
_ALLOWS = "hil_allows"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(
        "hil_rig", "The rig file of the `rig` fixture, and of scenarios that have none of their own."
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", f"{_ALLOWS}(*kinds): do not fail on plc_stopped, not_a_number or diverged."
    )


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.casefold() == ".toml" and file_path.name != "pyproject.toml":
        from hil.scenario.discovery import kind_of

        if kind_of(file_path) == "scenario":
            return ScenarioCollector.from_parent(parent, path=file_path)
    elif file_path.name.casefold().endswith(".toml.txt"):
        from hil.scenario.discovery import is_scenario

        is_scenario(file_path)  # for its note
    return None


class ScenarioCollector(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield ScenarioTest.from_parent(self, name=self.path.stem)


class ScenarioTest(pytest.Item):
    def runtest(self) -> None:
        from hil.scenario.runner import Runner, Settings

        runner = self.config.stash.setdefault(_RUNNER, Runner(Settings(usual_rig=_given_rig(self.config))))
        with kept_notes() as told:
            outcome = runner(self.path)
        _report(self, outcome.findings)
        if outcome.status != "passed":
            pytest.fail(outcome.explanation, pytrace=False)
        for note in outcome.findings.notes:
            if note not in told:
                notify(note)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> "Rig":
    """A rig in its initial state, as from `hil.load`. The ini key `hil_rig` chooses it."""
    from hil.rig.rig import Rig
    from hil.scenario.fixture import rig_for

    built = request.config.stash.setdefault(_RIGS, {})
    try:
        assembly, findings = rig_for(request.path, _given_rig(request.config), built)
    except HilError as error:
        message = str(error)
    else:
        _report(request.node, findings)
        return Rig(assembly)
    pytest.fail(message, pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_collection(session: pytest.Session) -> Generator[None, Any, Any]:
    """A module may run a rig as it is imported."""
    with _noting_mishaps([]) as mishaps:
        result = yield
    session.config.stash[_EARLIER_MISHAPS] = [each for each in mishaps if not each.was_looked_at]
    return result


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None, Any, Any]:
    with _noting_mishaps(item.stash.setdefault(_MISHAPS, [])):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, Any, Any]:
    """A test may pass for the very reason that its PLC has crashed, since the outputs then fail safe."""
    earlier = item.config.stash.setdefault(_EARLIER_MISHAPS, [])  # their rigs may be shared with this test
    meant = [each for each in item.stash[_MISHAPS] if each.was_looked_at]  # by a fixture, for all its tests
    for each in earlier:
        each.uses, each.was_looked_at = 0, False
    try:
        with _noting_mishaps(item.stash.setdefault(_MISHAPS, [])) as own:
            result = yield
        mishaps = [*own, *(each for each in earlier if each.uses)]
    finally:
        earlier += (each for each in item.stash[_MISHAPS] if each not in meant)
    allowed = {kind for marker in item.iter_markers(_ALLOWS) for kind in marker.args}
    if unforeseen := [each for each in mishaps if not (each.was_looked_at or each.kind in allowed)]:
        from hil.scenario.fixture import explained

        pytest.fail(explained(unforeseen, item.name, _ALLOWS), pytrace=False)
    return result


@contextmanager
def _noting_mishaps(mishaps: list[MishapWarning]) -> Iterator[list[MishapWarning]]:
    """Those of any rig, whatever pytest's filters hide, unless the test itself catches the warning."""
    show = warnings.showwarning

    def note(message: Warning | str, *where: Any, **more: Any) -> None:
        if isinstance(message, MishapWarning):
            mishaps.append(message)
        show(message, *where, **more)

    warnings.showwarning = note
    warnings.simplefilter("always", MishapWarning)
    try:
        yield mishaps
    finally:
        warnings.showwarning = show


def _given_rig(config: pytest.Config) -> Path | None:
    given: str = config.getini("hil_rig")
    return (config.inipath.parent if config.inipath else config.rootpath) / given if given else None


def _report(item: pytest.Item, findings: "findings.Findings") -> None:
    """Properties reach pytest's JUnit file."""
    item.user_properties += [("rig", findings.rig_words)] if findings.rig else []
    item.user_properties += [("at_start", state) for state in findings.at_start]
    item.user_properties += [("note", note) for note in findings.notes]
