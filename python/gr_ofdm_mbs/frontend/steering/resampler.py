"""Reads a stream between its samples, and shifts its frequency.

The taps are a sinc under Kaiser's window. They stop all that lies beyond half the rate, so the
response is the same for every fraction of a sample, and a still echo stays still while the
fraction slides.
"""

import math

import numpy as np
from scipy.special import i0

from ...support.arrays import Array
from ...support.installation import require_core

WIDEST = 0.47  # cycles a sample that can be passed
_STOP_DB = 95.0  # under a self-coupling, what moves with the fraction stays in the noise
_STEPS = 512  # fractions in the table; between them the error is -110 dB


class Resampler:
    """Passes frequencies up to `edge` cycles a sample.

    Attributes:
        reach: Samples that must be there on each side of a place that is read.
    """

    def __init__(self, edge: float) -> None:
        half = math.ceil((_STOP_DB - 7.95) / (14.36 * (0.5 - edge)) / 2)  # Kaiser's formulas
        beta, band = 0.1102 * (_STOP_DB - 8.7), 0.5 + edge
        lags = np.arange(1 - half, half + 1) - np.arange(_STEPS + 1)[:, None] / _STEPS
        # With no step at the window's ends, the last row is the first, one sample later.
        window = (i0(beta * np.sqrt(1 - (lags / half) ** 2)) - 1) / (i0(beta) - 1)
        self._table = (band * np.sinc(band * lags) * window).astype(np.float32)
        self._half, self.reach, self._core = half, half + 3, require_core()

    def __call__(self, samples: Array, first: float, drift: float, out: Array) -> Array:
        """Fills `out` with the signal at the places `first + i * (1 + drift)`."""
        self._core.resample(out, samples, first + 1 - self._half, drift, self._table)
        return out


def shifted(samples: Array, turns: float, frequency: float, out: Array | None = None) -> Array:
    """Sample i times `exp(2 pi j (turns + i * frequency))`. `out` may be `samples`."""
    out = np.empty(len(samples), np.complex64) if out is None else out
    require_core().shift_frequency(out, samples, turns, frequency)
    return out
