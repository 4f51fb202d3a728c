"""Warnings about a scene that is simulated beyond what it, or the design, was made for."""

import warnings

import numpy as np

from ..location.geometry import in_3d
from ..support.arrays import SPEED_OF_LIGHT
from ..support.errors import SetupWarning
from .scene import Scene

_CHECK_EVERY = 1 << 20  # samples


class SceneWatch:
    """Warns once of each: a wrong unit, a target beyond the guard or heights, spent paths.

    The clocks of stations that are `steered` move no echo.
    """

    def __init__(self, scene: Scene, guard_len: int | None, steered: bool = False) -> None:
        self._free = not steered
        self._scene, self._guard, self._next = scene, guard_len, 0
        self._end_s = scene.paths.end_s if scene.paths else np.inf
        self._mirrors, self._bounded = scene._mirrors, bool(scene.heights)
        if scene.center_freq < scene.samp_rate / 2:
            message = (
                f"center_freq is {scene.center_freq:g} Hz, which is less than half of samp_rate; "
                "give it in Hz, such as 5.8e9"
            )
            warnings.warn(message, SetupWarning, stacklevel=3)

    def follow(self, scene: Scene) -> None:
        """Watch a changed scene from now on."""
        self._scene, self._mirrors = scene, scene._mirrors

    def check(self, index: int) -> None:
        """Look at the scene as it is at a sample, unless that was done a moment ago."""
        if index < self._next:
            return
        self._next = index + _CHECK_EVERY
        time_s = self._scene.scene_time(index / self._scene.samp_rate)
        if self._guard is not None and (message := self._beyond(self._guard, time_s)):
            self._guard = None
            warnings.warn(message, SetupWarning, stacklevel=3)
        if self._bounded and (message := self._out_of_bounds(time_s)):
            self._bounded = False
            warnings.warn(message, SetupWarning, stacklevel=3)
        if time_s > self._end_s:
            message = (
                f"the traced paths end at {self._end_s:.3g} s, and the last ones are carried on by "
                "their Doppler shifts; trace more instants, or set repeat_s"
            )
            self._end_s = np.inf
            warnings.warn(message, SetupWarning, stacklevel=3)

    def _out_of_bounds(self, time_s: float) -> str | None:
        low, high = self._scene.heights or (-np.inf, np.inf)
        for number, height in enumerate(self._scene._states(time_s)[0][:, 2].tolist()):
            if not low - 1 <= height <= high + 1:
                return (
                    f"target {number} is at z = {height:.3g} m, outside heights; it will be missed "
                    "or misplaced"
                )
        return None

    def _beyond(self, guard_len: int, time_s: float) -> str | None:
        """About the line-of-sight path that is furthest outside the delays 0 to `guard_len`."""
        scene, stations = self._scene, in_3d(self._scene.positions)
        targets, count = in_3d(scene._states(time_s)[0]), len(stations)
        points = np.vstack([stations, targets, in_3d([c.position for c in scene.clutter])])
        seen = self._mirrors.clear(points) != 0
        legs = np.where(seen, np.linalg.norm(stations[:, None] - points, axis=2), np.nan)
        absent = [not t.rcs for t in scene.targets] + [False] * (len(targets) - len(scene.targets))
        legs[:, count:][:, np.array(absent + [not c.rcs for c in scene.clutter], bool)] = np.nan
        direct = np.where(scene.direct_paths, legs[:, :count], np.nan)
        lengths = np.dstack([direct, legs[:, None, count:] + legs[:, count:]])
        clocks = self._free * np.array(
            [s.clock_offset + 1e-6 * s.clock_drift_ppm * time_s for s in scene.stations]
        )
        delays = (
            lengths / SPEED_OF_LIGHT + (clocks[:, None] - clocks)[..., None]
        ) * scene.samp_rate
        outside = np.nan_to_num(np.maximum(delays - guard_len, -0.5 - delays))
        if not (outside > 0).any():
            return None
        rx, tx, which = np.unravel_index(outside.argmax(), outside.shape)
        names = ["the direct path", *(f"the echo of target {i}" for i in range(len(targets)))]
        names += [f"the echo of clutter {i}" for i in range(len(scene.clutter))]
        return (
            f"{names[which]} from station {tx} to {rx} is {delays[rx, tx, which]:.1f} samples late "
            f"at {time_s:.3g} s, beyond the guard of 0 to {guard_len} "
            f"({guard_len * SPEED_OF_LIGHT / (2 * scene.samp_rate):.0f} m); it is missed and may "
            "leave ghosts: raise guard_len and zone, or lower samp_rate"
        )
