"""A crew on each worker of a Dask cluster."""

import functools
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from hil.base.errors import HilError, notify
from hil.pool.crew import Crew, Executor, Lost

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0
_JOBS_A_THREAD = 4


@contextmanager
def on_cluster(crew: Crew, address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise HilError("--scheduler needs Dask. Install it with: pip install 'hil-rig[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise HilError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield _Cluster(client, crew, address).executor()


class _Cluster:
    def __init__(self, client: Any, crew: Crew, address: str) -> None:
        self._client, self._address, self._release = client, address, _installed()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, unlike scattered data, is made again if its workers die. Dask copies its result once
            # to each worker and drops it when this client leaves, which ends that crew's children.
            self._crew = client.submit(_arrive, crew, pure=False)
        self._threads, self._counted = -1, -_RECOUNT_SECONDS

    def executor(self) -> Executor:
        return Executor(self._submit, self._answer, self._room)

    def _room(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            try:
                threads = sum(self._client.nthreads().values())
            except (OSError, AttributeError, RuntimeError):  # the last two, once the client has closed
                raise self._gone() from None
            if self._threads and not threads:
                notify(f"The cluster at {self._address} has no worker. Waiting for one.")
            self._threads, self._counted = threads, time.monotonic()
        return _JOBS_A_THREAD * max(self._threads, 1)

    def _submit(self, job: bytes) -> Any:
        if self._client.status != "running":
            raise self._gone()
        return self._client.submit(_run, self._crew, job, self._release, pure=False)

    def _answer(self, future: Any) -> bytes | Lost:
        from distributed import KilledWorker

        try:
            answer: bytes | Lost = future.result()
        except KilledWorker:
            return Lost("each of the cluster's workers that took it died.")
        except (CancelledError, OSError):
            raise self._gone() from None
        except Exception as error:
            raise HilError(
                f"--scheduler {self._address}: the cluster cannot run this: {error}. "
                f"Install hil-rig {self._release} on its scheduler and on every worker."
            ) from None
        return answer

    def _gone(self) -> HilError:
        return HilError(f"--scheduler {self._address}: the cluster has gone. Start it, and run this again.")


def _arrive(crew: Crew) -> Crew:
    return crew


def _run(crew: Crew, job: bytes, release: str) -> bytes | Lost:
    if _installed() != release:
        raise HilError(f"a worker has hil-rig {_installed()}")
    return crew.run(job)


@functools.cache
def _installed() -> str:
    return version("hil-rig")
