"""What keeps our Python blocks from hanging, crashing or flooding a flowgraph."""

import atexit
import functools
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..support.arrays import Array
from ..support.errors import InputError
from .shutdown import stop_flowgraphs

WORK_DONE = -1
_PATIENCE = 1.0  # seconds after which a subscriber with a full queue counts as stalled

_connected: set["PythonBlock"] = set()  # kept alive until their flowgraph is gone
_supervisor: ContextVar["Supervisor | None"] = ContextVar("supervisor", default=None)
atexit.register(stop_flowgraphs)


class Supervisor:
    """Takes charge of the Python blocks that are made within its `with` statement.

    They wait for a slow subscriber until `stopping` is set, and leave their errors in `errors`.
    """

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.errors: list[Exception] = []
        self.blocks: list[PythonBlock] = []

    def release(self) -> None:
        """Free the blocks' buffers now. The system has few, and the collector may come late."""
        while self.blocks:
            _native.drop_buffers(self.blocks.pop().gateway)

    def __enter__(self) -> "Supervisor":
        self._token = _supervisor.set(self)
        return self

    def __exit__(self, *error: object) -> None:
        _supervisor.reset(self._token)


class NativeBlock:
    """A C++ block behind a Python class. Whatever a GNU Radio block offers is passed through."""

    def __init__(self, block: Any) -> None:
        self._block = block

    def __getattr__(self, name: str) -> Any:
        if name == "_block":
            raise AttributeError(name)
        return getattr(self._block, name)


class PythonBlock(gr.basic_block):
    """A block that lives as long as its flowgraph, and ends it on an error instead of hanging.

    Attributes:
        error: The exception that ended the block, if one did.
        dropped_messages: Those that a stalled subscriber had no room for.
        supervisor: If a function of ours runs the block.
    """

    def __init__(self, name: str, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()) -> None:
        _connected.difference_update([b for b in list(_connected) if not b._in_flowgraph()])
        super().__init__(name, list(inputs), list(outputs))
        self.error: Exception | None = None
        self.dropped_messages = 0
        self.supervisor = _supervisor.get()
        if self.supervisor:
            self.supervisor.blocks.append(self)
        self._stalled = False
        self._made_at, self._stopped_at = time.monotonic(), np.inf
        self._running = threading.RLock()  # `stop` may come from another thread, and twice
        self._owners = _native.owners(self.gateway)
        if inputs:
            _native.outlive_message_sources(self.gateway)
            _native.reserve_input(self.gateway, (1 << 20) // np.dtype(inputs[0]).itemsize)

    def _in_flowgraph(self) -> bool:
        return bool(_native.owners(self.gateway) > self._owners)

    def to_basic_block(self) -> Any:
        """Called to connect the block. A flowgraph calls this object but does not keep it alive."""
        _connected.add(self)
        return super().to_basic_block()

    def start(self) -> bool:
        """Called by the scheduler."""
        if self._stopped_at < np.inf:
            self._guarded(self._restart)
        self._stopped_at = np.inf
        self.set_relative_rate(1.0)  # the declared rate has sized the input buffer
        return True

    def _restart(self) -> None:
        """The flowgraph was stopped or locked, which loses all that was in its buffers."""

    def stop(self) -> bool:
        """Called by the scheduler. An exception here would abort the process."""
        self._stopped_at = time.monotonic()
        self._guarded(self._stop)
        return True

    def _stop(self) -> None:
        """Release what the block holds."""

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with self._running:
                return function(*arguments)
        except Exception as error:
            self.fail(error)
            return WORK_DONE

    def fail(self, error: Exception) -> None:
        """Note an error, and say so."""
        self.error = error
        expected = isinstance(error, InputError | OSError)
        detail = str(error) if expected else "".join(traceback.format_exception(error))
        if self.supervisor:
            self.supervisor.errors.append(error)
        else:
            print(f"{self.name()}: {detail}", file=sys.stderr)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        """Called by the scheduler."""
        return self._guarded(self._work, inputs, outputs)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        raise NotImplementedError

    def tags_in(self, count: int) -> list[tuple[int, str, Any]]:
        """The place, key and value of the tags on the next `count` items of input 0, in order."""
        first = self.nitems_read(0)
        tags = sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: tag.offset)
        return [(tag.offset - first, str(tag.key), tag.value) for tag in tags]

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input."""

        @functools.wraps(handler)
        def guarded(message: Any) -> None:
            self._guarded(handler, message)

        setattr(self, handler.__name__, guarded)  # the gateway looks handlers up by name
        if port != "system":
            self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def handle_waiting(self, port: str) -> None:
        """Handle the messages that have come to an input since the scheduler last looked."""
        for name, handler in self.msg_handlers.items():
            while str(name) == port and self.nmsgs(name):
                handler(self.delete_head_nowait(name))

    def offer(self, *ports: str) -> None:
        """Add message outputs."""
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def subscribers(self, port: Any) -> list[str]:
        """The aliases of the blocks that a message output feeds."""
        targets = self.message_subscribers(pmt.intern(str(port)))
        return [str(pmt.car(pmt.nth(i, targets))) for i in range(pmt.length(targets))]

    def publish(self, port: str, message: Any, wait: bool = True) -> None:
        """Send a message. A slow subscriber is waited for; a stalled one misses it."""
        name, deadline = pmt.intern(port), time.monotonic() + _PATIENCE
        while wait and (self.supervisor or (not self._stalled and time.monotonic() < deadline)):
            if self.supervisor and self.supervisor.stopping.is_set():
                break
            if _native.backlog(self.gateway, name) < _native.max_backlog:
                break
            time.sleep(0.002)
        missed = _native.publish(self.gateway, name, message)
        self.dropped_messages += missed
        self._stalled = bool(missed) if wait else self._stalled


class MessageSink(PythonBlock):
    """A block without streams that ends after all the blocks that feed it, not after the first."""

    def __init__(self, name: str, inputs: Sequence[Any] = ()) -> None:
        super().__init__(name, inputs)
        self._ended = 0
        if not inputs:
            self.listen("system", self._on_system)

    def start(self) -> bool:
        """Called by the scheduler."""
        self._ended = 0
        return super().start()

    def _on_system(self, message: Any) -> None:
        self._ended += 1
        feeds = 0
        # A block of an earlier flowgraph may name an alias that has since become ours.
        for block in [block for block in list(_connected) if block._stopped_at > self._made_at]:
            ports = block.message_ports_out()
            for i in range(pmt.length(ports)):
                feeds += block.subscribers(pmt.vector_ref(ports, i)).count(self.alias())
        if self._ended >= feeds:
            try:
                self._drain()
                self._finish()
            finally:
                self.system_handler(message)

    def _drain(self) -> None:
        """Handle what still waits: the scheduler may serve the port `system` first."""
        for port in map(str, self.msg_handlers):
            if port != "system":
                self.handle_waiting(port)

    def _finish(self) -> None:
        """No more messages will come."""
