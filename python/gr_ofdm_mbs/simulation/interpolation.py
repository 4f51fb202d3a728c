"""Fractional delays by a windowed sinc: the error is below -80 dB up to 0.46 of the rate."""

from fractions import Fraction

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


class Tone:
    """A phasor that makes `turns` in each sample, and is 1 at sample 0."""

    def __init__(self, turns: float) -> None:
        self.turns, self._exact, self._ramp = turns, Fraction(turns), np.zeros(0, np.complex64)

    def at(self, start: int, count: int) -> Array:
        """Samples from `start` on, which may be as large as a UNIX time makes it."""
        if len(self._ramp) < count:
            self._ramp = phasors(self.turns * np.arange(count))
        first = np.exp(2j * np.pi * float(self._exact * start % 1))
        return self._ramp[:count] * np.complex64(first)
