"""`hil test --no-plc`: the scenarios one after another, against an outside PLC."""

from collections.abc import Generator, Sequence

from hil.base.errors import HilError
from hil.cli import console
from hil.scenario.outcome import Outcome
from hil.scenario.presence import NoPlcError
from hil.scenario.real_time import OutsidePlc
from hil.scenario.runner import Runner
from hil.scenario.script import Script


def against_plc(
    runner: Runner, scripts: Sequence[Script], speed: float, wait_ns: int, *commands: str | None
) -> Generator[Outcome]:
    absent = ""
    with OutsidePlc(speed, wait_ns, *commands) as plc:
        for script in scripts:
            try:
                if absent:  # waiting again for each scenario would not bring it
                    raise NoPlcError(absent)
                takes = f"which takes {script.file.config.duration / 1e9 / speed:.3g} s"
                pace = "in lock-step" if script.assembly.config.scan.lock_step else takes
                console.complain(f"Next is {script.name}, {pace}.")
                yield runner.run(script, plc.run)
            except HilError as error:
                absent = str(error) if isinstance(error, NoPlcError) else ""
                yield script.outcome().not_run(str(error))
