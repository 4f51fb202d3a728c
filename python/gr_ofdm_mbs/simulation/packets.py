"""Interference from another network: OFDM packets with the numerology of 802.11a.

The sizes are counted in samples, so the packets are Wi-Fi's at 20 MS/s, and fill the same share of
the band at any other rate.
"""

import math

import numpy as np
from scipy import fft

from ..support.arrays import Array
from .interpolation import phasors
from .linear_channel import BLOCK

_FFT_LEN, _GUARD_LEN = 64, 16
_CARRIERS = np.r_[-26:0, 1:27]
_FEWEST, _MOST = 10, 500  # symbols in a packet, log-uniform: 40 us to 2 ms at 20 MS/s
_MEAN_LEN = (_FFT_LEN + _GUARD_LEN) * (_MOST - _FEWEST) / math.log(_MOST / _FEWEST)  # samples
_SPREAD_DB = 10  # between the nearest sender and the farthest
_MOST_OFFSET = 0.005  # of a sender's carrier, in turns a sample: 17 ppm of 5.8 GHz at 20 MS/s


class Packets:
    """Packets that fill `share` of the time, at up to `dbfs`, with exponential gaps between."""

    def __init__(self, share: float, dbfs: float, rng: np.random.Generator) -> None:
        self._dbfs, self._rng = dbfs, rng
        self._mean_gap = _MEAN_LEN * (1 - share) / share
        self._gap = self._draw_gap()  # silent samples before the rest of the packet
        self._rest = self._draw_packet()

    def _draw_gap(self) -> int:
        return round(min(self._rng.exponential(self._mean_gap), 1e18))

    def _draw_packet(self) -> Array:
        rng = self._rng
        count = round(_FEWEST * (_MOST / _FEWEST) ** rng.random())
        grid = np.zeros((count, _FFT_LEN), np.complex64)
        grid[:, _CARRIERS] = phasors(rng.integers(4, size=(count, len(_CARRIERS))) / 4)
        bodies = fft.ifft(grid, norm="forward")
        samples = np.hstack([bodies[:, -_GUARD_LEN:], bodies]).ravel()
        size = 10 ** ((self._dbfs - _SPREAD_DB * rng.random()) / 20) / math.sqrt(len(_CARRIERS))
        turns = rng.random() + rng.uniform(-_MOST_OFFSET, _MOST_OFFSET) * np.arange(len(samples))
        return np.float32(size) * samples * phasors(turns)

    def block(self, index: int) -> Array:
        """The next BLOCK samples, whatever their index."""
        samples, at = np.zeros(BLOCK, np.complex64), self._gap
        while at < BLOCK:
            part, self._rest = np.split(self._rest, [BLOCK - at])
            samples[at : at + len(part)] = part
            at += len(part)
            if not len(self._rest):
                at += self._draw_gap()
                self._rest = self._draw_packet()
        self._gap = at - BLOCK
        return samples
