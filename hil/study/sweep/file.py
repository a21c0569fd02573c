"""A sweep file: a scenario with `[vary]`, `[metrics]`, `rank`, `samples` and `seed`."""

import copy
import functools
import operator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field

from hil.base.errors import HilError, Problems, kept_notes, suggest
from hil.base.toml import TomlFile, read_toml, validate
from hil.base.toml.file import refuse_repeats
from hil.base.toml.section import Paths, Section
from hil.scenario.file import MomentText, ScenarioConfig, ScenarioFile, exercise_keys
from hil.study.sweep.formulas import Formula, formulas_in
from hil.study.sweep.variables import MAX_RUNS, Point, Variables, read_values

MAX_NAMES = 100  # in [vary], and in [metrics]
OWN_COLUMNS = ("run", "verdict", "message")


class MetricSection(Section):
    min: str | None = None
    max: str | None = None
    final: str | None = None
    mean: str | None = None
    integral_error: str | None = None
    overshoot: str | None = None
    settling_time: str | None = None
    travel: str | None = None
    target: Annotated[float, Field(allow_inf_nan=False)] | None = None
    band: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    after: MomentText | None = None
    until: MomentText | None = None


class _Plan(Section):
    """The keys that hold for all runs, so that they take no formula."""

    vary: dict[str, Any] = Field(default_factory=dict)
    samples: Annotated[int, Field(ge=1, le=MAX_RUNS, strict=True)] | None = None
    seed: Annotated[int, Field(strict=True)] = 0
    rank: Paths = Field(default_factory=list)


class SweepConfig(ScenarioConfig, _Plan):
    needs_expectation: ClassVar[bool] = False
    metrics: dict[str, MetricSection] = Field(default_factory=dict)


class SweepFile:
    def __init__(self, path: Path) -> None:
        with kept_notes() as self._notes:
            toml, problems = read_toml(path), Problems()
        refuse_repeats(toml, "override")
        for key in ("vary", "metrics"):
            if isinstance(table := toml.data.get(key), dict) and len(table) > MAX_NAMES:
                raise HilError(
                    f"{toml.place(key)}: [{key}] holds at most {MAX_NAMES} names. Split the sweep."
                )
        own = {key: toml.data.pop(key) for key in _Plan.model_fields if key in toml.data}
        self.toml, plan = toml, validate(_Plan, replace(toml, data=own))
        if not plan.vary:
            raise HilError(f"{toml.place()}: nothing is varied. Add [vary], with a line such as KP = [1, 2].")
        values = {}
        for name, given in plan.vary.items():
            with problems.at(toml.place("vary", name)):
                values[name] = read_values(name, given, sampled=plan.samples is not None)
        problems.raise_any()
        with problems.at(toml.place("vary")):
            self.variables = Variables(values, plan.samples, plan.seed)
        self._read_formulas(plan, problems)
        metrics = toml.data.get("metrics")
        self.metrics = list(metrics) if isinstance(metrics, dict) else []
        self.columns = ["run", *plan.vary, *self.metrics, *OWN_COLUMNS[1:]]
        self._check_names(plan, problems)
        self.rank = self._ranking(plan, problems)
        """Metrics, each with 1 if less is better and -1 if more is."""
        problems.raise_any()

    def _read_formulas(self, plan: _Plan, problems: Problems) -> None:
        self.formulas, count = {}, len(problems.found)
        for keys, text in formulas_in(self.toml.data):
            with problems.at(self.toml.place(*keys)):
                self.formulas[keys] = Formula(text, plan.vary)
        if len(problems.found) > count:
            return
        used = {name for formula in self.formulas.values() for name in formula.names}
        for name in (name for name in plan.vary if name not in used):
            cure = f'Put "= {name}" where its value belongs.'
            problems.add(self.toml.place("vary", name), f"{name} is varied but never used. {cure}")

    def _check_names(self, plan: _Plan, problems: Problems) -> None:
        taken = set(OWN_COLUMNS)
        for table, names in (("vary", list(plan.vary)), ("metrics", self.metrics)):
            for name in names:
                if name.casefold() in taken:
                    problems.add(self.toml.place(table, name), f"{name} already names a column. Rename it.")
                taken.add(name.casefold())

    def _ranking(self, plan: _Plan, problems: Problems) -> list[tuple[str, int]]:
        known, ranking = {name.casefold(): name for name in self.metrics}, []
        for written in plan.rank:
            if name := known.get(written.removeprefix("-").casefold()):
                ranking.append((name, -1 if written[0] == "-" else 1))
            else:
                cure = suggest(written, self.metrics) or " Add it to [metrics]."
                problems.add(self.toml.place("rank"), f"There is no metric {written} to rank by.{cure}")
        return ranking or [(name, 1) for name in self.metrics[:1]]

    def at(self, point: Point) -> tuple[ScenarioFile, dict[str, MetricSection]]:
        """One run's scenario and metrics."""
        toml: TomlFile = replace(self.toml, data=copy.deepcopy(self.toml.data))
        problems = Problems()
        for keys, formula in self.formulas.items():
            table: Any = functools.reduce(operator.getitem, keys[:-1], toml.data)  # type: ignore[arg-type]
            with problems.at(toml.place(*keys)):
                table[keys[-1]] = formula.value(point)
        problems.raise_any()
        config = validate(SweepConfig, toml)
        for keys in exercise_keys(config):
            problems.add(toml.place(*keys), f"{keys[-1]} belongs to an exercise, not to a sweep. Remove it.")
        problems.raise_any()
        return ScenarioFile(config, toml, tuple(self._notes)), config.metrics
