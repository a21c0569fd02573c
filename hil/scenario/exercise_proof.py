"""Running an exercise flat out, to prove that it tells a good response from none."""

from hil.scenario.findings import Finding, Kind
from hil.scenario.flat_out import run_once
from hil.scenario.outcome import Outcome
from hil.scenario.script import Script
from hil.scenario.state import PASSED

MOST_FOR_NOTHING = 40


def score_of(script: Script) -> float:
    """Of its latest run."""
    weights, verdicts = [each.weight for each in script.file.config.expect], script.state.results["verdict"]
    earned = sum(weight for weight, verdict in zip(weights, verdicts, strict=False) if verdict == PASSED)
    return round(100 * earned / sum(weights), 1)


def judge_exercise(script: Script, outcome: Outcome) -> None:
    """Adds to the outcome of the model response, which must meet every objective."""
    place = script.file.toml.place("briefing")
    unanswered = Script(script.file, script.assembly, respond=False)
    run_once(unanswered, unanswered.timeline.end, [])
    idle = score_of(unanswered)
    outcome.conditions["Score"] = f"{score_of(script):g} with the model response, {idle:g} with none"
    if not script.file.config.response:
        summary = "The exercise has no model response to prove that it can be done. Add [[response]] events."
        outcome.findings.found.insert(0, Finding(Kind.UNJUDGED, place, summary))
    if idle > MOST_FOR_NOTHING:
        summary = (
            f"Doing nothing scores {idle:g}, and should score at most {MOST_FOR_NOTHING}. "
            "Give more weight to the objectives that take action."
        )
        outcome.findings.found.append(Finding(Kind.UNJUDGED, place, summary))
