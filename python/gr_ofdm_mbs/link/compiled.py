"""The link's compiled part, which is built with the blocks. Uncoded packets can do without it."""

import importlib
from typing import Any

from ..support.errors import MissingDependencyError
from ..support.installation import REBUILD
from ..support.package_managers import install_command


def require_link() -> Any:
    """The compiled module, or an error that says what to install."""
    try:
        return importlib.import_module("gr_ofdm_mbs._link")
    except ImportError as error:
        raise MissingDependencyError(
            f"a code needs GNU Radio's gr-fec, and this package compiled with it ({error}): "
            f"{install_command('gnuradio', 'headers', 'pybind11')}; then {REBUILD}"
        ) from None


def optional_link() -> Any:
    """The compiled module, or None."""
    try:
        return require_link()
    except MissingDependencyError:
        return None
