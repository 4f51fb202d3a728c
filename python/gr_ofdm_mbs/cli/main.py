"""The entry point: runs one command, and turns bad input into one line and exit status 2."""

import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..support.errors import InputError, MissingDependencyError, SetupWarning
from ..support.files import one_run
from ..support.installation import require_blocks
from .parser import parse_arguments
from .streams import finish_stdout, tolerant_streams

_FLOWGRAPH_COMMANDS = ("simulate", "evaluate", "process", "calibrate", "check", "grc")


def say(message: object) -> None:
    """One line on stderr."""
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{clear}ofdm-mbs: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _show_warning(message: Any, *details: Any) -> None:
    say(f"warning: {message}")


def _run(arguments: Sequence[str]) -> int:
    try:
        options = parse_arguments(arguments)
    except SystemExit:  # after the help
        finish_stdout()
        raise
    module, function = options.handler.split(".")
    if module in _FLOWGRAPH_COMMANDS:
        require_blocks()
    status = getattr(importlib.import_module(f".{module}", __package__), function)(options)
    finish_stdout()
    return status or 0


@tolerant_streams()
@one_run()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. Returns the exit status."""
    # Our matrices are small: BLAS threads would only spin, and take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SetupWarning)
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            return _run(sys.argv[1:] if arguments is None else arguments)
    except (InputError, MissingDependencyError, OSError) as error:
        say(f"error: {error}")
        return 2
    except MemoryError:
        say("error: out of memory; lower the stations, fft_len or symbols")
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
