"""A whole campaign: its runs, and a row for each."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from textwrap import indent
from typing import Any

from hil.base.errors import HilError, kept_notes, notify
from hil.base.files import shown
from hil.pool import Lost, Pool
from hil.scenario.report.junit import Case
from hil.scenario.runner import Runner, Settings, files_of
from hil.study.campaign.blind_spots import blind_spots
from hil.study.campaign.matrix import found_in
from hil.study.campaign.reproduction import write_scenario
from hil.study.campaign.trial import FAULT_EVENT, Trial
from hil.study.journal import Study
from hil.study.rows import Row

COLUMNS: dict[str, type] = {
    "tag": str,
    "fault": str,
    "outcome": str,
    "alarm": str,
    "alarm_time": float,
    "hazard": str,
    "hazard_time": float,
    "message": str,
}


def campaign(
    path: str | Path,
    *,
    tags: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
) -> list[dict[str, Any]]:
    """Run a scenario with each single failure of `tags`, by default all.

    Gives the rows of `hil campaign --out`. The other arguments are as for `hil.sweep`.
    """
    study = Campaign(Path(path), [tags] if isinstance(tags, str) else tags, restart=restart)
    study.run(Pool(jobs, scheduler))
    study.finish()
    return study.rows


class Campaign(Study):
    def __init__(
        self, path: Path, tags: Sequence[str] = (), overrides: Sequence[str] = (), *, restart: bool = False
    ) -> None:
        runner, self._overrides = Runner(Settings(tuple(overrides))), overrides
        with kept_notes() as told:
            self._trial = Trial(runner, path, tuple(tags))
        script, notes = self._trial.script, list[str]()
        faultless = runner.run(script)
        self.findings = faultless.findings
        """Those of the run with no failure: the rig, and the notes."""
        if explanation := faultless.explanation:
            raise HilError(
                f"{shown(path)}: a campaign needs a scenario that passes when nothing has failed.\n"
                + indent(explanation, "  ")
            )
        notes += blind_spots(script, {failure.tag for failure in self._trial.failures}, FAULT_EVENT)
        if not script.assembly.alarms.all:
            notes.append("This rig has no alarms, so no failure can be seen. Give its I/O list some limits.")
        for note in [*notes, *self.findings.notes]:
            if note not in told:
                notify(note)
        self.findings.note([*told, *notes])
        super().__init__(path, ["campaign", *overrides, "of", *tags], files_of([script]), restart=restart)
        self.title = script.file.config.title or shown(path)
        empty = {name: None if kind is float else "" for name, kind in COLUMNS.items()}
        self.rows: list[Row] = [empty | {"tag": f.tag, "fault": f.name} for f in self._trial.failures]

    def run(self, pool: Pool, advance: Callable[[int], None] = lambda _: None) -> None:
        with closing(self.results(self._trial, len(self.rows), pool)) as results:
            for number, result in results:
                lost = isinstance(result, Lost)
                self.rows[number] |= {"outcome": "error", "message": result.cause} if lost else result
                advance(1)

    def cases(self) -> list[Case]:
        """A test case for each failure, after one for the run with none."""
        name, rig = self._trial.script.name, replace(self.findings, found=[])
        rows = (
            Case(name, f"{row['tag']} {row['fault']}", replace(rig, found=found_in(row))) for row in self.rows
        )
        return [Case(name, "no failure", self.findings), *rows]

    def write_scenarios(self, folder: Path) -> None:
        for row, failure in zip(self.rows, self._trial.failures, strict=True):
            write_scenario(folder, row, self._trial.data_with(failure), self._trial.script, self._overrides)
