"""A scenario file: what it may hold, and reading it."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, ConfigDict, Field

from hil.base.errors import HilError, kept_notes
from hil.base.toml import TomlFile, read_toml, validate
from hil.base.toml.file import refuse_repeats
from hil.base.toml.outline import dotted
from hil.base.toml.section import ONE_OR_MORE, PositiveDuration, Section, known_format
from hil.project.config.file import find_rig_file
from hil.project.search import nearest_rig

FORMAT = 1
MAX_EVENTS = 2_000
MAX_EXPECTATIONS = 500


def _tag_as_table(value: object) -> object:
    return {"tag": value} if isinstance(value, str) else value


def _seconds_as_text(value: object) -> object:
    return f"{value:.9f}" if type(value) is float else str(value) if type(value) is int else value


MomentText = Annotated[str, BeforeValidator(_seconds_as_text)]


class FaultSection(Section):
    model_config = ConfigDict(extra="allow")  # the fault's settings

    tag: str
    kind: str


class ClearSection(Section):
    tag: str
    kind: str | None = None


class EventSection(Section):
    name: str = ""
    at: MomentText | None = None
    when: str | None = None
    after: MomentText | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    force: dict[str, Any] = Field(default_factory=dict)
    release: Annotated[list[str], ONE_OR_MORE] = Field(default_factory=list)
    fault: Annotated[list[FaultSection], ONE_OR_MORE] = Field(default_factory=list)
    clear: Annotated[list[Annotated[ClearSection, BeforeValidator(_tag_as_table)]], ONE_OR_MORE] = Field(
        default_factory=list
    )
    lasts: PositiveDuration | None = Field(default=None, validation_alias="for")


class ExpectSection(Section):
    name: str = ""
    always: str | None = None
    never: str | None = None
    eventually: str | None = None
    holds: str | None = None
    at: MomentText | None = None
    after: MomentText | None = None
    within: PositiveDuration | None = None
    until: MomentText | None = None
    weight: Annotated[float, Field(gt=0, le=1e6)] = 1.0


class ScenarioConfig(Section):
    needs_expectation: ClassVar[bool] = True
    format: Annotated[int, known_format("scenarios", FORMAT)] = FORMAT
    title: str = ""
    description: str = ""
    rig: str | None = None
    duration: PositiveDuration
    initial: str | None = None
    override: dict[str, Any] = Field(default_factory=dict)
    event: Annotated[list[EventSection], Field(max_length=MAX_EVENTS)] = Field(default_factory=list)
    expect: Annotated[list[ExpectSection], Field(max_length=MAX_EXPECTATIONS)] = Field(default_factory=list)
    briefing: str | None = None
    """It makes the scenario an exercise."""
    speed: Annotated[float, Field(ge=0.01, le=1000)] = 1.0
    response: Annotated[list[EventSection], Field(max_length=MAX_EVENTS)] = Field(default_factory=list)


@dataclass(frozen=True)
class ScenarioFile:
    config: ScenarioConfig
    toml: TomlFile
    notes: tuple[str, ...] = ()
    """Those that reading it gave."""

    def resolve(self, written: str) -> Path:
        return self.toml.path.parent / written.replace("\\", "/")

    @property
    def own_rig(self) -> Path | None:
        """The one that it names, or else the nearest."""
        if self.config.rig is not None:
            return find_rig_file(self.resolve(self.config.rig))
        return nearest_rig(self.toml.path.resolve().parent)

    @property
    def overrides(self) -> dict[str, str]:
        """Each spelt as for `--set`, with its place."""
        found = {}
        for keys, value in leaves(self.config.override, lambda table: not table):
            section, _, rest = ".".join(keys).partition(".")
            parts = [rest] if section == "links" else rest.split(".")  # a link's key is one name
            key = dotted((section, *filter(None, parts)))
            text = json.dumps(value, ensure_ascii=False, default=str)
            found[f"{key}={text}"] = self.toml.place("override", *keys)
        return found


def read_scenario(path: Path) -> ScenarioFile:
    with kept_notes() as notes:
        toml = read_toml(path)
    refuse_repeats(toml, "override")
    config = validate(ScenarioConfig, toml)
    if config.briefing is None and (keys := next(exercise_keys(config), None)):
        cure = 'Remove it, or add briefing = "...".'
        raise HilError(f"{toml.place(*keys)}: {keys[-1]} belongs to an exercise. {cure}")
    return ScenarioFile(config, toml, tuple(notes))


def exercise_keys(config: ScenarioConfig) -> Iterator[tuple[str | int, ...]]:
    yield from ((key,) for key in ("briefing", "speed", "response") if key in config.model_fields_set)
    for index, expect in enumerate(config.expect):
        if "weight" in expect.model_fields_set:
            yield "expect", index, "weight"


def leaves(
    table: Mapping[str, Any], is_leaf: Callable[[Mapping[str, Any]], bool]
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """TOML reads an unquoted `heater.G_oil = ...` as nested tables. Each value, with the keys above it."""
    for key, value in table.items():
        if isinstance(value, Mapping) and not is_leaf(value):
            yield from (((key, *keys), item) for keys, item in leaves(value, is_leaf))
        else:
            yield (key,), value
