"""Running an exercise flat out, to prove that it tells a good response from none."""

import re
from collections.abc import Iterator

from hil.scenario.file import ScenarioFile
from hil.scenario.findings import Finding, Findings, Kind
from hil.scenario.flat_out import judged_run
from hil.scenario.outcome import Outcome
from hil.scenario.script import Script
from hil.scenario.state import PASSED

MOST_FOR_NOTHING = 40
_STARTING_VALUE = re.compile(r"plants\.[^.=]+\.(initial|inputs|parameters)\b")


def score_of(script: Script) -> float:
    """Of its latest run."""
    weights, verdicts = [each.weight for each in script.file.config.expect], script.state.results["verdict"]
    earned = sum(weight for weight, verdict in zip(weights, verdicts, strict=False) if verdict == PASSED)
    return round(100 * earned / sum(weights), 1)


def why_not_live(file: ScenarioFile) -> Iterator[str]:
    for override, place in file.overrides.items():
        if not _STARTING_VALUE.match(override):
            yield (
                f"{place}: on a running rig, an exercise can override only the initial, inputs and "
                "parameters of plants. Put the rest in the rig file."
            )


def review_exercise(file: ScenarioFile, findings: Findings) -> None:
    """What shows without a run."""
    findings.note(why_not_live(file))
    if not file.config.response:
        summary = "The exercise has no model response to prove that it can be done. Add [[response]] events."
        findings.found.insert(0, Finding(Kind.UNJUDGED, file.toml.place("briefing"), summary))


def judge_exercise(script: Script, outcome: Outcome) -> None:
    """Adds to the outcome of the model response, which must meet every objective."""
    place = script.file.toml.place("briefing")
    review_exercise(script.file, outcome.findings)
    unanswered = Script(script.file, script.assembly, respond=False)
    spoilers = judged_run(unanswered).outcome.findings.spoilers
    idle = 0 if spoilers else score_of(unanswered)
    outcome.conditions["Score"] = f"{score_of(script):g} with the model response, {idle:g} with none"
    known = {each.summary for each in outcome.findings.found}
    for each in (each for each in spoilers if each.summary not in known):
        summary = f"If the trainee does nothing, the run does not count. {each.summary}"
        outcome.findings.found.append(Finding(each.kind, place, summary, subject=each.subject))
    if idle > MOST_FOR_NOTHING:
        summary = (
            f"Doing nothing scores {idle:g}, and should score at most {MOST_FOR_NOTHING}. "
            "Give more weight to the objectives that take action."
        )
        outcome.findings.found.append(Finding(Kind.UNJUDGED, place, summary))
