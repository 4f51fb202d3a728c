"""A scene as a channel model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..simulation.changes import LIVE
from ..simulation.linear_channel import BLOCK
from ..simulation.propagation import Propagation
from ..simulation.scene import Scene, as_scene
from ..simulation.watch import SceneWatch
from ..support.arrays import Array
from ..support.values import table
from .live import Commit, Live, setter
from .stream_block import StreamBlock


def watch_scene(scene: Scene, design: Any, steered: bool = False) -> SceneWatch:
    """With a design of None, the guard is not watched."""
    return SceneWatch(scene, None if design is None else as_design(design).spec.guard_len, steered)


class scene_channel(Live, StreamBlock):
    """An input for each station's signal; an output for each station, then one for each user.

    A station with `antennas` has an output for each of them.

    Output and input have the same length and the same time axis. `set_scene` changes the
    targets, clutter, walls and centre frequency while running. It takes a scene, or a dictionary
    of those that change.

    Args:
        scene: A `Scene`, or its file.
        design: If given, a `SetupWarning` says when an echo falls beyond its guard.
        hold: As in `Propagation`.
    """

    def __init__(
        self, scene: Any, design: Any = None, hold: int = BLOCK, *, _steered: bool = False
    ) -> None:
        self.scene = as_scene(scene)
        self._channel = channel = Propagation(self.scene, hold, _steered=_steered)
        self._watch = watch_scene(self.scene, design, _steered)
        self._watch.check(0)
        self._arguments = {"scene": scene}
        super().__init__(
            "scene_channel",
            [np.complex64] * channel.inputs,
            [np.complex64] * channel.outputs,
            1 << 21,
        )
        self.set_min_noutput_items(channel._stride)  # fewer calls into Python

    set_scene = setter("scene")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        if isinstance(wanted := given["scene"], dict):
            wanted = replace(self.scene, **table("the changes", wanted, LIVE))
        scene = as_scene(wanted)
        follow = self._channel._air.prepare(scene)

        def commit() -> None:
            follow()
            self.scene = scene
            self._watch.follow(scene)

        return commit

    def _restart(self) -> None:
        self._channel.restart(self._channel.index)

    def _take(self, inputs: list[Array]) -> int:
        self._watch.check(self._channel.index)
        count = min(len(inputs[0]), self._channel._stride)
        self.emit(self._channel.process([samples[:count] for samples in inputs]))
        return count

    def _finish(self) -> None:
        self.emit(self._channel.flush())
