"""The arguments that several commands share, and checks of them that run before any long work."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hil.base.durations import parse_duration
from hil.base.errors import HilError, notify

RigPath = Annotated[
    Path | None,
    typer.Argument(
        metavar="RIG", help="A rig file or its folder. By default ./config.toml, else the shipped rig."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the rig file. May be repeated."),
]
NoPlc = Annotated[bool, typer.Option("--no-plc", help="Leave the soft PLC out.")]
RunDuration = Annotated[
    str | None,
    typer.Option("--duration", metavar="D", help="Stop after this much simulated time, such as 10min."),
]
Speed = Annotated[
    str, typer.Option("--speed", metavar="X", help="Simulated time over wall time, or max for flat out.")
]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Write the timing figures here, as JSON.")
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", min=1, max=60, help="How many processes. By default, one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
]

Strict = Annotated[bool, typer.Option("--strict", help="Fail on any note.")]
Junit = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML here.")]

SLOWEST, FASTEST = 0.001, 1_000_000


def tell_if_shipped(rig: Path | None) -> None:
    """So that a command in the wrong folder is not taken to be about the user's own rig."""
    from hil.project.config.file import FILE_NAME, find_rig_file

    if rig is None and find_rig_file(None) != Path(FILE_NAME):
        notify(f"This folder has no {FILE_NAME}, so this is the shipped rig.")


def parse_speed(text: str) -> float:
    if text.casefold() == "max":
        return math.inf
    try:
        speed = float(text.casefold().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not SLOWEST <= speed <= FASTEST:
        raise HilError(f"--speed takes a number from {SLOWEST} to {FASTEST}, or max, not {text[:100]!r}.")
    return speed


def percentage(option: str, figure: float | None) -> float | None:
    if figure is not None and not 0 <= figure <= 100:
        raise HilError(f"{option} takes a per cent from 0 to 100, not {figure:g}.")
    if figure is not None and 0 < figure < 1:
        raise HilError(
            f"{option} takes a per cent, and {figure:g} looks like a share. Write {100 * figure:g}."
        )
    return figure


def duration(option: str, text: str) -> int:
    try:
        return parse_duration(text)
    except HilError as error:
        raise HilError(f"{option}: {error}") from None


def positive_duration(option: str, text: str) -> int:
    if not (nanoseconds := duration(option, text)):
        raise HilError(f"{option} must be longer than 0s.")
    return nanoseconds
