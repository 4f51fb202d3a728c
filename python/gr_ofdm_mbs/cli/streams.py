"""Standard output and error that cannot end a command before its files are written."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from ..support.errors import InputError


class _Tolerant:
    """A text stream that escapes what it cannot encode, and drops all that follows an error."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.error: OSError | None = None if stream else BrokenPipeError()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return not self.error and self._stream.isatty()

    def write(self, text: str) -> int:
        try:
            self._call("write", text)
        except UnicodeEncodeError:
            code = self._stream.encoding
            self._call("write", text.encode(code, "backslashreplace").decode(code))
        return len(text)

    def flush(self) -> None:
        self._call("flush")

    def _call(self, method: str, *arguments: str) -> None:
        if self.error:
            return
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.error = error
            # Python flushes once more at exit, and would print that failure.
            with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """In place of `sys.stdout` and `sys.stderr`."""
    # A closed one's number would go to the next file opened, and a library's prints with it.
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
    streams: Any = _Tolerant(sys.stdout), _Tolerant(sys.stderr)
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        try:
            yield
        finally:
            for stream in streams:
                stream.flush()


def stdout_is_gone() -> bool:
    """Whether printing has become useless."""
    return getattr(sys.stdout, "error", None) is not None


def finish_stdout() -> None:
    """Complain if output was lost, unless its reader left, as `head` does."""
    sys.stdout.flush()
    error = getattr(sys.stdout, "error", None)
    if error and not isinstance(error, BrokenPipeError):
        raise InputError(f"cannot write the standard output: {error.strerror or error}")
