"""Designs as flowgraphs name them: by file, by preset or by spec."""

import os
from typing import Any

from ..support.errors import InputError
from ..support.files import PathLike, as_path
from ..support.progress import ProgressLine
from ..support.values import shown
from ..waveform.design import Design
from ..waveform.presets import PRESETS
from ..waveform.spec import Spec
from .cache import cached_design
from .methods import check_method


class DesignVariable:
    """GRC's design variable. Making one checks the settings; only `design()` runs the designer.

    Args:
        file: A design file, or a spec in TOML. Empty: use `preset`.
        preset: A preset's name. Empty: the defaults, scaled to `fft_len`. Those are "testbed",
            which is scaled too where it does not fit `fft_len`.
        settings: Keys of `Spec`. Those that are None or empty are left as they are.
    """

    def __init__(self, file: PathLike = "", preset: str = "", **settings: Any) -> None:
        self._file = as_path(file) if file else None
        self._settings = {
            key: value
            for key, value in settings.items()
            if not (value is None or (isinstance(value, str) and not value.strip()))
        }
        if not self._file:
            self._spec = _preset_spec(preset, self._settings)
            check_method(self._spec)

    @property
    def spec(self) -> Spec:
        """The design's spec."""
        if not self._file:
            return self._spec
        if self._file.suffix.lower() == ".toml":
            return Spec.load(self._file, **self._settings)
        return Design.load(self._file).spec

    def design(self) -> Design:
        """Load the file, or take the design from the cache, or run the designer."""
        return as_design(self)

    def __repr__(self) -> str:
        if self._file:
            return self._file.name
        spec = self._spec
        frame = "continuous" if spec.continuous else spec.frame
        return f"{spec._crowd}, N = {spec.fft_len}, {frame}"


def _preset_spec(preset: str, settings: dict[str, Any]) -> Spec:
    try:
        return Spec.preset(preset, **settings) if preset else Spec(**settings)
    except InputError:
        if str(preset).lower() != "testbed":
            raise
    return Spec(**settings)


def design_or_spec(design: Any) -> Design | Spec:
    """As `as_design`, but with the spec in place of a design that would have to be made."""
    if isinstance(design, Design):
        return design
    if isinstance(design, str) and design.lower() in PRESETS:
        design = DesignVariable(preset=design)
    elif isinstance(design, str | os.PathLike):
        design = DesignVariable(as_path(design))
    if isinstance(design, DesignVariable):
        stored = design._file if design._file and design._file.suffix.lower() != ".toml" else None
        return Design.load(stored) if stored else design.spec
    if not isinstance(design, Spec):
        raise InputError(
            f"design must be a Design, a preset's name or a file's, not {shown(design)}"
        )
    return design


def as_design(design: Any) -> Design:
    """A design from itself, a spec, a design variable, a preset's name or a file's."""
    if isinstance(known := design_or_spec(design), Design):
        return known
    with ProgressLine("designing") as progress:
        return cached_design(known, progress.iteration)
