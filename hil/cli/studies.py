"""What `hil sweep` and `hil campaign` share."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import console
from hil.cli.progress import progress_bar
from hil.cli.results import require_outputs

if TYPE_CHECKING:
    from hil.study.journal import Study

_SECONDS_A_LOG_LINE = 30

Table = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write a row for each run, as .csv or .parquet.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Start afresh, even if it was interrupted.")]


def require_study_outputs(study: "Study", table: Path | None, others: Mapping[str, Path | None]) -> None:
    from hil.study.rows import table_format

    if table:
        table_format(table)
    require_outputs({"--out": table, **others}, study.files)


@contextmanager
def study_progress(runs: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    done, told = 0, time.monotonic()

    def log(amount: int) -> None:
        nonlocal done, told
        done += amount
        if time.monotonic() > told + _SECONDS_A_LOG_LINE:
            told = time.monotonic()
            console.complain(f"{done} of {runs} runs are done.")

    try:
        with progress_bar(f"{runs} runs", runs) as advance:
            yield advance if console.is_terminal(sys.stderr) else log
    except KeyboardInterrupt:
        console.complain("Interrupted. The same command resumes it.")
        raise
