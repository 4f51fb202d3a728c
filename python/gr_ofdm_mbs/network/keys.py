"""CURVE key files, in the format of ZeroMQ's own tools."""

import re
from types import ModuleType

from ..support.errors import InputError, MissingDependencyError
from ..support.files import PathLike, as_path, decode, read_bytes, reading, write_files
from ..support.package_managers import install_command


def zmq_package() -> ModuleType:
    """pyzmq, which only several hosts need."""
    try:
        import zmq
    except ImportError:
        raise MissingDependencyError(
            f"reports over a network need pyzmq: {install_command('zmq')}"
        ) from None
    return zmq


def create_keys(stem: PathLike) -> tuple[str, str]:
    """Write a new key pair. Returns the names of the public and the secret file."""
    names = f"{as_path(stem)}.key", f"{as_path(stem)}.key_secret"
    if taken := [name for name in names if as_path(name).exists()]:
        raise InputError(f"{taken[0]} exists; keys are never overwritten")
    public, secret = zmq_package().curve_keypair()
    text = b'curve\n    public-key = "%s"\n' % public
    private = text + b'    secret-key = "%s"\n' % secret
    write_files({names[1]: private}, 0o600, then=lambda: write_files({names[0]: text}))
    return names


def read_key(path: PathLike, kind: str) -> bytes:
    """The "public" or the "secret" key in a file."""
    with reading(path) as source:
        pattern = rf"""{kind}-key\s*=\s*["']([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{{}}@%$#]{{40}})["']"""
        found = re.search(pattern, decode(read_bytes(source, 1 << 20)))
        if not found:
            raise InputError(f"it holds no {kind} key; make a pair with 'ofdm-mbs keys'")
        return found[1].encode()
