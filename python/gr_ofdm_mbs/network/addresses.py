"""ZeroMQ addresses, as people write them."""

import ipaddress
import re
import socket
from contextlib import suppress
from typing import Any

from ..support.errors import InputError
from ..support.values import shown

DEFAULT_ADDRESS = "tcp://127.0.0.1:5760"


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


def is_local(address: str) -> bool:
    """Whether only this host can reach a resolved address."""
    return address.startswith(("tcp://127.", "tcp://[::1]", "ipc:"))


def resolved(address: str, interfaces: bool = False) -> str:
    """A full address with its host's name looked up. With `interfaces`, one such as eth0 stays.

    ZeroMQ binds to no host name, and says nothing when it cannot find one to connect to.
    """
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if address.startswith("ipc:") or host == "*":
        return address
    with suppress(ValueError):
        ipaddress.ip_address(host.strip("[]"))
        return address
    if interfaces and host in (name for _, name in socket.if_nameindex()):
        return address
    try:
        found = socket.getaddrinfo(host, int(port), type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"the host name {shown(host)} is not known") from None
    # Both ends must choose alike among a name's addresses.
    family, *_, (number, *_) = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return f"tcp://{number}:{port}" if family == socket.AF_INET else f"tcp://[{number}]:{port}"
