"""Many numbered runs, with a journal from which they resume after an interruption.

The journal is JSON lines: a header with a digest of each input, then `[number, result]` for each run.
"""

import json
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hil.base.cache import cache_folder, digest
from hil.base.errors import HilError, listed, notify
from hil.base.files import Copies, atomic_write, shown, unwritable
from hil.base.formats import why_unreadable
from hil.pool import Lost, Pool

FORMAT = 2
"""In format 1, the result of a sweep's run has no notes."""
_TRIES = 2  # a process may be killed through no fault of its run


class Study:
    def __init__(self, path: Path, options: Sequence[str], files: Copies, *, restart: bool = False) -> None:
        """The same file with other `options` is another study, with a journal of its own."""
        self._name, self.files, self._restart = shown(path), files, restart
        self.journal = cache_folder() / "studies" / f"{digest(str(path.resolve()), *options)[:32]}.jsonl"
        self.inputs = {str(copy.real): digest(copy.data) for copy in files.values()}
        self.inputs["the release of hil-rig"] = version("hil-rig")

    def results(self, function: Callable[[int], Any], count: int, pool: Pool) -> Generator[tuple[int, Any]]:
        """Each number below `count`, with a result that JSON keeps, or `Lost`. Close the iterator."""
        done = bytearray(count)
        for number, result in self._earlier_runs():
            if 0 <= number < count and not done[number]:
                done[number] = True
                yield number, result
        if resumed := sum(done):
            notify(f"{self._name}: resuming, with {resumed} of {count} runs done.")
        else:
            with atomic_write(self.journal) as file:
                file.write(json.dumps({"format": FORMAT, "inputs": self.inputs}).encode())
        left = (number for number in range(count) if not done[number])
        with closing(pool.run(function, left, self.files, tries=_TRIES)) as results:
            for number, result in results:
                if not isinstance(result, Lost):
                    self._append(number, result)
                yield number, result

    def finish(self) -> None:
        """Once the results are safe."""
        with suppress(OSError):
            self.journal.unlink()

    def _append(self, number: int, result: Any) -> None:
        try:
            with self.journal.open("ab") as file:
                # The line break comes first, so that a line that a kill cut short spoils no other.
                file.write(f"\n{json.dumps([number, result])}".encode())
        except OSError as error:
            raise unwritable(self.journal, error) from None

    def _earlier_runs(self) -> Iterator[tuple[int, Any]]:
        if self._restart:
            return
        with suppress(OSError), self.journal.open("rb") as file:
            obstacle = self._obstacle(file.readline())
            for line in file:
                if obstacle:
                    raise HilError(
                        f"{self._name}: this study was interrupted, and cannot resume, since {obstacle} "
                        "To start it afresh, add --restart (in Python, restart=True)."
                    )
                with suppress(ValueError, TypeError):
                    number, result = json.loads(line)
                    yield int(number), result

    def _obstacle(self, first_line: bytes) -> str:
        try:
            header = json.loads(first_line)
            if why := why_unreadable(header["format"], FORMAT, "journals"):
                return f"its journal cannot be read. {why}"
            before = dict(header["inputs"])
        except (ValueError, TypeError, KeyError):
            return "its journal is damaged."
        changed = [name for name in before | self.inputs if before.get(name) != self.inputs.get(name)]
        return f"{listed([shown(Path(name)) for name in changed])} changed." if changed else ""
