"""The HTML report: one page with no script, to print and sign as an acceptance record."""

import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from hil.base.files import atomic_write
from hil.scenario.findings import Status, seconds
from hil.scenario.outcome import STATUS_WORDS, Outcome, tally
from hil.scenario.report.charts import Charts
from hil.scenario.report.markup import escaped
from hil.scenario.suite import Results

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
"""
_NOT_JUDGED = '<span class="verdict failed">not judged</span>'
_LEGEND = (
    '<p class="legend">Dotted lines are events. A bar is an expectation\'s window, and its dot the moment '
    "that decided it. Dashed lines are limits, and a red line is a failure.</p>"
)


def write_page(path: Path, results: Results, appendices: Iterable[str] = ()) -> None:
    """`appendices` are further sections, as HTML."""
    with atomic_write(path) as file:
        file.writelines(f"{piece}\n".encode() for piece in _page(results, appendices))


def opening(title: str) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return f"{_HEAD}<title>{title}</title><style>{style}</style></head><body>"


def _page(results: Results, appendices: Iterable[str]) -> Iterator[str]:
    outcomes = results.outcomes
    yield opening("Acceptance test record")
    passed = results.status == "passed"
    yield f"<h1>{_mark('passed' if passed else 'failed')}Acceptance test record</h1>"
    yield facts(
        {
            "Date": results.started.strftime("%Y-%m-%d %H:%M:%S %z"),
            "Rig": "; ".join(results.rigs),
            "Scenarios": tally(outcomes),
            "Tested with": f"hil {version('hil-rig')} on {platform.system()}",
        }
    )
    yield "<h2>Summary</h2>"
    yield table(("No.", "Scenario", "Expectations met", "Verdict"), map(_summary_row, enumerate(outcomes, 1)))
    if results.gates:
        gates = ((gate.name, escaped(gate.words), _mark(gate.findings.status)) for gate in results.gates)
        yield table(("Gate", "Result", "Verdict"), gates)
    yield from bullets("<h2>Notes</h2>", results.all_notes)
    yield '<h2>Files tested</h2><div class="checksums">'
    checksums = dict.fromkeys(pair for outcome in outcomes for pair in outcome.checksums.items())
    rows = ((escaped(name), f"<code>{escaped(checksum)}</code>") for name, checksum in sorted(checksums))
    yield table(("File", "SHA-256"), rows)
    yield '</div><div class="signatures"><h2>Sign-off</h2>'
    roles = ("Tested by", "Witnessed by", "Accepted by")
    yield table(("", "Name", "Company", "Date", "Signature"), ((role, "", "", "", "") for role in roles))
    yield "</div>"
    for number, outcome in enumerate(outcomes, 1):
        yield from _section(number, outcome)
    yield from appendices
    yield "</body></html>"


def _summary_row(numbered: tuple[int, Outcome]) -> tuple[str, ...]:
    number, outcome = numbered
    met = f"{sum(verdict.passed for verdict in outcome.verdicts)} of {len(outcome.verdicts)}"
    anchor = f'<a href="#scenario-{number}">{escaped(outcome.title or outcome.path)}</a>'
    return str(number), anchor, "" if outcome.error else met, _mark(outcome.status)


def _section(number: int, outcome: Outcome) -> Iterator[str]:
    yield f'<section id="scenario-{number}">'
    yield f"<h2>{_mark(outcome.status)}{number}. {escaped(outcome.title or outcome.path)}</h2>"
    if outcome.description:
        yield f'<p class="description">{escaped(outcome.description.strip())}</p>'
    yield facts({"File": outcome.path, "Rig": outcome.findings.rig_words, **outcome.conditions})
    yield from bullets("<h3>In effect at the start</h3>", outcome.findings.at_start)
    yield from bullets("<h3>Notes</h3>", outcome.findings.notes)
    if outcome.events:
        yield "<h3>Events</h3>"
        events = (
            (f"E{index}", _time(event.time, "never"), escaped(event.words))
            for index, event in enumerate(outcome.events, 1)
        )
        yield table(("No.", "Time", "What happened"), events)
    if outcome.verdicts:
        yield "<h3>Expectations</h3>"
        verdicts = (
            (
                str(index),
                f"<div>{escaped(verdict.name)}</div><code>{escaped(verdict.words)}</code>",
                _time(verdict.time, ""),
                escaped(verdict.margin),
                _NOT_JUDGED if verdict.time is None else _mark("passed" if verdict.passed else "failed"),
            )
            for index, verdict in enumerate(outcome.verdicts, 1)
        )
        yield table(("No.", "Expected", "Decided at", "Margin", "Verdict"), verdicts)
    if outcome.explanation:
        yield f"<h3>What went wrong</h3><pre>{escaped(outcome.explanation)}</pre>"
    if outcome.trends:
        yield f"<h3>Trends</h3>{_LEGEND}"
        yield from Charts(outcome)
    yield "</section>"


def _mark(status: Status) -> str:
    return f'<span class="verdict {status}">{STATUS_WORDS[status]}</span>'


def _time(time: float | None, otherwise: str) -> str:
    return f'<span class="figure">{otherwise if time is None else seconds(time)}</span>'


def facts(stated: Mapping[str, str]) -> str:
    pairs = (f"<dt>{name}</dt><dd>{escaped(text)}</dd>" for name, text in stated.items() if text)
    return f"<dl>{''.join(pairs)}</dl>"


def bullets(heading: str, lines: Sequence[str]) -> Iterator[str]:
    """Nothing, if there are none. `heading` is HTML."""
    if lines:
        yield f'{heading}<ul class="notes">{"".join(f"<li>{escaped(line)}</li>" for line in lines)}</ul>'


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML."""
    head = "".join(f'<th class="figure">{heading}</th>' for heading in headings)
    body = "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
