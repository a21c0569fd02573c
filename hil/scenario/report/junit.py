"""JUnit XML: a test case for each scenario, failure of a campaign, mutant and gate."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path, PurePath
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from hil.base.files import atomic_write
from hil.scenario.findings import Findings, Kind
from hil.scenario.narration import Narrator
from hil.scenario.report.markup import legal
from hil.scenario.suite import Results


class Case(NamedTuple):
    file: str
    name: str
    findings: Findings
    seconds: float = 0.0
    skipped: str = ""
    """Why it counts neither way."""


def write_results(path: Path, results: Results, mutants: Sequence[Case] = ()) -> None:
    scenarios = [Case(each.path, each.title, each.findings, each.wall_seconds) for each in results.outcomes]
    gates = [Case("gates", gate.name, gate.findings) for gate in results.gates]
    others = {name: cases for name, cases in (("gates", gates), ("mutants", mutants)) if cases}
    write_junit(path, {"hil": scenarios, **others}, results.started, results.notes)


def write_junit(
    path: Path, suites: Mapping[str, Sequence[Case]], started: datetime, notes: Iterable[str] = ()
) -> None:
    """`notes` belong to no one case. The first suite gets them."""
    root = Element("testsuites", _totals("hil", [case for cases in suites.values() for case in cases]))
    for name, cases in suites.items():
        suite = SubElement(
            root,
            "testsuite",
            _totals(name, cases),
            skipped=str(sum(bool(case.skipped) for case in cases)),
            timestamp=started.isoformat(timespec="seconds"),
        )
        suite.extend([_element(case) for case in cases])
    _add_output(root[0], (f"Note: {note}" for note in notes))
    indent(root)
    with atomic_write(path) as out:
        ElementTree(root).write(out, encoding="utf-8", xml_declaration=True)


def _totals(name: str, cases: Sequence[Case]) -> dict[str, str]:
    statuses = [case.findings.status for case in cases]
    return {
        "name": name,
        "tests": str(len(cases)),
        "failures": str(statuses.count("failed")),
        "errors": str(statuses.count("error")),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }


def _element(case: Case) -> Element:
    file, findings = PurePath(legal(case.file)), case.findings
    element = Element(
        "testcase",
        classname=".".join((*file.parent.parts[bool(file.anchor) :], file.stem)),
        name=legal(case.name) or file.stem,
        file=file.as_posix(),
        time=f"{case.seconds:.3f}",
    )
    if findings.found:
        text, kind = legal(Narrator().tell(findings)), (findings.of(Kind.NOT_RUN) or findings.found)[0].kind
        tag = "error" if findings.status == "error" else "failure"
        SubElement(element, tag, message=text.partition("\n")[0], type=kind.value).text = text
    elif case.skipped:
        SubElement(element, "skipped", message=legal(case.skipped))
    _add_output(element, findings.circumstances())
    return element


def _add_output(element: Element, lines: Iterable[str]) -> None:
    if text := "\n".join(lines):
        SubElement(element, "system-out").text = legal(text)
