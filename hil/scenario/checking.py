"""`hil check` for scenario files: all that can be told of one without running it."""

from collections.abc import Iterator
from pathlib import Path

from hil.base.errors import HilError
from hil.base.files import real_path
from hil.project.search import nearest_rig
from hil.scenario.discovery import scenarios_in
from hil.scenario.exercise_proof import review_exercise
from hil.scenario.file import read_scenario
from hil.scenario.findings import Findings
from hil.scenario.reach import add_what_is_out_of_reach
from hil.scenario.runner import Runner


def scenarios_of(rig: Path) -> Iterator[Path]:
    """Those in and below its folder that use it."""
    for path in scenarios_in(rig.parent):
        try:
            own = read_scenario(path).own_rig
        except HilError:
            own = nearest_rig(path.parent)
        if own and (real_path(own) == real_path(rig) or not own.exists()):
            yield path


def check_scenario(runner: Runner, path: Path) -> Findings:
    try:
        script = runner.load(path)
    except HilError as error:
        return runner.refusal(path, error).findings
    findings = script.outcome().findings
    if script.assembly.plcs:  # otherwise it may be meant for an outside PLC
        add_what_is_out_of_reach(script, findings)
    if script.file.config.briefing is not None:
        review_exercise(script.file, findings)
    return findings
