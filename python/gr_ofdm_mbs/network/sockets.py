"""The two ends of a report connection. Every queue and every message is bounded."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.files import PathLike, reading
from ..support.values import shown
from .keys import read_key, zmq_package

DEFAULT_ADDRESS = "tcp://127.0.0.1:5760"
_QUEUE = 64  # messages for each connection
_KERNEL_BUFFER = 1 << 18  # bytes


def full_address(address: Any) -> str:
    """A ZeroMQ address. A bare port means loopback."""
    text = str(address).strip()
    if text.startswith("ipc://"):
        return text
    match = re.fullmatch(r"(?i)(?:tcp://)?(?:([\w.*-]*|\[[0-9a-f:]+\]):)?(\d{1,5})(?:\.0)?", text)
    if not match or int(match[2]) > 65535:
        raise InputError(
            f"cannot read the address {shown(address)}; write it like {DEFAULT_ADDRESS}"
        )
    host = match[1] if match[1] and match[1].lower() != "localhost" else "127.0.0.1"
    return f"tcp://{host}:{int(match[2])}"


class _End:
    def __init__(self, kind: str, address: str, key: PathLike) -> None:
        zmq = self._zmq = zmq_package()
        self.address = full_address(address)
        keys = [read_key(key, part) for part in ("public", "secret")] if key else None
        self._context = zmq.Context()
        socket = self._socket = self._context.socket(getattr(zmq, kind))
        socket.linger, socket.hwm, socket.ipv6 = 0, _QUEUE, "[" in self.address
        socket.sndbuf = socket.rcvbuf = _KERNEL_BUFFER
        # A host that lost power never closes its connection.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 2
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys

    @contextmanager
    def _opening(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (self._zmq.ZMQError, InputError) as error:
            self.close()
            raise InputError(f"cannot {verb} {self.address}: {error}") from None

    def close(self) -> None:
        """Release the socket."""
        self._socket.close()
        self._context.term()


class Sender(_End):
    """A station's end. It connects, also again and again, and never blocks.

    Args:
        address: The fusion node's.
        key: This station's secret key file, to use CURVE.
        server_key: The fusion node's public key file.
    """

    def __init__(self, address: str, key: PathLike = "", server_key: PathLike = "") -> None:
        if bool(key) != bool(server_key):
            raise InputError("CURVE needs both this station's key and the fusion node's server_key")
        super().__init__("PUSH", address, key)
        with self._opening("connect to"):
            if server_key:
                self._socket.curve_serverkey = read_key(server_key, "public")
            self._socket.linger = 500  # ms for the last reports to leave
            self._socket.connect(self.address)

    def send(self, data: bytes) -> bool:
        """Queue a report. Returns false if it was dropped, being too large or one too many."""
        if len(data) > limits.MESSAGE_BYTES:
            return False
        try:
            self._socket.send(data, self._zmq.NOBLOCK)
        except self._zmq.Again:
            return False
        return True


class _AllowedKeys:
    def __init__(self, folder: PathLike) -> None:
        with reading(folder) as path:
            self._keys = {
                read_key(file, "public") for file in path.iterdir() if file.suffix == ".key"
            }
            if not self._keys:
                raise InputError("the folder holds no .key file")

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys


class Listener(_End):
    """The fusion node's end.

    Args:
        address: Where to bind. Port 0 takes a free one; `address` then tells which.
        key: This node's secret key file, to use CURVE.
        allow: A folder with the public keys of the stations that may connect. Empty: all that know
            this node's public key.
    """

    def __init__(self, address: str, key: PathLike = "", allow: PathLike = "") -> None:
        if allow and not key:
            raise InputError("allow needs this node's own key too")
        allowed = _AllowedKeys(allow) if allow else None
        self._authenticator: Any = None
        super().__init__("PULL", address, key)
        if allowed:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", allowed)
        with self._opening("listen on"):
            self._socket.curve_server = bool(key)
            # Between the two limits a message is counted as malformed; beyond, its sender is cut.
            self._socket.maxmsgsize = 2 * limits.MESSAGE_BYTES
            self._socket.bind(self.address)
        self.address = self._socket.last_endpoint.decode()

    def receive(self, timeout: float) -> bytes | None:
        """The next message, if one comes within `timeout` seconds."""
        return self._socket.recv() if self._socket.poll(int(1000 * timeout)) else None

    def close(self) -> None:
        """Release the socket."""
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        super().close()
