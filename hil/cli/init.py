"""`hil init`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from hil.base.files import shown
from hil.cli import console


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it. It is made if need be.")],
    plant: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A rig of one plant, such as heater, or a .py, .toml or .fmu file. "
            "To make your own: tank (Python) or declared (no Python).",
        ),
    ] = None,
) -> None:
    """Write a rig to edit. No file is ever overwritten."""
    from hil.exchange.starter import write_starter

    paths = write_starter(folder, plant)
    scenarios = Counter(path.parent for path in paths if path.parent.name == "scenarios")
    for path in paths:
        if scenarios[path.parent] <= 1:
            console.say(f"Wrote {shown(path)}")
    for parent, count in scenarios.items():
        if count > 1:
            console.say(f"Wrote {count} files in {shown(parent)}")
    console.say("\nNext:")
    if (place := shown(folder)) != ".":
        console.say(f'  cd "{place}"' if " " in place else f"  cd {place}")
    console.say(
        "  hil check    lists the tags and their addresses, and finds mistakes after an edit\n"
        "  hil run      runs the rig in real time, for your PLC to connect to"
    )
    if scenarios:
        console.say("  hil test .   runs the scenarios against the PLC's program")
