"""The two ends of a report connection. Every queue and every message is bounded."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.files import PathLike, as_path, reading
from .addresses import full_address, is_local, resolved
from .keys import read_key, zmq_package

_QUEUE = 64  # messages for each connection
_KERNEL_BUFFER = 1 << 18  # bytes
_RETRY_S = 0.5
_MOST_WARNINGS = 256  # different ones; strangers must not fill the memory or the log

Warn = Callable[[str], None]


def _to_stderr(text: str) -> None:
    print(f"ofdm-mbs: warning: {text}", file=sys.stderr, flush=True)


class _End:
    def __init__(self, address: str, key: PathLike, warn: Warn) -> None:
        self._zmq = zmq_package()
        self.address = full_address(address)
        self._keys = [read_key(key, part) for part in ("public", "secret")] if key else None
        self._warn = warn
        self._said: set[str] = set()
        self._context = self._zmq.Context()
        self._socket: Any = None
        self._monitor: Any = None

    def _open(self, kind: int, target: str) -> None:
        zmq = self._zmq
        socket = self._socket = self._context.socket(kind)
        socket.linger, socket.hwm, socket.ipv6 = 0, _QUEUE, "[" in target
        socket.sndbuf = socket.rcvbuf = _KERNEL_BUFFER
        # A host that lost power never closes its connection.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 2
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            | zmq.EVENT_DISCONNECTED
        )

    def _events(self) -> Iterator[int]:
        """What has happened to the connections since the last call."""
        while self._monitor and self._monitor.poll(0):
            yield int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)

    def _warn_once(self, text: str) -> None:
        if text not in self._said and len(self._said) < _MOST_WARNINGS:
            self._said.add(text)
            self._warn(text)

    @contextmanager
    def _opening(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (self._zmq.ZMQError, InputError) as error:
            self.close()
            raise InputError(f"cannot {verb} {self.address}: {error}") from None

    def _shut(self) -> None:
        if self._monitor:
            self._socket.disable_monitor()
            self._monitor.close(0)
        if self._socket:
            self._socket.close()
        self._socket = self._monitor = None

    def close(self) -> None:
        """Release the socket."""
        self._shut()
        self._context.term()


class Sender(_End):
    """A station's end. It never blocks, and connects again and again, also after a refusal.

    Args:
        address: The fusion node's. A host name is looked up again while there is no connection.
        key: This station's secret key file, to use CURVE.
        server_key: The fusion node's public key file.
        warn: Told once why there is no connection, and when there is one again.
    """

    def __init__(
        self, address: str, key: PathLike = "", server_key: PathLike = "", warn: Warn = _to_stderr
    ) -> None:
        if bool(key) != bool(server_key):
            raise InputError("CURVE needs both this station's key and the fusion node's server_key")
        self._server_key = read_key(server_key, "public") if server_key else None
        super().__init__(address, key, warn)
        self._target: str | None = None  # what the socket connects to, unless it was refused
        self._connected = False
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._keeper = threading.Thread(target=self._keep_connected, daemon=True)
        with self._opening("connect to"):
            self._connect()
        self._keeper.start()

    def _connect(self) -> None:
        try:
            target = resolved(self.address)
        except InputError as error:  # a node may only get its name when it starts
            self._warn_once(f"cannot send reports: {error}; trying again")
            return
        if target == self._target:
            return
        with self._lock:
            if self._socket:
                self._socket.linger = 0
            self._shut()
            self._open(self._zmq.PUSH, target)
            if self._server_key:
                self._socket.curve_serverkey = self._server_key
            self._socket.linger = 500  # ms for the last reports to leave
            self._socket.connect(target)
        self._target = target

    def _keep_connected(self) -> None:
        while not self._closing.wait(_RETRY_S):
            self._follow_events()
            if not self._connected:
                self._connect()

    def _follow_events(self) -> None:
        zmq = self._zmq
        for event in self._events():
            self._connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            if self._connected and self._said:
                self._said.clear()
                self._warn(f"connected to {self.address} now; earlier reports may be lost")
            elif not self._connected and event != zmq.EVENT_DISCONNECTED:
                self._target = None  # after a refusal, ZeroMQ never tries again
                self._warn_once(f"the node at {self.address} refused {self._cause(event)}")

    def _cause(self, event: int) -> str:
        if event == self._zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return "this station's key; copy its .key file to the node's allow folder; trying again"
        return (
            "the connection; use keys at both ends or at neither, and give the node's own public "
            "key as server_key; trying again"
        )

    def send(self, data: bytes) -> bool:
        """Queue a report. Returns false if it was dropped, being too large or one too many."""
        with self._lock:
            if len(data) > limits.MESSAGE_BYTES or not self._socket:
                return False
            try:
                self._socket.send(data, self._zmq.NOBLOCK)
            except self._zmq.Again:
                return False
        return True

    def close(self) -> None:
        """Release the socket."""
        self._closing.set()
        if self._keeper.is_alive():
            self._keeper.join()
            self._follow_events()  # a short run must hear of its refusal too
        super().close()


class _AllowedKeys:
    """A folder of public keys. It is read for each connection, so keys can come and go."""

    def __init__(self, folder: PathLike, warn: Warn) -> None:
        self._folder, self._warn = as_path(folder), warn
        with reading(folder) as path:
            if not [read_key(file, "public") for file in path.iterdir() if file.suffix == ".key"]:
                raise InputError("the folder holds no .key file")

    def callback(self, domain: str, key: bytes) -> bool:
        with suppress(OSError):
            for file in self._folder.glob("*.key"):
                with suppress(InputError, OSError):  # it may be half copied
                    if read_key(file, "public") == key:
                        return True
        self._warn(
            f"refused a station with the public key {key.decode()}; to admit it, copy its .key "
            f"file to {self._folder}"
        )
        return False


class Listener(_End):
    """The fusion node's end.

    Args:
        address: Where to bind: a number, a host name or an interface. Port 0 takes a free one;
            `address` then tells which.
        key: This node's secret key file, to use CURVE.
        allow: A folder with the public keys of the stations that may connect. Empty: all that know
            this node's public key.
        warn: Told once of each key, and each kind of connection, that is refused.
    """

    def __init__(
        self, address: str, key: PathLike = "", allow: PathLike = "", warn: Warn = _to_stderr
    ) -> None:
        if allow and not key:
            raise InputError("allow needs this node's own key too")
        allowed = _AllowedKeys(allow, self._warn_once) if allow else None
        self._authenticator: Any = None
        super().__init__(address, key, warn)
        if allowed:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", allowed)
        with self._opening("listen on"):
            target = resolved(self.address, interfaces=True)
            self._open(self._zmq.PULL, target)
            self._socket.curve_server = bool(key)
            # Between the two limits a message is counted as malformed; beyond, its sender is cut.
            self._socket.maxmsgsize = 2 * limits.MESSAGE_BYTES
            self._socket.bind(target)
        if is_local(target) and not is_local(self.address):  # as Debian has a host's own name
            warn(f"{self.address} is {target} here, which no other host reaches; bind to a number")
        self.address = self._socket.last_endpoint.decode()

    def receive(self, timeout: float) -> bytes | None:
        """The next message, if one comes within `timeout` seconds."""
        zmq = self._zmq
        data = self._socket.recv() if self._socket.poll(int(1000 * timeout)) else None
        # A station that sees the mismatch first hangs up, which leaves no detail.
        failures = {zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL, zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL}
        if failures.intersection(self._events()):
            self._warn_once(
                "refused a connection; a station needs a key, and this node's public key as its "
                "server_key"
                if self._keys
                else "refused a connection; if the station uses keys, this node needs its key too"
            )
        return data

    def close(self) -> None:
        """Release the socket."""
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        super().close()
