"""Runs a flowgraph beside the caller, and stops it however the caller leaves."""

import atexit
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..blocks.base import Supervisor


@contextmanager
def running(
    graph: Any, supervisor: Supervisor, on_end: Callable[[], Any] = lambda: None
) -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether the flowgraph still runs. Raises its blocks' errors."""
    ended = threading.Event()

    def wait() -> None:
        graph.wait()
        ended.set()
        on_end()

    waiter = threading.Thread(target=wait, daemon=True)

    def stop() -> None:
        if not supervisor.stopping.is_set():
            supervisor.stopping.set()
            graph.stop()
            if waiter.ident is None:  # Ctrl-C came during the start
                graph.wait()
            else:
                waiter.join()
            supervisor.release()

    atexit.register(stop)  # a generator that is left half read must not outlive the interpreter
    try:
        graph.start()
        waiter.start()
        yield lambda: not (ended.is_set() or supervisor.errors)
    finally:
        stop()
        atexit.unregister(stop)
    if supervisor.errors:
        raise supervisor.errors[0]
