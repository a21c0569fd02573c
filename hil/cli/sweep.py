"""`hil sweep`."""

import itertools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import console
from hil.cli.options import Jobs, Overrides, Scheduler, Strict
from hil.cli.results import Json, tell_written
from hil.cli.studies import Restart, Table, require_study_outputs, study_progress

if TYPE_CHECKING:
    from hil.study.sweep.study import Sweep

_ROWS_SHOWN = 10


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario with [vary] and [metrics].")],
    out: Table = None,
    json: Json = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the families of curves, as .png, .svg or .pdf.")
    ] = None,
    strict: Strict = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
    overrides: Overrides = None,
) -> None:
    """Run a scenario over many values, and rank the runs."""
    from hil.cli.verdicts import exit_for
    from hil.pool import Pool
    from hil.study.rows import write_runs, write_table
    from hil.study.sweep.study import Sweep

    started, pool = time.perf_counter(), Pool(jobs, scheduler)
    study = Sweep(file, overrides or (), restart=restart)
    require_study_outputs(study, out, {"--json": json, "--plot": plot})
    with study_progress(study.count) as advance:
        study.run(pool, advance)
    if out:
        write_table(out, study.column_types(), study.rows)
    if json:
        write_runs(json, {"title": study.title, "units": study.units}, study.findings, study.rows())
    if strict:
        study.findings.fail_on_notes()
    _tell(study, time.perf_counter() - started)
    tell_written(out, json)
    if plot:
        from hil.study.sweep.plot import MAX_CURVES, write_plot

        if curves := study.curves(pool, MAX_CURVES):
            write_plot(plot, study.title, list(study.file.variables.values), curves)
            tell_written(plot)
        else:
            console.complain("No run came to its end, so there is nothing to plot.")
    study.finish()
    raise exit_for(study.status)


def _tell(study: "Sweep", seconds: float) -> None:
    from hil.base.display import table, titled
    from hil.cli.verdicts import tell_circumstances
    from hil.study.rows import brief

    columns = study.file.columns[:-1]
    header = [titled(name, study.units.get(name, "")) for name in columns]
    rows = [[brief(row[name]) for name in columns] for row in itertools.islice(study.rows(), _ROWS_SHOWN)]
    more = [f"... and {study.count - len(rows)} more"] if study.count > len(rows) else []
    console.say("\n".join([*filter(None, [study.title]), *table(header, rows), *more, ""]))
    tally = {verdict: count for verdict, count in study.tally().items() if count}
    for verdict in sorted(tally.keys() - {"passed"}, reverse=True):
        row = next(row for row in study.rows() if row["verdict"] == verdict)
        console.say(f"Run {row['run']}: {row['message']}")
    tell_circumstances(study.findings)
    counts = ", ".join(f"{n} {verdict.replace('error', 'could not run')}" for verdict, n in tally.items())
    console.say(f"{counts} in {seconds:.1f} s")
