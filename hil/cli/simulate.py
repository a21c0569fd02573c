"""`hil simulate`."""

from typing import Annotated

import typer

from hil.base.errors import HilError
from hil.cli.errors import FailedError
from hil.cli.options import NoPlc, Overrides, RigPath, positive_duration, tell_if_shipped
from hil.cli.progress import progress_bar
from hil.cli.results import EndState, Every, Out, Plot, Results


def simulate(
    rig: RigPath = None,
    *,
    duration: Annotated[str, typer.Option(metavar="D", help="Simulated time, such as 10min.")],
    every: Every = None,
    out: Out = None,
    plot: Plot = None,
    snapshot: EndState = None,
    no_plc: NoPlc = False,
    overrides: Overrides = None,
) -> None:
    """Run a rig flat out, and write its trace or its end state."""
    from hil.project.config import read_rig_file
    from hil.project.sources import source_paths
    from hil.rig.build import assemble
    from hil.rig.simulation import Simulation

    duration_ns = positive_duration("--duration", duration)
    every_ns = None if every is None else positive_duration("--every", every)
    results = Results(out, plot, snapshot)
    if not (results.need_trace or snapshot):
        raise HilError("Nothing would be kept. Add --out trace.csv, --plot trace.png or --snapshot end.snap.")
    tell_if_shipped(rig)
    file = read_rig_file(rig, overrides or ())
    results.require_writable(source_paths(file))

    assembly = assemble(file, plc=not no_plc)
    if not results.need_trace:
        every_ns = assembly.scans_in(duration_ns) * assembly.period_ns
    simulation = Simulation(assembly, duration_ns, every_ns)
    with progress_bar("Simulating", simulation.scans) as advance:
        trace = simulation.run(advance)
    results.write_trace(trace, assembly)
    results.write_snapshot(assembly, simulation.memory)
    if simulation.halt:
        raise FailedError(str(simulation.halt))
