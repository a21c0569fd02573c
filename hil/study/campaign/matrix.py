"""A campaign's rows as a matrix of tags and faults, for a terminal or as a page."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hil.base.files import atomic_write
from hil.scenario.findings import Finding, Findings, Kind, seconds
from hil.scenario.report.markup import escaped
from hil.study.rows import Row


class Look(NamedTuple):
    mark: str
    words: str
    style: str
    kind: Kind | None = None
    """How it fails the campaign, if it does."""


LOOKS = {
    "survived": Look(".", "survived, with no alarm", "background:#e9eef0"),
    "alarm": Look("a", "survived, with an alarm", "background:#bfdcf5"),
    "hazard_seen": Look("h", "hazard, after an alarm", "background:#f7c06b", Kind.BROKEN),
    "hazard_unseen": Look("X", "hazard, unseen", "background:#b3261e;color:#fff", Kind.BROKEN),
    "unjudged": Look("-", "not judged", "background:#6b4fa0;color:#fff", Kind.UNJUDGED),
    "error": Look("?", "could not run", "background:#444;color:#fff", Kind.NOT_RUN),
}
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2329; }
body { max-width: 1100px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { text-align: left; padding: .2em .8em .2em 0; border-bottom: 1px solid #d5dadf; }
.matrix td { text-align: center; padding: 0; width: 3.6em; border: 2px solid #fff; font-weight: 600; }
.matrix th { border: 0; } .matrix thead th { text-align: center; padding: .2em; font-size: 12px; }
a { color: inherit; } .matrix a { display: block; text-decoration: none; }
.key { display: inline-block; width: 1.8em; text-align: center; font-weight: 600; margin-left: 1em; }
.fact { margin: .2em 0; color: #56616b; white-space: pre-line; }
* { print-color-adjust: exact; }
"""
_HEAD = (
    '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def _grid(rows: Sequence[Row]) -> tuple[list[str], dict[str, list[Row | None]]]:
    faults = list(dict.fromkeys(row["fault"] for row in rows))
    cells = {(row["tag"], row["fault"]): row for row in rows}
    tags = dict.fromkeys(row["tag"] for row in rows)
    return faults, {tag: [cells.get((tag, fault)) for fault in faults] for tag in tags}


def _counts(rows: Sequence[Row]) -> list[tuple[Look, int]]:
    counts = Counter(row["outcome"] for row in rows)
    return [
        (look, counts[name])
        for name, look in LOOKS.items()
        if counts[name] or name not in ("unjudged", "error")
    ]


def findings(rows: Sequence[Row]) -> list[list[str]]:
    """A header, then a line for each that fails the campaign, the unseen first."""
    order = ["hazard_unseen", "hazard_seen", "unjudged", "error"]
    found = sorted((row for row in rows if row["outcome"] in order), key=lambda r: order.index(r["outcome"]))
    return [["", "tag", "fault", "what went wrong", "first alarm"]] + [
        [
            LOOKS[row["outcome"]].mark,
            row["tag"],
            row["fault"],
            _when(row, "hazard") or row["message"],
            _when(row, "alarm"),
        ]
        for row in found
    ]


def found_in(row: Row) -> list[Finding]:
    look, alarm = LOOKS[row["outcome"]], _when(row, "alarm")
    summary = f"{look.words.capitalize()}: {_when(row, 'hazard') or row['message']}"
    return [Finding(look.kind, "", summary, [f"First alarm: {alarm}"] if alarm else [])] if look.kind else []


def _when(row: Row, what: str) -> str:
    return f"{row[what]}, at {seconds(row[f'{what}_time'])}" if row[what] else ""


def as_text(rows: Sequence[Row]) -> Iterator[str]:
    """The faults' names are staggered over the columns, so that it fits 80 characters."""
    faults, grid = _grid(rows)
    margin = max(map(len, grid)) + 2
    for index, fault in enumerate(faults):
        yield " " * margin + "| " * index + fault
    for tag, cells in grid.items():
        yield (tag.ljust(margin) + " ".join(LOOKS[c["outcome"]].mark if c else " " for c in cells)).rstrip()
    yield ""
    yield from (f"{look.mark} {count:4}  {look.words}" for look, count in _counts(rows))


def write_page(
    path: Path, title: str, whole: Findings, rows: Sequence[Row], url_of: Callable[[Row], str] | None
) -> None:
    """`link` gives the address of a row's scenario file."""

    def cell(row: Row | None) -> str:
        if row is None:
            return "<td></td>"
        look = LOOKS[row["outcome"]]
        hint = "\n".join(
            filter(None, (look.words, _when(row, "alarm"), _when(row, "hazard"), row["message"]))
        )
        mark = f'<a href="{escaped(url_of(row))}">{look.mark}</a>' if url_of else look.mark
        return f'<td style="{look.style}" title="{escaped(hint)}">{mark}</td>'

    def line(element: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{element}>{escaped(text)}</{element}>" for text in texts) + "</tr>"

    (faults, grid), (header, *found) = _grid(rows), findings(rows)
    parts = [
        f"{_HEAD}<title>{escaped(title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escaped(title)}</h1>",
        *(f'<p class="fact">{escaped(fact)}</p>' for fact in whole.circumstances()),
        *(f"<p><b>{escaped(finding.headline)}</b></p>" for finding in whole.found),
        f"<p>{len(rows)} single failures:",
        *(f'<span class="key" style="{k.style}">{k.mark}</span> {n} {k.words}' for k, n in _counts(rows)),
        '</p><table class="matrix"><thead>',
        line("th", ["", *(fault.replace("_", " ") for fault in faults)]) + "</thead>",
        *(f"<tr><th>{escaped(tag)}</th>{''.join(map(cell, cells))}</tr>" for tag, cells in grid.items()),
        "</table>",
    ]
    if found:
        parts += ["<h2>Findings</h2><table>", line("th", header), *(line("td", f) for f in found), "</table>"]
    with atomic_write(path) as file:
        file.write("\n".join([*parts, "</body></html>\n"]).encode())
