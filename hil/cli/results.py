"""The files that commands leave, and those of a flat-out run: a trace, a plot and a snapshot."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.destinations import require_all_writable
from hil.base.errors import HilError
from hil.base.files import shown
from hil.cli import console
from hil.cli.progress import progress_bar

if TYPE_CHECKING:
    from hil.assembly.assembly import Assembly
    from hil.engine.memory import Cell, Memory
    from hil.rig.trace import Trace

Every = Annotated[
    str | None,
    typer.Option(metavar="D", help="Time between rows. By default a scan; a long run is thinned."),
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the trace here, as CSV.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the trace here, as .png, .svg or .pdf.")
]
Json = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the result here, as JSON.")]
EndState = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the end state here, as a snapshot.")
]


def require_outputs(outputs: Mapping[str, Path | None], in_use: Iterable[Path | None]) -> None:
    """By option, before any long work."""
    if plot := outputs.get("--plot"):
        from hil.base.figures import plot_format

        plot_format(plot)
    require_all_writable(outputs, in_use)


def tell_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        console.complain(f"Wrote {shown(path)}.")


@dataclass(frozen=True)
class Results:
    out: Path | None
    plot: Path | None
    snapshot: Path | None

    @property
    def need_trace(self) -> bool:
        return bool(self.out or self.plot)

    def require_writable(self, in_use: Iterable[Path]) -> None:
        if self.out and self.out.suffix.casefold() in (".xlsx", ".xls", ".parquet"):
            raise HilError(f"--out {shown(self.out)}: a trace is written as CSV. End its name in .csv.")
        require_outputs({"--out": self.out, "--plot": self.plot, "--snapshot": self.snapshot}, in_use)

    def write_trace(self, trace: "Trace", assembly: "Assembly", plotted: "Sequence[Cell]" = ()) -> None:
        if self.out:
            from hil.rig.trace_csv import write_csv

            with progress_bar("Writing", len(trace.time)) as advance:
                write_csv(self.out, trace, advance)
            span = f"{trace.time[0]:.10g} to {trace.time[-1]:.10g} s"
            console.complain(f"Wrote {shown(self.out)}: {len(trace.time)} rows, {span}.")
        if self.plot:
            from hil.rig.trace_plot import write_plot

            write_plot(self.plot, trace, assembly, plotted)
            tell_written(self.plot)

    def write_snapshot(self, assembly: "Assembly", memory: "Memory") -> None:
        if self.snapshot:
            from hil.rig.snapshot import take_snapshot

            take_snapshot(assembly, memory).save(self.snapshot)
            tell_written(self.snapshot)
