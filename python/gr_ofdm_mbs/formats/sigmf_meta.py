"""SigMF metadata as we write it, through the sigmf package."""

import json
from types import ModuleType
from typing import Any

from .._version import __version__
from ..support.errors import InputError, MissingDependencyError
from ..support.files import PathLike, as_path, atomic_write

FORMAT_VERSION = 1
NAMESPACE = "ofdm_mbs"


def sigmf_package() -> ModuleType:
    """`sigmf.sigmffile`, which is slow to import and which a CMake install does not bring."""
    try:
        from sigmf import sigmffile
    except ImportError:
        raise MissingDependencyError(
            "SigMF files need the sigmf package: pip install sigmf"
        ) from None
    return sigmffile


def file_pair(path: PathLike) -> tuple[str, str]:
    """The metadata file and the data file of a recording, named by either or by their stem."""
    name = str(as_path(path))
    for ending in (".sigmf-meta", ".sigmf-data", ".sigmf"):
        if name.lower().endswith(ending):
            name = name[: -len(ending)]
            break
    if name.endswith("/"):
        raise InputError(f"{path} names no file")
    return f"{name}.sigmf-meta", f"{name}.sigmf-data"


def write_meta(
    path: str,
    core: dict[str, Any],
    ours: dict[str, Any],
    captures: list[dict[str, Any]],
    annotations: list[dict[str, Any]] | None = None,
) -> None:
    """Save the metadata of cf32 samples atomically. Fields that are None are left out."""
    extension = {"name": NAMESPACE, "version": f"{FORMAT_VERSION}.0.0", "optional": True}
    core = {"datatype": "cf32_le", "recorder": f"gr-ofdm-mbs {__version__}"} | core
    fields = {f"core:{key}": value for key, value in (core | {"extensions": [extension]}).items()}
    ours = {"format_version": FORMAT_VERSION} | ours
    fields |= {f"{NAMESPACE}:{key}": value for key, value in ours.items()}
    recording = sigmf_package().SigMFFile(
        global_info={key: value for key, value in fields.items() if value is not None}
    )
    content = recording.ordered_metadata() | {
        "captures": captures,
        "annotations": annotations or [],
    }
    with atomic_write(path) as file:
        file.write(json.dumps(content, indent=1).encode() + b"\n")
