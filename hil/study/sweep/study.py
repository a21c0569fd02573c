"""A whole sweep: its runs, and their ranking."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hil.base.errors import HilError, notify
from hil.base.files import copies_of
from hil.pool import Lost, Pool
from hil.scenario.findings import Status, worst
from hil.scenario.outcome import Trend
from hil.scenario.runner import Settings
from hil.study.journal import Study
from hil.study.rows import Row
from hil.study.sweep.trial import Trial

VERDICTS = ("passed", "failed", "unjudged", "error")
_MOST_NOTES = 100  # each run may have its own


def sweep(
    path: str | Path, *, jobs: int | None = None, scheduler: str | None = None, restart: bool = False
) -> list[dict[str, Any]]:
    """Run a sweep file. Gives a row for each run, the best first, with the columns of `hil sweep --out`.

    It uses `jobs` processes, by default one a core, or the Dask cluster at `scheduler`.
    An interrupted sweep resumes, unless `restart`.
    """
    study = Sweep(Path(path), restart=restart)
    study.run(Pool(jobs, scheduler))
    rows = list(study.rows())
    study.finish()
    return rows


class Sweep(Study):
    """Raises a `HilError` if it seems that no run could start."""

    def __init__(self, path: Path, overrides: Sequence[str] = (), *, restart: bool = False) -> None:
        self._trial = trial = Trial(path, Settings(tuple(overrides)), {})
        self.file, self.count = trial.file, trial.file.variables.count
        self._require_effect(overrides)
        sources, errors = [], []
        for point in self.file.variables.probes():  # this also compiles all that the workers will load
            try:
                script, meter = trial.prepare(point)
            except HilError as error:
                errors.append(error)
                continue
            sources += script.sources
            self.findings = script.outcome().findings
            """Those of the whole sweep: its rig, and the notes of all its runs."""
            self.title = script.file.config.title
            self.units = {name: m.unit for name, m in zip(self.file.metrics, meter.metrics, strict=True)}
        if not sources:
            raise errors[0]
        self.refusal = errors[0] if errors else None
        """Why one of the few runs that were tried cannot start."""
        super().__init__(path, ["sweep", *overrides], copies_of(sources), restart=restart)
        self._values = np.full((self.count, len(self.file.metrics)), np.nan)
        self._verdicts = np.zeros(self.count, np.uint8)
        self._messages: dict[int, str] = {}

    def _require_effect(self, overrides: Sequence[str]) -> None:
        """A variable that changes nothing would give a table of equal rows."""
        fixed = [override.partition("=")[0].strip().casefold() for override in overrides]
        for keys in self.file.formulas:
            key, place = ".".join(map(str, keys[1:])), self.file.toml.place(*keys)
            if keys[0] == "rig":
                raise HilError(f"{place}: A sweep has one rig. Vary its keys in [override].")
            if keys[0] == "override" and any(f"{key.casefold()}.".startswith(f"{other}.") for other in fixed):
                raise HilError(f"{place}: {key} is varied here, but --set fixes it. Leave that out.")

    def run(self, pool: Pool, advance: Callable[[int], None] = lambda _: None) -> None:
        with closing(self.results(self._trial.measure, self.count, pool)) as results:
            for number, result in results:
                verdict, message, *values = ["error", result.cause] if isinstance(result, Lost) else result
                if values and isinstance(values[-1], list):  # a journal of format 1 has no notes
                    self._note(list(values.pop()))
                self._verdicts[number] = VERDICTS.index(verdict)
                self._values[number, : len(values)] = values
                if message:
                    self._messages[number] = message
                advance(1)

    def _note(self, notes: list[str]) -> None:
        for note in notes:
            if note not in self.findings.notes and len(self.findings.notes) < _MOST_NOTES:
                self.findings.notes.append(note)
                notify(note)

    @property
    def status(self) -> Status:
        """A sweep is a search, so one run that passes is enough."""
        tally = self.tally()
        own: Status = "passed" if tally["passed"] else "failed" if tally["error"] < self.count else "error"
        return worst([own, self.findings.status])

    def tally(self) -> dict[str, int]:
        return {verdict: int((self._verdicts == code).sum()) for code, verdict in enumerate(VERDICTS)}

    def ranking(self) -> Iterator[int]:
        """Those that passed come first. A missing value ranks last, and a tie goes to the earlier run."""
        keys = [sign * self._values[:, self.file.metrics.index(name)] for name, sign in self.file.rank]
        return map(int, np.lexsort([*reversed(keys), self._verdicts]))

    def row(self, number: int) -> Row:
        values = (None if math.isnan(value) else value for value in self._values[number].tolist())
        point = self.file.variables.point(number).values()
        cells = number + 1, *point, *values, VERDICTS[self._verdicts[number]], self._messages.get(number, "")
        return dict(zip(self.file.columns, cells, strict=True))

    def rows(self) -> Iterator[Row]:
        return map(self.row, self.ranking())

    def column_types(self) -> dict[str, type]:
        own = {"run": int, "verdict": str, "message": str}
        return dict.fromkeys(self.file.columns, float) | self.file.variables.types() | own

    def curves(self, pool: Pool, most: int) -> list[tuple[Row, list[Trend]]]:
        """The best run first, then others from all over the ranking. They are run again for this."""
        ran = [number for number in self.ranking() if VERDICTS[self._verdicts[number]] != "error"]
        chosen = [ran[round(place)] for place in np.linspace(0, len(ran) - 1, min(most, len(ran)))]
        with closing(pool.run(self._trial.curves, chosen, self.files)) as results:
            found = {number: trends for number, trends in results if not isinstance(trends, Lost)}
        return [(self.row(number), found[number]) for number in chosen if number in found]
