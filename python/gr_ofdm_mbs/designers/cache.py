"""Designs kept on disk, so that a flowgraph runs the designer once."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .._version import __version__
from ..support.errors import InputError, SetupWarning
from ..waveform.design import Design
from ..waveform.spec import Spec


def cache_folder() -> Path:
    """This package's part of the user's cache."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gr-ofdm-mbs")


def cache_path(spec: Spec) -> Path:
    """Where the design for this spec and this release is kept."""
    key = hashlib.sha256(json.dumps([__version__, spec.to_dict()]).encode()).hexdigest()
    return cache_folder() / f"{key[:32]}.npz"


def cached_design(spec: Spec, progress: Callable[[int, float], None] | None = None) -> Design:
    """`design_waveforms(spec)`, from the cache if it is there. A damaged entry is rebuilt."""
    path = cache_path(spec)
    with suppress(InputError):
        design = Design.load(path)
        if design.spec == spec:
            return design

    from .run import design_waveforms  # SciPy is slow to import, and a hit does not need it

    design = design_waveforms(spec, progress)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        design.save(path)
    except (OSError, InputError) as error:
        warnings.warn(f"the design was not cached: {error}", SetupWarning, stacklevel=2)
    return design
