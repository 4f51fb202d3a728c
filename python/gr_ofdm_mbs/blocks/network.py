"""Reports from a station's flowgraph to a localizer on another host."""

import contextlib
import functools
import threading
from typing import Any

from ..network.addresses import DEFAULT_ADDRESS
from ..network.sockets import Listener, Sender
from ..support.files import PathLike
from .base import MessageSink, PythonBlock
from .messages import from_pdu, to_dict, to_pdu


class report_sink(MessageSink):
    """Sends what arrives at `reports` to a fusion node. `status` counts those sent and dropped.

    The node may start later, or stop and come back. If it refuses the station, the block warns on
    stderr and tries again. The arguments are a `Sender`'s: the node's `address`, and for CURVE this
    station's secret `key` file and the node's public `server_key`.
    """

    def __init__(
        self, address: str = DEFAULT_ADDRESS, key: PathLike = "", server_key: PathLike = ""
    ) -> None:
        self._open = functools.partial(Sender, address, key, server_key)
        self._sender: Sender | None = self._open()
        super().__init__("report_sink")
        self._counts = {"sent": 0, "dropped": 0}
        self.listen("reports", self._on_report)
        self.offer("status")

    def counts(self) -> dict[str, int]:
        """Reports that were queued for sending, and those that found the queue full."""
        return dict(self._counts)

    def _on_report(self, message: Any) -> None:
        self._sender = self._sender or self._open()
        self._counts["sent" if self._sender.send(from_pdu(message)) else "dropped"] += 1
        self.publish("status", to_dict(self._counts), wait=False)

    def _stop(self) -> None:
        if self._sender:
            self._sender.close()
            self._sender = None


class report_source(PythonBlock):
    """Listens for stations, and passes their messages to `reports`, for a `localizer` to check.

    The arguments are a `Listener`'s: the `address` to bind, and for CURVE this node's secret `key`
    file and the folder `allow` of the stations' public keys.

    Attributes:
        address: Where it listens.
    """

    def __init__(
        self, address: str = DEFAULT_ADDRESS, key: PathLike = "", allow: PathLike = ""
    ) -> None:
        listener = Listener(address, key, allow)
        super().__init__("report_source")
        self.address, self._keys = listener.address, (key, allow)
        self._listener: Listener | None = listener
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self.offer("reports")

    def start(self) -> bool:
        """Called by the scheduler."""
        self._stopped.clear()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        return super().start()

    def _listen(self) -> None:
        try:
            listener, self._listener = self._listener or Listener(self.address, *self._keys), None
            with contextlib.closing(listener):
                while not self._stopped.is_set():
                    if (data := listener.receive(0.05)) is not None:
                        self.publish("reports", to_pdu(data))
        except Exception as error:
            self.fail(error)

    def _stop(self) -> None:
        self._stopped.set()
        if self._thread:
            self._thread.join()
