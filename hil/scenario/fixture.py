"""The findings of a test that is written in Python."""

from collections.abc import Sequence
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, MishapWarning, Problems, kept_notes, notify
from hil.base.files import shown
from hil.project.config.file import FILE_NAME
from hil.project.search import STAND_IN, nearest_rig, rig_beside_symlink, shipped_stand_in
from hil.scenario.findings import Finding, Findings, Kind
from hil.scenario.narration import Narrator
from hil.scenario.reach import awaits_an_outside_plc
from hil.scenario.runner import assembly_for_tests
from hil.scenario.start import review_start

_CURE = 'Set hil_rig = "{path}" in pytest\'s configuration, or give -o hil_rig="{path}".'


def rig_for(
    test: Path, given: Path | None, built: dict[Path, tuple[Assembly, Findings]]
) -> tuple[Assembly, Findings]:
    """`built` keeps them by the rig's path, or for the shipped one by the test's folder."""
    path = given or _nearest(test)
    if (key := path.resolve() if path else test.parent) not in built:
        assembly = assembly_for_tests(path or shipped_stand_in(test, _CURE))
        with kept_notes() as notes:
            if not path:
                notify(STAND_IN)
            if awaits_an_outside_plc(assembly):
                notify(f"{assembly.file.toml.place()}: With no [plc], only the tests drive the outputs.")
            at_start = review_start(assembly, assembly.initial, [], [], Problems())
        findings = Findings(shown(assembly.file.toml.path), not path, at_start=at_start)
        findings.note([*notes, *assembly.notes])
        built[key] = assembly, findings
    return built[key]


def _nearest(test: Path) -> Path | None:
    nearest, current = nearest_rig(test.parent), Path(FILE_NAME)
    current = rig_beside_symlink(test) or current
    if nearest and current.is_file() and not nearest.samefile(current):
        cure = _CURE.format(path=Path(shown(nearest)).as_posix())
        raise HilError(f"{shown(test)}: The rig may be {shown(current)} or {shown(nearest)}. {cure}")
    return nearest


def explained(mishaps: Sequence[MishapWarning], test: str, marker: str) -> str:
    findings = Findings()
    for each in mishaps:
        cure = f'If that is what this test is about, mark it with @pytest.mark.{marker}("{each.kind}").'
        findings.found.append(Finding(Kind(each.kind), test, f"At {each.time:.12g} s: {each}", [cure]))
    return Narrator().tell(findings)
