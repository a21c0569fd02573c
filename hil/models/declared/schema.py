"""The keys of a declared plant's file."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hil.base.toml.section import ONE_OR_MORE, Section, known_format

FORMAT = 1
MAX_SIGNALS = 2_000
MAX_ORDER = 8
MAX_TERMS = 50

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Text = Annotated[str, Field(max_length=200)]
Setting = Number | Text
"""A number, a parameter's name, or for a time, a duration."""
Times = Annotated[list[Setting], ONE_OR_MORE, Field(max_length=MAX_ORDER)]
Polynomial = Annotated[list[Number], ONE_OR_MORE, Field(min_length=1, max_length=MAX_ORDER + 1)]


class Signal(Section):
    description: Text = ""
    unit: Text = ""
    low: Number = -math.inf
    high: Number = math.inf


class Given(Signal):
    """A command, a disturbance or a parameter."""

    default: Annotated[bool, Field(strict=True)] | Number


class Transfer(Section):
    """One path from a signal to an output."""

    input: Text = ""
    around: Setting = 0.0
    gain: Setting = 1.0
    lag: Times = Field(default_factory=list)
    lead: Times = Field(default_factory=list)
    numerator: Polynomial = Field(default_factory=lambda: [1.0])
    denominator: Polynomial = Field(default_factory=lambda: [1.0])
    dead_time: Setting = 0.0


Kind = Literal["transfer", "integrator", "product", "all", "any", "motor", "valve", "switch"]


class Output(Signal, Transfer):
    type: Kind = "transfer"
    paths: Annotated[list[Transfer], Field(max_length=MAX_TERMS)] = Field(default_factory=list)
    base: Setting = 0.0
    initial: Setting = 0.0
    per: Setting = 1.0
    inputs: Annotated[list[Text], Field(max_length=MAX_TERMS)] = Field(default_factory=list)
    run: Text = ""
    trip: Text = ""
    start_delay: Setting = 0.0
    stop_delay: Setting = 0.0
    open: Text = ""
    close: Text = ""
    travel_time: Setting = 0.0
    closing_time: Setting | None = None
    above: Setting | None = None
    below: Setting | None = None
    hysteresis: Setting = 0.0


PATH_KEYS = tuple(Transfer.model_fields)
_RANGE = ("unit", "low", "high")
KEYS: dict[Kind, tuple[str, ...]] = {
    "transfer": (*_RANGE, "base", "paths", *PATH_KEYS),
    "integrator": (*_RANGE, "initial", "per", "paths", *PATH_KEYS),
    "product": (*_RANGE, "inputs", "gain"),
    "all": ("inputs",),
    "any": ("inputs",),
    "motor": ("run", "trip", "start_delay", "stop_delay"),
    "valve": ("open", "close", "travel_time", "closing_time"),
    "switch": ("input", "above", "below", "hysteresis"),
}
"""What each type of output takes, besides `type` and `description`."""


class PlantFile(Section):
    format: Annotated[int, known_format("plants", FORMAT)] = FORMAT
    description: Text = ""
    commands: dict[str, Given] = Field(default_factory=dict)
    disturbances: dict[str, Given] = Field(default_factory=dict)
    parameters: dict[str, Given] = Field(default_factory=dict)
    outputs: dict[str, Output]

    @field_validator("commands", "disturbances", "parameters", "outputs", mode="before")
    @classmethod
    def _few_enough(cls, section: Any) -> Any:
        if isinstance(section, dict) and len(section) > MAX_SIGNALS:
            raise ValueError(f"A section holds at most {MAX_SIGNALS} signals. Split the plant, and link it.")
        return section
