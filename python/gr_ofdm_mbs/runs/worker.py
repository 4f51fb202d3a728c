"""Trials in a process of their own, so that a crash or Ctrl-C ends nothing but that process.

Python's own pools would fork GNU Radio's threads, or run a user's script a second time.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any

from .._version import __version__
from ..support.errors import InputError, MissingDependencyError
from ..support.installation import require_blocks

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from gr_ofdm_mbs.runs.worker import serve; serve()"
)
_ATTEMPTS = 2
_own = threading.local()


class Worker:
    """A child process that runs one trial at a time. It ends when this process does."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._closed = threading.Lock(), False

    def _started(self) -> Any:
        with self._lock:
            if self._closed:
                raise InterruptedError
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-c", _START, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent, which then ends it
            )
            return self._process

    def run(self, trials: bytes, number: int) -> Any:
        """`Trials.run`, of a pickled `Trials`."""
        for _ in range(_ATTEMPTS):
            process = self._started()
            try:
                pickle.dump((trials, number), process.stdin)
                process.stdin.flush()
                result = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = _end(process)
                self._process = None
                continue
            if isinstance(result, BaseException):
                raise result
            return result
        raise ChildProcessError(
            f"trial {number} ended its process {_ATTEMPTS} times, with status {status}; if memory "
            "ran out, use fewer workers"
        )

    def close(self) -> None:
        """End the process, even in the middle of a trial."""
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()
                self._process.wait()


def _end(process: Any) -> int:
    process.kill()
    with suppress(OSError):
        process.stdin.close()
    process.stdout.close()
    return process.wait()


def run_on_cluster(version: str, trials: bytes, number: int) -> Any:
    """The task that a Dask worker runs. Each of its threads keeps a `Worker`."""
    if version != __version__:
        raise InputError(f"a worker has gr-ofdm-mbs {__version__}, but this is {version}")
    if not hasattr(_own, "worker"):
        _own.worker = Worker()
    return _own.worker.run(trials, number)


def _read_requests(requests: "queue.SimpleQueue[Any]") -> None:
    """Hand on each request, and end the process as soon as the parent is gone."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def serve() -> None:
    """The child's loop."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # GNU Radio logs to stdout
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read_requests, args=(requests,), daemon=True).start()
    while True:
        trials, number = requests.get()
        try:
            require_blocks()
            result = pickle.loads(trials).run(number)
        except (InputError, MissingDependencyError, MemoryError, OSError) as error:
            result = error
        except Exception:
            result = RuntimeError(f"trial {number} failed:\n{traceback.format_exc()}")
        pickle.dump(result, replies)
        replies.flush()
