"""Findings in words. What several of them share is told once, since one slip can break many expectations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hil.scenario.findings import Finding, Findings, Step, seconds


class Narrator:
    """Use one for all the runs that are read together."""

    def __init__(self) -> None:
        self._told: dict[str, set[Step]] = defaultdict(set)
        """By the name of the run."""

    def tell(self, findings: Findings, run: str = "") -> str:
        paragraphs: list[str] = []
        said: set[str] = set()
        for finding in findings.found:
            states = [state for state in finding.states if state not in said]
            said.update(states)
            lines = [finding.headline, *finding.details, *states, *self._history(finding, run)]
            if finding.busy and finding.busy not in said:
                said.add(finding.busy)
                lines.append(f"Changing too often to list in full: {finding.busy}")
            paragraphs.append("\n  ".join(lines))
        return "\n\n".join(paragraphs)

    def _history(self, finding: Finding, run: str) -> Iterator[str]:
        if not (steps := finding.history):
            if steps is not None:
                yield "No event fired before that, and no flag or state changed."
            return
        new = [step for step in steps if step not in self._told[run]]
        if not new:
            return
        twin = next((name for name, told in self._told.items() if told.issuperset(steps)), None)
        self._told[run].update(new)
        if twin:
            yield f"What led up to it is as in {twin}."
            return
        yield "What led up to it:" if len(new) == len(steps) else "What led up to it, besides the above:"
        yield from _timeline(new)


def _timeline(steps: Sequence[Step]) -> Iterator[str]:
    times = [seconds(step.time) for step in steps]
    width = max(map(len, times))
    for index, (time, step) in enumerate(zip(times, steps, strict=True)):
        yield f"  {'' if index and time == times[index - 1] else time:>{width}}  {step.words}"
