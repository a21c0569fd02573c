"""`hil campaign`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import console
from hil.cli.options import Jobs, Junit, Overrides, Scheduler, Strict
from hil.cli.results import Json, tell_written
from hil.cli.studies import Restart, Table, require_study_outputs, study_progress


def campaign(
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO", help="Demands on the plant, and its safety expectations.")
    ],
    tags: Annotated[
        list[str] | None, typer.Option("--tag", metavar="TAG", help="Fail only this one. May be repeated.")
    ] = None,
    out: Table = None,
    json: Json = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the matrix here, as a page.")
    ] = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a scenario file for each failure here.")
    ] = None,
    junit: Junit = None,
    strict: Strict = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
    overrides: Overrides = None,
) -> None:
    """Try a scenario with each failure of an instrument or valve."""
    from hil.base.display import table
    from hil.cli.verdicts import exit_for, tell_circumstances
    from hil.pool import Pool
    from hil.scenario.findings import worst
    from hil.scenario.report.junit import write_junit
    from hil.study.campaign import matrix
    from hil.study.campaign.reproduction import address, file_name
    from hil.study.campaign.study import COLUMNS, Campaign
    from hil.study.rows import write_runs, write_table

    started, pool = datetime.now().astimezone(), Pool(jobs, scheduler)
    study = Campaign(scenario, tags or (), overrides or (), restart=restart)
    rows = study.rows
    first = scenarios / file_name(rows[0]) if scenarios else None
    require_study_outputs(
        study, out, {"--json": json, "--html": html, "--junit": junit, "--scenarios": first}
    )
    with study_progress(len(rows)) as advance:
        study.run(pool, advance)
    if strict:
        study.findings.fail_on_notes()
    cases = study.cases()
    if junit:
        write_junit(junit, {"campaign": cases}, started)
    if out:
        write_table(out, COLUMNS, lambda: rows)
    if json:
        write_runs(json, {"title": study.title}, study.findings, rows)
    if scenarios:
        study.write_scenarios(scenarios)
    if html:
        url_of = (lambda row: address(scenarios / file_name(row), html)) if scenarios else None
        matrix.write_page(html, study.title, study.findings, rows, url_of)
    header, *found = matrix.findings(rows)
    listing = [*table(header, found), ""] if found else []
    console.say("\n".join([study.title, "", *listing, *matrix.as_text(rows)]))
    tell_circumstances(study.findings)
    tell_written(out, json, html, junit, scenarios)
    study.finish()
    raise exit_for(worst(case.findings.status for case in cases))
