"""Takes out the radio's IQ image, which steering would turn into a moving echo.

The radio mirrors about its own carrier. Steering by a phase p thus leaves `c conj(z) exp(-2jp)` in
the samples z, which no later repair can know. The share c is fitted where no echo can
be. It is that of the self-coupling, so it covers the transmitter's image and the receiver's.
"""

import numpy as np
from scipy import fft

from ...support.arrays import Array, from_db
from ...support.installation import require_core
from ..carrier_space import carrier_space
from ..repair.images import image_share
from ..repair.slow_time import SURE
from .setup import STRIDE, ClockSetup

_SYMBOLS = 16  # of a look that are measured
_LEAST, _MOST = from_db(-65), from_db(-6)  # the symbols' edges ring at the first


class SteeredImage:
    """Of one channel. Does nothing with a design that leaves no room beside the echoes."""

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, self._space = setup, carrier_space(setup.design.per_group)
        self._share, self._looks = 0j, 0

    def restart(self) -> None:
        """The station is about to join, which changes the share."""
        self._share, self._looks = 0j, 0

    def remove(
        self, steered: Array, start: int, turns: float, frequency: float, raw: Array
    ) -> None:
        """In place, from the grid's sample `start` on.

        Sample i was turned back by `turns + i * frequency`. `raw` shows the radio's DC offset.
        """
        symbols, first = self._setup.whole_symbols(steered, start)
        if self._space.divided and len(symbols) >= _SYMBOLS:
            if self._looks < STRIDE or not self._looks % STRIDE:
                self._share = self._measured(symbols, first, start, turns, frequency, raw.mean())
            self._looks += 1
        if self._share:
            require_core().subtract_image(steered, self._share, -2 * turns, -2 * frequency)

    def _measured(
        self, symbols: Array, first: int, start: int, turns: float, frequency: float, dc: complex
    ) -> complex:
        space, spec = self._space, self._setup.spec
        rows = np.arange(0, len(symbols), -(-len(symbols) // _SYMBOLS))
        opens = spec.symbol_len - space.size
        begins = first * spec.symbol_len + round(self._setup.delay) - start + opens
        back = np.outer(
            np.exp(-2j * np.pi * (turns + frequency * (begins + rows * spec.symbol_len))),
            np.exp(-2j * np.pi * frequency * np.arange(space.size)),
        ).astype(np.complex64)
        windows = symbols[rows, opens:] - np.complex64(dc) * back  # the offset is its own image
        spectra = fft.fft(np.array([windows, windows.conj() * back**2]))
        if spec.cycle > 1:
            advances = (first % spec.cycle + rows) * spec.guard_len % spec.fft_len
            spectra *= np.exp(-2j * np.pi * np.outer(advances, space.frequencies))
        seen, mirror = space.outside(spectra)
        share, variance, _ = image_share(seen, mirror, 0)
        least = max(SURE * variance * space.size / (space.room * space.band.sum()), _LEAST)
        return share if least < abs(share) ** 2 < _MOST else 0j
