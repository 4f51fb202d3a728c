"""Whether the GNU Radio blocks can be used, and the cure if not."""

import functools
import importlib
import importlib.util
import json
import sys
from pathlib import Path
from typing import Any

from .errors import MissingDependencyError
from .package_managers import conda_prefix, install_command

PACKAGE = Path(__file__).resolve().parent.parent
REBUILD = "delete build/ in the source folder and install again (scripts/setup, pip or cmake)"
SYSTEM_VENV = "a venv made by /usr/bin/python3 -m venv --system-site-packages"


def built_against() -> dict[str, str]:
    """The versions of GNU Radio and pybind11 that the blocks were compiled with, if they were."""
    record = PACKAGE / "build.json"
    return json.loads(record.read_text()) if record.exists() else {}


def _numpy_clash() -> str | None:
    """The cure if NumPy 2 hides a NumPy 1 beside GNU Radio, which is the one it was built on."""
    from importlib.metadata import distributions

    gnuradio = importlib.util.find_spec("gnuradio")
    places = gnuradio.submodule_search_locations if gnuradio else None
    folders = [str(Path(place).parent) for place in places or []]
    beside = next(iter(distributions(name="numpy", path=folders)), None)
    used = next(iter(distributions(name="numpy")), None)
    if not (beside and used and beside.version.startswith("1.")) or used.version.startswith("1."):
        return None
    return (
        f"NumPy {used.version} in {used.locate_file('')} hides NumPy {beside.version}, which GNU "
        f"Radio was built on: {sys.executable} -m pip uninstall numpy"
    )


def explain(error: BaseException) -> str:
    """The cause and the cure of an error from importing GNU Radio or our compiled module."""
    text = " ".join(str(error).split())[:160]
    missing = error.name if isinstance(error, ModuleNotFoundError) else None
    if missing == "gnuradio":
        cure = install_command("gnuradio", "headers")
        if conda_prefix():
            cure = f"activate the environment that has it, or {cure}; then install this package"
        else:
            cure = f"run scripts/setup, or {cure} and install this package in {SYSTEM_VENV}"
        return f"the blocks need GNU Radio, which {sys.executable} cannot import: {cure}"
    if missing in ("gr_ofdm_mbs._native", "gr_ofdm_mbs._core"):
        cure = install_command("headers", "pybind11", "compiler")
        return f"the blocks were not compiled for this Python: {cure}; then {REBUILD}"
    if missing and missing.startswith("gnuradio."):
        cure = install_command("gnuradio") if conda_prefix() else f"install in {SYSTEM_VENV}"
        return f"GNU Radio is incomplete or for another Python ({text}): {cure}"
    if missing:
        return f"{missing} is missing: {install_command(missing.split('.')[0])}"
    # The error itself says no more than "initialization failed".
    if clash := _numpy_clash():
        return clash
    if "numpy" in text.lower() or "_ARRAY_API" in text:
        then = install_command("numpy") if conda_prefix() else "the distribution's is used"
        return (
            f"NumPy is not the one that GNU Radio was built on ({text}): pip uninstall numpy; "
            f"then {then}"
        )
    if "unknown base type" in text:
        return (
            f"the blocks were compiled with another pybind11 than GNU Radio ({text}): "
            f"{install_command('pybind11')}; then {REBUILD}"
        )
    return f"the blocks do not fit this GNU Radio ({text}): {REBUILD}"


@functools.cache
def require_core() -> Any:
    """The compiled module with the fit, or an error that says what to install."""
    try:
        return importlib.import_module("gr_ofdm_mbs._core")
    except ImportError as error:
        raise MissingDependencyError(
            f"the fit is not compiled for this Python ({error}): "
            f"{install_command('pybind11', 'compiler')}, and install again with OFDM_MBS_FIT=ON"
        ) from None


@functools.cache
def optional_core() -> Any:
    """The compiled module, or None, for work that NumPy can do as well."""
    try:
        return require_core()
    except MissingDependencyError:
        return None


def require_blocks() -> None:
    """Import what the blocks need, or say what to install."""
    try:
        importlib.import_module("gnuradio.gr")
        importlib.import_module("gr_ofdm_mbs._core")
        importlib.import_module("gr_ofdm_mbs._native")
    except ImportError as error:
        raise MissingDependencyError(explain(error)) from None
