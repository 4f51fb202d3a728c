"""A scene as a channel model."""

import warnings
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..simulation.paths import beyond_guard
from ..simulation.propagation import Propagation
from ..simulation.scene import Scene, as_scene
from ..support.arrays import Array
from ..support.errors import SetupWarning
from .stream_block import StreamBlock

_CHECK_EVERY = 1 << 18  # samples


class GuardWatch:
    """Warns, once, when an echo lies beyond the design's guard."""

    def __init__(self, scene: Scene, design: Any) -> None:
        self._scene = scene
        self._guard = None if design is None else as_design(design).spec.guard_len
        self._next = 0

    def check(self, index: int) -> None:
        """Look at the scene as it is at a sample, unless that was done a moment ago."""
        if self._guard is None or index < self._next:
            return
        self._next = index + _CHECK_EVERY
        if message := beyond_guard(self._scene, self._guard, index / self._scene.samp_rate):
            self._guard = None
            warnings.warn(message, SetupWarning, stacklevel=3)


class scene_channel(StreamBlock):
    """An input for each station's signal; an output for each station, then one for each user.

    Output and input have the same length and the same time axis.

    Args:
        scene: A `Scene`, or its file.
        design: If given, a `SetupWarning` says when an echo falls beyond its guard.
    """

    def __init__(self, scene: Any, design: Any = None) -> None:
        self.scene = as_scene(scene)
        self._channel = channel = Propagation(self.scene)
        self._watch = GuardWatch(self.scene, design)
        self._watch.check(0)
        super().__init__(
            "scene_channel", [np.complex64] * channel.inputs, [np.complex64] * channel.outputs
        )

    def _restart(self) -> None:
        self._channel.restart(self._channel.index)

    def _take(self, inputs: list[Array]) -> int:
        self._watch.check(self._channel.index)
        count = min(len(inputs[0]), 1 << 16)
        self.emit(self._channel.process(np.array([samples[:count] for samples in inputs])))
        return count

    def _finish(self) -> None:
        self.emit(self._channel.flush())
