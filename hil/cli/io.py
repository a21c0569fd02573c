"""`hil io`: I/O lists, to and from other tools, and checked against a PLC."""

from collections import Counter
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.destinations import require_writable
from hil.base.errors import HilError, Problems, listed, notify
from hil.base.files import atomic_write, shown
from hil.cli import console
from hil.cli.errors import FAILED
from hil.cli.options import Overrides, RigPath, duration, positive_duration, tell_if_shipped

if TYPE_CHECKING:
    from hil.base.sheets import Value

app = typer.Typer(
    help="Import, export and loop-check I/O lists.", no_args_is_help=True, rich_markup_mode=None
)

Force = Annotated[bool, typer.Option("--force", help="Overwrite the --out file if it exists.")]
_NAMES_SHOWN = 200


class Target(StrEnum):
    ST = "st"
    OPENPLC = "openplc"
    KEPWARE = "kepware"
    XLSX = "xlsx"


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The tag list. Its content tells its kind.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The I/O list to write, as .csv or .xlsx.")],
    rig: Annotated[
        Path | None,
        typer.Option(
            "--rig",
            metavar="RIG",
            help="Whose signals to use. By default ./config.toml, else the shipped rig.",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Make an I/O list from TIA Portal, Studio 5000 or Kepware tags."""
    from hil.exchange.taglists.importer import complete, read_export
    from hil.exchange.taglists.own import write_list
    from hil.exchange.taglists.signals import signals_of
    from hil.project.config import read_rig_file
    from hil.project.unit_tags import RigTags

    _require_sheet(out)
    tell_if_shipped(rig)
    rig_file = read_rig_file(rig)
    _require_free(out, [file, rig_file.toml.path], force=force)
    dialect, draft = read_export(file)
    # The rig may already name the list that is about to be written, so its errors do not count here.
    known = RigTags(rig_file, Problems()).tags
    rows = complete(draft.entries, signals_of(rig_file), known)
    with atomic_write(out) as written:
        written.write(write_list(rows, as_workbook=_is_workbook(out)))
    console.say(f"{shown(file)} is {dialect.title}. Wrote {_count(len(rows), 'tag')} to {shown(out)}.")
    for what, names in draft.left_out.items():
        console.say(f"Left out, {what} ({len(names)}): {listed(names, _NAMES_SHOWN)}")
    for note in dict.fromkeys(draft.notes):
        notify(note)
    _report_marks(rows)


def _report_marks(rows: "list[dict[str, Value]]") -> None:
    from hil.project.iolist.marks import MAYBE, TODO, mark_of

    for mark, what in ((MAYBE, f"Proposed; delete {MAYBE} to accept"), (TODO, f"To fill in, marked {TODO}")):
        marked = Counter(
            key for row in rows for key, value in row.items() if mark_of(key, str(value)) == mark
        )
        if marked:
            counts = ", ".join(f"{column} in {_count(count, 'row')}" for column, count in marked.items())
            console.say(f"{what}: {counts}.")
    console.say("Next: name the list under [io] maps in the rig file, and run hil check.")


@app.command()
def export(
    to: Annotated[Target, typer.Option(case_sensitive=False, help="What to write.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Where to write it. For openplc, a name in .st gets the programs."),
    ],
    rig: RigPath = None,
    peer: Annotated[str | None, typer.Option(metavar="NAME", help="Only the rows of this peer.")] = None,
    force: Force = False,
    overrides: Overrides = None,
) -> None:
    """Write tags for other tools, or programs for OpenPLC."""
    from hil.exchange.choice import require_one_device, tags_to_export
    from hil.exchange.openplc import export as openplc
    from hil.exchange.taglists.kepware import write_kepware
    from hil.exchange.taglists.own import write_site_workbook
    from hil.project.config import read_rig_file
    from hil.project.sources import source_paths

    tell_if_shipped(rig)
    rig_file = read_rig_file(rig, overrides or ())
    if _is_workbook(out) != (to is Target.XLSX):
        must = "must" if to is Target.XLSX else "must not"
        raise HilError(f"--out {shown(out)}: with --to {to}, the name {must} end in .xlsx.")
    _require_free(out, source_paths(rig_file), force=force)
    tags = tags_to_export(rig_file, peer)
    if to is Target.OPENPLC and out.suffix.lower() == ".st":
        from hil.rig.build import assemble

        content = openplc.program(assemble(rig_file, plc=False), tags, console.say)
    elif to is Target.OPENPLC:
        content = openplc.slave_devices(rig_file, tags, console.say)
    elif to is Target.KEPWARE:
        if peer is None:
            require_one_device(tags)
        content = write_kepware(tags)
    else:
        content = openplc.declarations(tags) if to is Target.ST else write_site_workbook(tags)
    with atomic_write(out) as written:
        written.write(content)
    console.say(f"Wrote {shown(out)}")


@app.command()
def loopcheck(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The sheet to write, as .csv or .xlsx.")],
    rig: RigPath = None,
    tolerance: Annotated[float, typer.Option(metavar="PERCENT", help="Of an input's span.")] = 0.5,
    settle: Annotated[str, typer.Option(metavar="D", help="How long a read-back may take to agree.")] = "2s",
    watch: Annotated[str, typer.Option(metavar="D", help="How long to watch the outputs, or 0s.")] = "1min",
    wait: Annotated[str, typer.Option(metavar="D", help="How long to wait for the PLC.")] = "1min",
    force: Force = False,
    overrides: Overrides = None,
) -> None:
    """Drive a PLC's inputs, watch its outputs, and write a sheet."""
    from hil.cli.live.session import name_ends
    from hil.commission.loopcheck.procedure import LoopCheck, Settings, standing_rig
    from hil.commission.loopcheck.sheet import sheet_bytes
    from hil.project.config import read_rig_file
    from hil.project.sources import source_paths

    if not 0 < tolerance <= 10:
        raise HilError(f"--tolerance takes a per cent of the span above 0 and up to 10, not {tolerance:g}.")
    _require_sheet(out)
    times = (
        positive_duration("--settle", settle),
        duration("--watch", watch),
        positive_duration("--wait", wait),
    )
    tell_if_shipped(rig)
    rig_file, began = read_rig_file(rig, overrides or ()), datetime.now().astimezone()
    _require_free(out, source_paths(rig_file), force=force)
    with standing_rig(rig_file) as served:
        check = LoopCheck(served, Settings(tolerance, *times), console.say)
        name_ends(served)
        findings = check.run()
    for finding in findings:
        if finding.result == "FAIL":
            console.say(f"{finding.tag.place}: {finding.tag.name} failed. {finding.cause}")
    with atomic_write(out) as written:
        written.write(sheet_bytes(findings, tolerance, began, as_workbook=_is_workbook(out)))
    counts = Counter(finding.result for finding in findings)
    console.say(
        f"{counts['PASS']} passed, {counts['FAIL']} failed, {counts['not checked']} not checked. "
        f"Wrote {shown(out)}"
    )
    raise typer.Exit(FAILED if counts["FAIL"] else 0)


def _require_free(out: Path, in_use: list[Path], *, force: bool) -> None:
    require_writable("--out", out, in_use)
    if out.is_file() and not force:
        raise HilError(f"--out {shown(out)} exists already. Choose another name, or add --force.")


def _require_sheet(out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise HilError(f"--out {shown(out)}: the name must end in .csv or .xlsx.")


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
