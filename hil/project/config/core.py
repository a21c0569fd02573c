"""The sections that make up the rig itself."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hil.base.durations import HOUR, MICROSECOND, MILLISECOND, SECOND
from hil.base.toml.section import Duration, Paths, PositiveDuration, Section
from hil.engine.integrators import Method
from hil.engine.pacer import OverrunPolicy


class ScanSection(Section):
    period: PositiveDuration = 50 * MILLISECOND
    overrun: OverrunPolicy = "catch_up"
    max_catch_up: Duration = SECOND
    max_overruns: Annotated[int, Field(ge=1, le=10**15, strict=True)] = 1
    priority: Annotated[int, Field(ge=1, le=99, strict=True)] | None = None
    cpu: Annotated[int, Field(ge=0, le=4095, strict=True)] | None = None
    spin: Duration = 0
    lock_step: Annotated[bool, Field(strict=True)] = False

    @field_validator("period")
    @classmethod
    def _period_is_usable(cls, period: int) -> int:
        if not 10 * MICROSECOND <= period <= HOUR:
            raise ValueError("The period must lie between 10us and 1h.")
        return period

    @field_validator("period", mode="before")
    @classmethod
    def _period_has_a_unit(cls, period: object) -> object:
        if isinstance(period, int | float) and period >= 5:  # PLC tools count in milliseconds
            raise ValueError(f'{period} could be seconds or milliseconds. Write "{period}ms" or "{period}s".')
        return period


class PlantSection(Section):
    model: str = ""
    """Left out where the section only changes a plant of a unit."""
    initial: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    inputs: dict[str, Any] = Field(default_factory=dict)
    integrator: Method = "rk4"
    max_step: PositiveDuration | None = None
    mimic: str | None = None


class UnitSection(Section):
    rig: str
    count: Annotated[int, Field(ge=1, le=1000, strict=True)] | None = None
    prefix: str | None = None
    modbus_offset: Annotated[int, Field(ge=0, le=65535, strict=True)] = 0
    modbus_stride: Annotated[int, Field(ge=0, le=65535, strict=True)] | None = None


class IoSection(Section):
    maps: Paths = Field(default_factory=list)
    ideal: bool = False
    seed: Annotated[int, Field(strict=True)] = 0


class PlcSection(Section):
    programs: Paths = Field(default_factory=list)
    time_unit: Literal["ms", "s"] = "ms"
    retain: str | None = None


class WatchdogSection(Section):
    timeout: PositiveDuration = 2 * SECOND
