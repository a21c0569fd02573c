"""The one runner of tests, mutants, sweeps and campaigns: jobs on this machine's cores, or on a cluster.

Either way a job runs in a child process, which reads the copies of the files that it was sent. So a crash
costs one job, and the result does not depend on where it ran.
"""

import itertools
import os
import pickle
import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from hil.base.errors import HilError
from hil.base.files import Copies
from hil.pool.crew import Crew, Executor, Lost

__all__ = ["Lost", "Pool", "usable_cores"]

Job = TypeVar("Job")
Result = TypeVar("Result")


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass(frozen=True)
class Pool:
    processes: int | None = None
    """On this machine. By default one a core."""
    scheduler: str | None = None
    """The address of a Dask cluster, to use in their place."""

    def __post_init__(self) -> None:
        if self.processes is not None and self.processes < 1:
            raise HilError(f"jobs is a number of processes from 1 up, not {self.processes}.")
        if self.processes and self.scheduler:
            raise HilError("A cluster has its own number of workers. Keep one of --jobs and --scheduler.")

    def run(
        self, function: Callable[[Job], Result], jobs: Iterable[Job], files: Copies, *, tries: int = 1
    ) -> Generator[tuple[Job, Result | Lost]]:
        """Each job with its result, as they finish. Close the iterator.

        `function` and `files` travel once a worker. Only a few jobs are taken from `jobs` ahead of time.
        """
        waiting, running = iter(jobs), dict[Any, Job]()
        finished = queue.SimpleQueue[Any]()
        with self._executor(Crew(pickle.dumps((files, pickle.dumps(function))), tries)) as executor:
            while True:
                for job in itertools.islice(waiting, max(0, executor.room() - len(running))):
                    future = executor.submit(pickle.dumps(job))
                    running[future] = job
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=0.2)  # in slices, for Ctrl-C on Windows
                except queue.Empty:
                    continue
                answer = executor.answer(future)
                yield running.pop(future), answer if isinstance(answer, Lost) else pickle.loads(answer)

    def _executor(self, crew: Crew) -> AbstractContextManager[Executor]:
        if self.scheduler is None:
            return _on_this_machine(crew, self.processes or usable_cores())
        from hil.pool.cluster import on_cluster

        return on_cluster(crew, self.scheduler)


@contextmanager
def _on_this_machine(crew: Crew, processes: int) -> Iterator[Executor]:
    threads = ThreadPoolExecutor(processes)
    try:
        yield Executor(
            submit=lambda job: threads.submit(crew.run, job),
            answer=lambda future: future.result(),
            room=lambda: 2 * processes,
        )
    finally:
        crew.dismiss()
        threads.shutdown(cancel_futures=True)
