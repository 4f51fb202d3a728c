"""What a radio's converters and filters do to the samples."""

import numpy as np

from ..support import limits
from ..support.arrays import Array, from_db
from ..support.values import real
from .interpolation import impulse_response
from .linear_channel import BLOCK, LinearChannel
from .noise import white_noise

# Ripple comes from reflections in the front end: their delays in samples, and their shares.
_REFLECTIONS = np.array([3.4, 11.6]), np.array([0.6 * np.exp(0.7j), 0.4 * np.exp(-2.1j)])


def quantised(samples: Array, bits: int = 16) -> Array:
    """As converters with a full scale of 1 pass them."""
    top = np.float32(2 ** (bits - 1) - 1)
    parts = np.clip(np.ascontiguousarray(samples, np.complex64).view(np.float32), -1, 1)
    parts[np.isnan(parts)] = 0
    return (np.rint(parts * top) / top).view(np.complex64)


class FrontEnd(LinearChannel):
    """A loop delay, ripple, a gain, noise and a DC offset, on each channel."""

    def __init__(
        self,
        channels: int,
        loop_delay: float,
        ripple_db: float,
        dc_offset: float,
        gain: float,
        noise: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(channels, channels)
        delay = real("loop_delay", loop_delay, 0, limits.PATH_DELAY)
        swing = from_db(real("ripple_db", ripple_db, 0, 20) / 2)  # peak to peak
        gains = np.append(1, (swing - 1) / (swing + 1) * _REFLECTIONS[1])
        self._first, self._taps = impulse_response(
            delay + np.append(0, _REFLECTIONS[0]), gain * gains
        )
        self._dc = real("dc_offset", dc_offset, 0, 1) * np.exp(
            2j * np.pi * rng.random((channels, 1))
        )
        self._noise, self._rng = noise, rng

    def _lags(self) -> tuple[int, int]:
        return self._first, self._first + len(self._taps)

    def _render(self) -> Array:
        received = white_noise(self._rng, self.outputs, BLOCK, self._noise) + self._dc.astype(
            np.complex64
        )
        for channel, row in enumerate(received):
            row += self._convolved(channel, self._first, self._taps)
        return received
