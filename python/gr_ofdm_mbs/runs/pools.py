"""Where trials run: on this machine's cores, or on a Dask cluster."""

import asyncio
import math
import os
import queue
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from .._version import __version__
from ..support.errors import InputError, MissingDependencyError, SetupWarning
from .worker import Worker

_CONNECT_S = 5
_RECOUNT_S = 2


def local_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    """A process for each worker, which starts with its first trial."""

    def __init__(self, workers: int) -> None:
        self.size, self._threads = workers, ThreadPoolExecutor(workers)
        self._workers = [Worker() for _ in range(workers)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def _run(self, trials: bytes, number: int) -> Any:
        worker = self._idle.get()
        try:
            return worker.run(trials, number)
        finally:
            self._idle.put(worker)

    def submit(self, trials: bytes, number: int) -> Any:
        """A future of `Trials.run`."""
        return self._threads.submit(self._run, trials, number)

    def result(self, future: Any) -> Any:
        """Of one that is done."""
        return future.result()

    def close(self) -> None:
        """Drop whatever still runs."""
        for worker in self._workers:
            worker.close()
        self._threads.shutdown(cancel_futures=True)


def _task() -> Any:
    """A function that travels by value, so that a worker without this package can say so."""

    def trial(*arguments: Any) -> Any:
        import importlib

        try:
            worker = importlib.import_module("gr_ofdm_mbs.runs.worker")
        except ImportError as error:
            return f"a Dask worker cannot run trials ({error}); install gr-ofdm-mbs there"
        return worker.run_on_cluster(*arguments)

    return trial


class ClusterPool:
    """A Dask scheduler's workers. It gives the trials of a worker that is lost to the others."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MissingDependencyError(
                "a scheduler needs Dask: pip install distributed, here and on the workers"
            ) from None
        if not isinstance(address, str) or not address.strip():
            raise InputError("scheduler must be an address, such as tcp://127.0.0.1:8786")
        self._address, self._counted = address.strip(), (-math.inf, 0)
        try:
            self._client = Client(self._address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        if not self._client.nthreads():
            message = f"the scheduler at {address} has no workers yet; waiting for one"
            warnings.warn(message, SetupWarning, stacklevel=2)

    @property
    def size(self) -> int:
        """The workers' threads, which may come and go."""
        if time.monotonic() > self._counted[0] + _RECOUNT_S:
            with self._connected():
                self._counted = time.monotonic(), sum(self._client.nthreads().values())
        return max(self._counted[1], 1)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        from distributed import KilledWorker

        # Python 3.10 has two kinds of timeout.
        lost = CancelledError, ConnectionError, KilledWorker, TimeoutError, asyncio.TimeoutError
        try:
            yield
        except Exception as error:  # a closed client raises a plain one, before Dask 2025.4
            if not isinstance(error, lost) and self._client.status == "running":
                raise
            raise InputError(
                f"the cluster at {self._address} was lost ({error}); run the sweep again to go on"
            ) from None

    def submit(self, trials: bytes, number: int) -> Any:
        """A future of `Trials.run`."""
        with self._connected():
            return self._client.submit(_task(), __version__, trials, number, pure=False)

    def result(self, future: Any) -> Any:
        """Of one that is done."""
        with self._connected():
            result = future.result()
        if isinstance(result, str):
            raise MissingDependencyError(result)
        return result

    def close(self) -> None:
        """Drop the trials that still wait."""
        self._client.close(timeout=0.5)
