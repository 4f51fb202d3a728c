"""Whether the GNU Radio blocks can be used, and the cure if not."""

import importlib
import json
import sys
from pathlib import Path

from .errors import MissingDependencyError

PACKAGE = Path(__file__).resolve().parent.parent
REBUILD = "from the source folder run scripts/setup, or pip install --force-reinstall --no-deps ."


def built_against() -> dict[str, str]:
    """The versions of GNU Radio and pybind11 that the blocks were compiled with, if they were."""
    record = PACKAGE / "build.json"
    return json.loads(record.read_text()) if record.exists() else {}


def explain(error: BaseException) -> str:
    """The cause and the cure of an error from importing GNU Radio or our compiled module."""
    text = " ".join(str(error).split())[:160]
    if isinstance(error, ModuleNotFoundError) and error.name == "gnuradio":
        return (
            f"the blocks need GNU Radio, which {sys.executable} cannot import: run scripts/setup, "
            "or apt install gnuradio gnuradio-dev and install this package in a venv made by "
            "/usr/bin/python3 -m venv --system-site-packages"
        )
    if "numpy" in text.lower() or "_ARRAY_API" in text:
        return (
            f"NumPy is not the one that GNU Radio was built on ({text}): pip uninstall numpy, so "
            "that the distribution's is used"
        )
    if isinstance(error, ModuleNotFoundError):
        return (
            "the blocks were not compiled, since GNU Radio was not found at installation: apt "
            f"install gnuradio-dev g++ cmake; then {REBUILD}"
        )
    if "unknown base type" in text:
        return (
            f"the blocks were compiled with another pybind11 than GNU Radio ({text}): pip "
            f"uninstall pybind11; apt install pybind11-dev; then {REBUILD}"
        )
    return f"the blocks do not fit this GNU Radio ({text}): {REBUILD}"


def require_blocks() -> None:
    """Import what the blocks need, or say what to install."""
    try:
        importlib.import_module("gnuradio.gr")
        importlib.import_module("gr_ofdm_mbs._native")
    except ImportError as error:
        raise MissingDependencyError(explain(error)) from None
