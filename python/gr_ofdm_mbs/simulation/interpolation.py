"""Fractional delays by a windowed sinc: the error is below -80 dB up to 0.46 of the rate."""

import numpy as np

from ..support.arrays import Array

HALF = 48  # taps on each side
_LAGS = np.arange(-HALF + 1, HALF + 1)


def delay_taps(fractions: Array) -> Array:
    """(..., 2 HALF) taps at lags 1 - HALF to HALF, for delays from 0 to 1 sample."""
    lags = _LAGS - np.asarray(fractions)[..., None]
    # The exponential of a semicircle: as good as Kaiser's window, and quicker.
    return np.sinc(lags) * np.exp(10 * (np.sqrt(np.maximum(1 - (lags / HALF) ** 2, 0)) - 1))


def impulse_response(delays: Array, gains: Array) -> tuple[int, Array]:
    """The lag of the first tap, and the taps, of echoes at `delays` samples."""
    whole = np.floor(delays).astype(int)
    taps = np.zeros(np.ptp(whole) + 2 * HALF, complex)
    places = (whole - whole.min())[:, None] + np.arange(2 * HALF)
    np.add.at(taps, places, gains[:, None] * delay_taps(delays - whole))
    return int(whole.min()) + 1 - HALF, taps


def phasors(turns: Array) -> Array:
    """complex64 `exp(2 pi j turns)`."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result
