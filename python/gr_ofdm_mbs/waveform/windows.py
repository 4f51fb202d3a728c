"""Tapers over the symbols of an interval."""

from functools import lru_cache

import numpy as np

from ..support.arrays import Array, abs2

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


def notch_gains(name: str, symbols: int, rows: int) -> Array:
    """(rows,): the share of its noise that each row of a map keeps when clutter is removed."""
    weights, index = doppler_window(name, symbols), np.arange(rows) - rows // 2
    signal, noise = np.fft.fft(weights)[index], np.fft.fft(weights**2)[index] / np.sum(weights**2)
    gains = 1 + abs2(signal) - 2 * (signal * noise.conj()).real
    return np.maximum(gains, 0.05).astype(np.float32)


def doppler_envelope(name: str, symbols: int) -> tuple[float, Array]:
    """The mainlobe's half width, and the most that a peak of 1 leaves 0, 1/8 ... bins away."""
    response = np.abs(np.fft.fft(doppler_window(name, symbols), 8 * symbols))[: 4 * symbols + 1]
    envelope = np.maximum(np.maximum.accumulate(response[::-1])[::-1], 1e-6)
    null = int(np.argmax(np.diff(response, append=np.inf) > 0))
    envelope[null:] *= 1.5  # since an echo's Doppler is only estimated
    return null / 8, envelope
