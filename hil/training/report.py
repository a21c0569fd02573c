"""An exercise's report: one page with no script, to print."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from hil.scenario.findings import Kind
from hil.scenario.outcome import Happening
from hil.scenario.report.charts import Charts
from hil.scenario.report.markup import escaped
from hil.scenario.report.page import bullets, facts, opening, table
from hil.training.result import Result

_KINDS = {"event": "Exercise", "alarm": "Alarm", "trip": "Trip", "action": "Trainee"}
_MARKS = {
    True: '<span class="verdict passed">met</span>',
    False: '<span class="verdict">missed</span>',
    None: '<span class="verdict">not reached</span>',
}
_LEGEND = (
    '<p class="legend">Dotted lines are the numbered entries of the time line. A bar is an objective\'s '
    "window, and its dot the moment that decided it. Dashed lines are limits, and a red line is a miss.</p>"
)


def report_page(result: Result, trainee: str = "") -> str:
    """Self-contained HTML."""
    return "\n".join(_page(result, trainee))


def _page(result: Result, trainee: str) -> Iterator[str]:
    yield opening("Exercise report")
    yield f"<h1>{escaped(result.title)}</h1>"
    findings = result.outcome.findings
    ran = _clock(result.elapsed) + (
        f" of {_clock(result.duration)}" if result.elapsed < result.duration else ""
    )
    stated = {
        "Trainee": trainee,
        "Date": datetime.now().strftime("%Y-%m-%d %H:%M"),
        "Simulated time": ran,
        "Rig": findings.rig_words,
        "Backtracks": str(result.backtracks or ""),
    }
    yield facts(stated)
    yield from bullets("<h2>This run does not count</h2>", [each.summary for each in findings.spoilers])
    if result.elapsed == result.duration:  # otherwise much is missing, for a plain reason
        missing = [each.summary for each in findings.of(Kind.UNJUDGED)]
        yield from bullets("<h2>A part of the exercise did not take place</h2>", missing)
    figures = {
        "Score of 100": f"{result.score:.0f}",
        "Time to acknowledge": _clock(result.time_to_acknowledge),
        "Time to act": _clock(result.time_to_act),
        "Outside limits": _clock(result.time_outside_limits),
        "Trips": str(len(result.trips)),
    }
    tiles = "".join(f"<div><b>{figure}</b>{name}</div>" for name, figure in figures.items())
    yield f'<div class="figures">{tiles}</div><p class="legend">Times are simulated minutes and seconds.</p>'
    for heading, text in (("Briefing", result.briefing), ("What happened", result.debriefing)):
        if text:
            yield f"<h2>{heading}</h2>"
            yield from (f"<p>{escaped(paragraph)}</p>" for paragraph in text.split("\n\n"))
    yield from _objectives(result)
    yield from _alarms(result)
    yield from _timeline(result)
    yield from bullets("<h2>In effect at the start</h2>", findings.at_start)
    yield from bullets("<h2>Notes</h2>", findings.notes)
    yield "</body></html>"


def _objectives(result: Result) -> Iterator[str]:
    yield "<h2>Objectives</h2>"
    rows = (
        (
            str(number),
            f"<div>{escaped(each.name)}</div><code>{escaped(each.words)}</code>",
            f"{each.weight:g}",
            _clock(each.time),
            _MARKS[each.met],
        )
        for number, each in enumerate(result.objectives, 1)
    )
    yield table(("No.", "Objective", "Weight", "Decided at", "Result"), rows)


def _alarms(result: Result) -> Iterator[str]:
    if result.alarms:
        yield "<h2>Alarms</h2>"
        rows = (
            (
                escaped(each.name),
                each.priority,
                _clock(each.raised),
                "never" if each.acknowledged is None else _clock(each.acknowledged - each.raised),
                _clock(result.outside_limits.get(each.name)),
            )
            for each in result.alarms
        )
        yield table(("Alarm", "Priority", "Came at", "Acknowledged after", "Outside its limit, in all"), rows)


def _timeline(result: Result) -> Iterator[str]:
    marked = [entry for entry in result.timeline if entry.kind in ("event", "action")]
    numbers = {id(entry): f"E{number}" for number, entry in enumerate(marked, 1)}
    yield "<h2>Time line</h2>"
    rows = (
        (
            numbers.get(id(each), ""),
            _clock(each.time),
            f'<span class="{each.kind}">{_KINDS[each.kind]}</span>',
            escaped(each.words),
        )
        for each in result.timeline
    )
    yield table(("No.", "Time", "Who", "What"), rows)
    yield f"<h2>Trends</h2>{_LEGEND}"
    events = [Happening("", entry.words, entry.time) for entry in marked]
    yield from Charts(replace(result.outcome, events=events), row_name="objective", in_minutes=True)


def _clock(seconds: float | None) -> str:
    return "&ndash;" if seconds is None else "{}:{:02}".format(*divmod(round(seconds), 60))
