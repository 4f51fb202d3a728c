"""Tapers over the symbols of an interval."""

from functools import lru_cache

import numpy as np

from ..support.arrays import Array

# Cosine-sum coefficients, from Harris (1978).
WINDOWS = {
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "blackman": (0.42, 0.5, 0.08),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "rectangular": (1.0,),
}


@lru_cache(maxsize=16)
def doppler_window(name: str, symbols: int) -> Array:
    """(symbols,) weights that are symmetric and sum to 1."""
    angle = 2 * np.pi * (np.arange(symbols) + 0.5) / symbols
    weights = sum((-1) ** k * a * np.cos(k * angle) for k, a in enumerate(WINDOWS[name]))
    return weights / np.sum(weights)
