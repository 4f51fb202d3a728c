"""Gaussian noise, several times as fast as NumPy's where `_core` is compiled."""

import numpy as np

from ..support.arrays import Array
from ..support.installation import optional_core
from .interpolation import phasors


def _scrambled(words: Array) -> Array:
    """Wellons's hash "lowbias32"."""
    words = (words ^ words >> 16) * np.uint32(0x7FEB352D)
    words = (words ^ words >> 15) * np.uint32(0x846CA68B)
    return words ^ words >> 16


def white_noise(rng: np.random.Generator, channels: int, count: int, power: float) -> Array:
    """(channels, count) complex noise: Box and Muller's method, on a keyed hash of each place."""
    if not power:
        return np.zeros((channels, count), np.complex64)
    keys = rng.integers(2**32, size=3, dtype=np.uint32)
    if core := optional_core():
        noise = np.empty((channels, count), np.complex64)
        core.gaussian(noise.reshape(-1), keys.tolist(), power)
        return noise
    places = _scrambled(keys[0] + np.arange(channels * count, dtype=np.uint32).reshape(-1, count))
    sizes, angles = (
        _scrambled(word).view(np.int32) for word in (places ^ keys[1], places + keys[2])
    )
    radii = np.sqrt(-power * np.log(((sizes & 0x7FFFFFFF) + 0.5) * 2.0**-31))
    return phasors(angles * 2.0**-33 + (sizes < 0) / 2) * radii.astype(np.float32)
