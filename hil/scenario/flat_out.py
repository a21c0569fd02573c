"""Running a scenario as fast as it goes."""

from collections.abc import Sequence

from hil.engine.block import Block
from hil.engine.memory import Memory
from hil.engine.scan import HaltError
from hil.scenario.evidence import Witness
from hil.scenario.outcome import Outcome
from hil.scenario.reach import add_what_is_out_of_reach
from hil.scenario.script import Script
from hil.scenario.trends import TrendRecorder
from hil.scenario.verdicts import Conclusion


def run_flat_out(script: Script, *, trends: bool = False) -> Outcome:
    """A run is deterministic, so only one that failed pays for evidence, by running again."""
    recorder = TrendRecorder(script) if trends else None
    conclusion = judged_run(script, [recorder.block] if recorder else [])
    if (last := conclusion.last_scan_to_explain) is not None:
        witness, finished = Witness(script), script.state.words.copy()
        run_once(script, last, [witness.block])
        script.state.words[:] = finished
        conclusion.explain(witness)
    outcome = conclusion.outcome
    outcome.conditions["Controller"] = f"{'the soft PLC' if script.assembly.plcs else 'none'}, flat out"
    outcome.trends = recorder.trends() if recorder else []
    return outcome


def judged_run(script: Script, observers: Sequence[Block] = ()) -> Conclusion:
    """The whole scenario, as sweeps, campaigns and tests all judge it."""
    return judged(script, *run_once(script, script.timeline.end, observers))


def judged(script: Script, memory: Memory, halt: str) -> Conclusion:
    conclusion = Conclusion(script, memory, halt)
    add_what_is_out_of_reach(script, conclusion.outcome.findings)
    return conclusion


def run_once(script: Script, scans: int, observers: Sequence[Block]) -> tuple[Memory, str]:
    """The memory at the end, and why the rig halted, if it did."""
    memory = script.initial.copy()
    try:
        script.begin(memory, observers).run(memory, scans)
    except HaltError as error:
        return memory, str(error)
    return memory, ""
