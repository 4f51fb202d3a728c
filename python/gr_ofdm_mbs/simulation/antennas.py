"""From a path that reaches a station to those that reach each of its antennas."""

import numpy as np

from ..support.arrays import SPEED_OF_LIGHT, Array
from .interpolation import phasors
from .scene import Scene

_BEHIND = 10 ** (-25 / 20)  # the gain of antennas for what is behind them
_EDGE = 0.17  # the sine of the angle past their side, over which they fade to that


class Arrays:
    """The outputs of a scene's channel: each station's antennas in turn, then the users.

    Attributes:
        owners: The station or user of each output. Users count on from the stations.
    """

    def __init__(self, scene: Scene) -> None:
        self._wavelength = SPEED_OF_LIGHT / scene.center_freq
        self._counts = np.array([*scene._channels, *[1] * len(scene.users)])
        self.owners = np.repeat(np.arange(len(self._counts)), self._counts)
        self._offsets, self._fronts = np.zeros((2, len(self.owners)), complex)
        for number, station in enumerate(scene.stations):
            if station.antennas:
                self._offsets[self.owners == number] = np.array(station.antennas) @ [1, 1j]
            if station.facing:
                self._fronts[self.owners == number] = np.exp(
                    1j * np.angle(complex(*station.facing))
                )

    def spread(self, rx: Array, arrival: Array) -> tuple[Array, Array, Array]:
        """For each path at each antenna: the path, the output, and the factor at each time.

        `arrival` is as in `Paths`. A self-coupling comes straight from the station's position.
        """
        counts = self._counts[rx]
        path = np.repeat(np.arange(len(rx)), counts)
        firsts = np.searchsorted(self.owners, rx) - np.cumsum(counts) + counts
        output = firsts[path] + np.arange(len(path))
        coupled, ways = np.isnan(arrival[path]), np.nan_to_num(arrival[path]).conj()
        offsets = self._offsets[output, None]
        leads = np.where(coupled, -np.abs(offsets), (ways * offsets).real)
        past = np.clip(-(ways * self._fronts[output, None]).real / _EDGE, 0, 1)
        levels = _BEHIND ** (past**2 * (3 - 2 * past))
        return path, output, phasors(leads / self._wavelength) * levels.astype(np.float32)
