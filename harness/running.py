"""`hil run` as a process whose output can be waited for."""

import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from harness.waiting import DEADLINE, wait_for

HIL = [sys.executable, "-m", "hil"]
ANY_PORTS = ["--set=modbus.server.port=0", "--set=opcua.server.port=0", "--set=station.port=0"]


class Running:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self.process, self._log = process, log
        self.urls: dict[str, str] = {}  # the station's, by role

    @property
    def output(self) -> str:
        return self._log.read_text(encoding="utf-8")

    def wait_for(self, pattern: str) -> re.Match[str]:
        def found() -> re.Match[str] | None:
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, self.output
            return match

        return wait_for(found, pattern)

    def port(self, protocol: str) -> int:
        return int(self.wait_for(rf"{protocol} listens on \S+:(\d+)\n")[1])

    def exit_code(self) -> int:
        return self.process.wait(DEADLINE)


@contextmanager
def running(
    log: Path, *command: str | Path, env: Mapping[str, str] | None = None, cwd: Path | None = None
) -> Iterator[Running]:
    with (
        log.open("wb") as file,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=env, cwd=cwd
        ) as process,
    ):
        try:
            yield Running(process, log)
        finally:
            process.kill()


@contextmanager
def running_station(folder: Path, rig: Path, *options: str) -> Iterator[Running]:
    """Gives the process once its `urls` are known."""
    station = ["--set=station.port=0", f"--set=station.folder={folder.as_posix()}"]
    with running(folder / "rig.log", *HIL, "run", rig, *station, *options) as process:
        roles = ("operator", "instructor")
        process.urls = {role: process.wait_for(rf"{role.capitalize()}: (\S+)\n")[1] for role in roles}
        yield process
