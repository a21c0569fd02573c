"""`hil test --no-plc`: the scenarios one after another, against an outside PLC."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from hil.base.destinations import require_writable
from hil.base.errors import HilError
from hil.base.files import shown, unwritable
from hil.commission.arrival import NoPlcError
from hil.commission.real_time import OutsidePlc
from hil.scenario.outcome import Outcome
from hil.scenario.runner import Runner
from hil.scenario.script import Script

_SUFFIX = ".rec"


def plan_recordings(
    record: Path | None, scripts: Sequence[Script], in_use: Iterable[Path | None]
) -> dict[Script, Path]:
    """Where `--record` puts each scenario's. Scenarios of one name are told apart by their folders' names."""
    if record is None or not scripts:
        return {}
    if record.suffix.casefold() == _SUFFIX and not record.is_dir():
        if len(scripts) > 1:
            raise HilError(
                f"--record {shown(record)} is one file, but each scenario needs its own. Give a folder."
            )
        paths = [record]
    else:
        if record.is_file():
            raise HilError(
                f"--record {shown(record)} is a file. Give a folder, or a name that ends in {_SUFFIX}."
            )
        try:
            record.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(record, error) from None
        paths = [record / f"{name}{_SUFFIX}" for name in _distinct_names(scripts)]
    taken = list(filter(None, in_use))
    for path in paths:
        require_writable("--record", path, taken)
        taken.append(path)
    return dict(zip(scripts, paths, strict=True))


def _distinct_names(scripts: Sequence[Script]) -> list[str]:
    parts = [script.file.toml.path.absolute().with_suffix("").parts[1:] for script in scripts]
    for count in range(1, max(map(len, parts)) + 1):
        names = ["-".join(each[-count:]) for each in parts]
        if len({name.casefold() for name in names}) == len(names):
            break
    return names


def against_plc(
    runner: Runner,
    scripts: Sequence[Script],
    speed: float,
    wait_ns: int,
    *commands: str | None,
    recordings: Mapping[Script, Path] | None = None,
    tell: Callable[[str], None],
) -> Generator[Outcome]:
    absent = ""
    with OutsidePlc(speed, wait_ns, *commands) as plc:
        for script in scripts:
            try:
                if absent:  # waiting again for each scenario would not bring it
                    raise NoPlcError(absent)
                takes = f"which takes {script.file.config.duration / 1e9 / speed:.3g} s"
                pace = "in lock-step" if script.assembly.config.scan.lock_step else takes
                tell(f"Next is {script.name}, {pace}.")
                yield runner.run(script, partial(plc.run, recording=(recordings or {}).get(script)))
            except HilError as error:
                absent = str(error) if isinstance(error, NoPlcError) else ""
                yield script.outcome().not_run(str(error))
