"""Coverage as a table, as annotated source, as HTML and as Cobertura XML."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path, PurePath
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from hil.base import display
from hil.base.files import atomic_write
from hil.scenario.coverage import FileCoverage, Line, branches, share, statements
from hil.scenario.report.markup import escaped, legal
from hil.scenario.report.page import table

_HEADINGS = ("Program", "Statements", "Branches")
_LEGEND = "Each line shows its number, how many scenarios reached it, and ! if they left something out."
_GAPS_SHOWN = 30


def _rows(files: Sequence[FileCoverage]) -> list[tuple[str, ...]]:
    groups = [(file.name, [file]) for file in files]
    if len(files) > 1:
        groups.append(("All", list(files)))
    return [(name, str(statements(group)), str(branches(group))) for name, group in groups]


def _annotated(line: Line) -> str:
    hits = "" if line.hits is None else line.hits
    text = f"{line.number:5} {hits:>4} {'!' if line.gaps else ' '} {line.text}".rstrip()
    return f"{text}   <-- {'; '.join(line.gaps)}" if line.gaps else text


def summary(files: Sequence[FileCoverage]) -> Iterator[str]:
    """The lines with gaps, then the table."""
    gaps = [(file.name, line) for file in files for line in file.lines if line.gaps]
    for name, line in gaps[:_GAPS_SHOWN]:
        yield f"{name}:{line.number}: {'; '.join(line.gaps)}\n    {line.text.strip()[:200]}"
    if len(gaps) > _GAPS_SHOWN:
        yield f"And {len(gaps) - _GAPS_SHOWN} more lines. --annotate FILE and --html FILE show them all."
    if gaps:
        yield ""
    yield from display.table(_HEADINGS, _rows(files))


def write_annotated(path: Path, files: Sequence[FileCoverage]) -> None:
    lines = [*display.table(_HEADINGS, _rows(files)), "", _LEGEND]
    for file in files:
        lines += ["", file.name, *map(_annotated, file.lines)]
    with atomic_write(path) as out:
        out.writelines(f"{legal(line)}\n".encode() for line in lines)


def section(files: Sequence[FileCoverage]) -> Iterator[str]:
    yield '<section id="coverage"><h2>Coverage</h2>'
    yield table(_HEADINGS, ([*map(escaped, row)] for row in _rows(files)))
    yield f'<p class="legend">{_LEGEND}</p>'
    for file in files:
        yield f'<h3>{escaped(file.name)}</h3><pre class="listing">'
        for line in file.lines:
            yield f"<mark>{escaped(_annotated(line))}</mark>" if line.gaps else escaped(_annotated(line))
        yield "</pre>"
    yield "</section>"


def write_cobertura(path: Path, files: Sequence[FileCoverage], started: datetime) -> None:
    lines, arms = share(line.hits or 0 for line in _code(files)), branches(files)
    totals = {
        "lines-covered": lines.reached,
        "lines-valid": lines.total,
        "branches-covered": arms.reached,
        "branches-valid": arms.total,
        "version": version("hil-rig"),
        "timestamp": round(started.timestamp() * 1000),
    }
    root = Element("coverage", _rates(files) | {name: str(value) for name, value in totals.items()})
    SubElement(SubElement(root, "sources"), "source").text = legal(str(Path.cwd()))
    package = SubElement(SubElement(root, "packages"), "package", _rates(files), name="plc")
    classes = SubElement(package, "classes")
    for file in files:
        name = legal(PurePath(file.name).as_posix())
        entry = SubElement(classes, "class", _rates([file]), name=name, filename=name)
        SubElement(entry, "methods")
        listed = SubElement(entry, "lines")
        for line in _code([file]):
            row = SubElement(listed, "line", number=str(line.number), hits=str(line.hits), branch="false")
            if line.branches:
                taken, total = share(line.branches)
                row.set("branch", "true")
                row.set("condition-coverage", f"{100 * taken // total}% ({taken}/{total})")
    indent(root)
    with atomic_write(path) as out:
        ElementTree(root).write(out, encoding="utf-8", xml_declaration=True)


def _code(files: Sequence[FileCoverage]) -> Iterator[Line]:
    return (line for file in files for line in file.lines if line.hits is not None)


def _rates(files: Sequence[FileCoverage]) -> dict[str, str]:
    lines = share(line.hits or 0 for line in _code(files))
    return {"line-rate": f"{lines.rate:.6g}", "branch-rate": f"{branches(files).rate:.6g}", "complexity": "0"}
