"""The design and the scene as the editor holds them.

A variable that fails leaves every block that uses it red. So these always have a value, and keep
their fault for their own block.
"""

import warnings
from contextlib import suppress
from dataclasses import fields
from typing import Any

from ..designers.variable import DesignVariable, design_or_spec
from ..simulation.parts import Station
from ..simulation.scene import Scene
from ..simulation.variable import SceneVariable
from ..support.errors import InputError
from ..waveform.design import Design
from ..waveform.spec import KEYS, Spec
from .model import evaluates, spec_of, value


class CheckedDesign(DesignVariable):
    """A design variable whose file has been read once.

    Attributes:
        known: The stored design, or the spec of one that is yet to be made. None after a fault.
    """

    def __init__(self, spec: Spec, known: Design | Spec | None, shown: str) -> None:
        self._file, self._spec, self.known, self._shown = None, spec, known, shown

    def __repr__(self) -> str:
        return self._shown


class CheckedScene(Scene):
    """A scene that shows its file's name. If not `sound`, it only stands in for the file."""

    shown: str
    sound: bool

    def __repr__(self) -> str:
        return self.shown


class _Edited:
    """Called by GRC for the variable's value."""

    def __init__(self, block: Any) -> None:
        self._block, self.fault = block, ""
        self._labels = {key: param.name for key, param in block.params.items()}

    def _show(self, inherited: dict[str, Any]) -> None:
        """Put what each empty field stands for behind its label."""
        for key, name in self._labels.items():
            if key in inherited and value(self._block, key) in (None, ""):
                name = f"{name} = {_written(inherited[key])}"
            self._block.params[key].name = name


class EditedDesign(_Edited):
    """Of an MBS Design block."""

    _last: Spec | None = None

    def __call__(self) -> CheckedDesign:
        """Check the fields. The designer does not run."""
        given = {key: value(self._block, key) for key in ("file", "preset", *KEYS)}
        known, shown, self.fault = None, "not valid", ""
        if evaluates(self._block):
            try:
                variable = DesignVariable(**given)
                known = design_or_spec(variable)
                self._last = spec = spec_of(known)
                count = f"{spec.stations} station{'s' * (spec.stations > 1)}"
                shown = repr(variable) if given["file"] else f"{count}, N = {spec.fft_len}"
            except InputError as error:
                self.fault = str(error)
        spec = self._last or _nearest(given)
        self._show(spec.to_dict() if known or not given["file"] else {})
        return CheckedDesign(spec, known, shown)


def _nearest(given: dict[str, Any]) -> Spec:
    """A spec with those of the settings that work, from which other blocks size their ports."""
    kept: dict[str, Any] = {}
    spec = Spec()
    for key in ("preset", "stations", "fft_len", "guard_len"):
        with suppress(InputError):
            spec = DesignVariable(**kept, **{key: given[key]}).spec
            kept[key] = given[key]
    return spec


class EditedScene(_Edited):
    """Of an MBS Scene block."""

    _last: Scene = Scene(20e6, 5.8e9, tuple(map(Station, ((0, 0), (120, 0), (50, 130)))))

    def __call__(self) -> CheckedScene:
        """Read the file."""
        block, sound, self.fault = self._block, False, ""
        given = {
            key: value(block, key)
            for key in ("file", "samp_rate", "center_freq", "targets", "users")
        }
        variable = SceneVariable(**given, flowgraph=block.parent_flowgraph.grc_file_path)
        if evaluates(block):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # the run gives them, once
                    self._last = variable.load()
                sound = True
            except InputError as error:
                self.fault = str(error)
        last = self._last
        self._show({"samp_rate": last.samp_rate, "center_freq": last.center_freq} if sound else {})
        scene = object.__new__(CheckedScene)
        vars(scene).update({field.name: getattr(last, field.name) for field in fields(Scene)})
        vars(scene).update(shown=given["file"].rpartition("/")[2], sound=sound)
        return scene


def _written(setting: Any) -> str:
    if isinstance(setting, bool):
        return "Yes" if setting else "No"
    if isinstance(setting, float):
        return f"{setting / 1e6:g}M" if setting >= 1e6 else f"{setting:g}"
    return "automatic" if setting is None else str(setting)
