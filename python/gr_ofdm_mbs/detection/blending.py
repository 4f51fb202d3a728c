"""How much a station's echoes are blends of waves from several directions.

A leg by way of a near wall can share a cell with the straight one. The sum has a false bearing, and
unequal levels at the antennas, and on average it upsets phases and levels alike. So the levels'
scatter, beyond the noise and the channels' own gains, is an estimate of the phases' error.
"""

import numpy as np

from ..support.arrays import Array, abs2

_CLEAR = 100.0  # the SNR from which an echo's levels count
_MEMORY = 60  # echoes
_CHANCE = 4.0  # times the noise's variance
_MEDIAN = 0.455  # of the square of a unit Gaussian


class Blending:
    """Remembers the levels of a station's latest moving echoes, for `count` antennas."""

    def __init__(self, count: int) -> None:
        self._levels, self._noise = np.zeros((0, count)), np.zeros(0)

    def blur(self, gains: Array, noise: Array, moving: Array) -> Array:
        """The variance that blending adds to the phases of (echoes, antennas) gains.

        Only the `moving` echoes are remembered: a self-coupling has levels of its own.
        """
        powers, count = abs2(gains) + 1e-300, gains.shape[1]
        levels = np.log(powers) / 2
        levels -= levels.mean(axis=1, keepdims=True)
        expected = (noise / powers).mean(axis=1) / 2
        clear = np.flatnonzero(moving & (2 * _CLEAR * expected < 1))[:_MEMORY]
        self._levels = np.vstack([levels[clear], self._levels])[:_MEMORY]
        self._noise = np.append(expected[clear], self._noise)[:_MEMORY]
        if not len(self._noise):
            return np.zeros((len(gains), 1))
        channels = np.median(self._levels, axis=0)

        def scatter(rows: Array) -> Array:
            return ((rows - channels) ** 2).sum(axis=1) / (count - 1)

        usual = np.median(scatter(self._levels) / _MEDIAN - 2 * self._noise).clip(0)
        own = np.maximum(scatter(levels) - _CHANCE * expected, 0)
        return np.maximum(usual, own)[:, None]
