"""Finds a packet's training symbols in time and frequency.

Repetition and prefix correlators, as in gr-digital, lock to the sensing symbol, which repeats for
ever. So this correlates with the training itself, within the sender's own carriers. A link
that is idle searches all the time, so a coarse search first picks the offsets that are worth it.
With nothing compiled, all offsets are searched finely, which takes several times as long.
"""

import math

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from ..waveform.frames import with_guard
from .compiled import optional_link
from .packets import PacketFormat

_THRESHOLD = 0.17  # of the band's energy; noise passes it about once in 1e11 trials
# The coarse search has half as many offsets and 0.7 times as many lags. On average it sees 0.7 of
# a match, and at worst 0.37. Noise passes in about one search of twenty.
_COARSE_LAGS, _COARSE_THRESHOLD = 1.4, _THRESHOLD / 2


class Acquisition:
    """Searches `size` samples at a time, for training that starts within the first `step`.

    The frequency offsets that it tries are `grain` carrier spacings apart.
    """

    def __init__(self, packets: PacketFormat, max_offset: float) -> None:
        spec, n = packets.spec, packets.spec.fft_len
        grid = np.zeros((packets.training, n), complex)
        grid[:, packets.carriers] = packets.known[: packets.training]
        training = with_guard(spec, fft.ifft(grid)).ravel()
        self.size = fft.next_fast_len(5 * len(training), real=True)
        self.step = self.size - len(training) - spec.symbol_len
        self._per_carrier = self.size / n

        # The band may wrap around the Nyquist frequency, so it is laid out from its widest gap.
        carriers = packets.carriers
        first = carriers[(np.diff(carriers, append=carriers[0] + n).argmax() + 1) % len(carriers)]
        width = math.ceil((((carriers - first) % n).max() + 1) * self._per_carrier)
        self._bins = round((first - 0.5) * self._per_carrier) + np.arange(width)
        self._mask = np.isin(np.rint(self._bins / self._per_carrier) % n, carriers % n)
        template = fft.fft(training, self.size)[self._bins % self.size] * self._mask
        self._template = (template.conj() / np.linalg.norm(template)).astype(np.complex64)
        self._short = fft.next_fast_len(2 * width)
        self._window = round(len(training) * self._short / self.size)
        self.grain = 2 / self._per_carrier
        # Two bins are 0.4 of a turn over the training: at worst 0.6 dB is lost.
        reach = math.ceil(max_offset * self._per_carrier / 2)
        self._shifts = 2 * np.arange(-reach, reach + 1)

        self._coarse = None
        if compiled := optional_link():
            half = math.ceil(reach / 2)
            coarse = 4 * np.arange(-half, half + 1)
            self._neighbours = np.abs(coarse[:, None] - self._shifts) <= 2
            lags = fft.next_fast_len(math.ceil(_COARSE_LAGS * width), real=True)
            window = round(len(training) * lags / self.size)
            first_bin, matched = (self._bins[0] + coarse[0]) % self.size, self._template.tolist()
            self._coarse = compiled.coarse_search(
                self.size, first_bin, matched, len(coarse), 4, lags, window
            )

    def search(self, samples: Array) -> tuple[int, float] | None:
        """The first sample of the earliest training, and its offset in carrier spacings."""
        if self._coarse is None:
            return self._finely(fft.fft(samples), self._shifts)
        if not (passed := self._coarse(samples, _COARSE_THRESHOLD)):
            return None
        spectrum = np.empty(self.size, np.complex64)
        self._coarse.copy_spectrum(spectrum)
        return self._finely(spectrum, self._shifts[self._neighbours[passed].any(axis=0)])

    def _finely(self, spectrum: Array, shifts: Array) -> tuple[int, float] | None:
        bands = spectrum.take(self._bins + shifts[:, None], mode="wrap") * self._mask
        lags = math.ceil(self.step * self._short / self.size)
        reach = self._short - self._window
        match = abs2(fft.ifft(bands * self._template, self._short, norm="forward")[:, :reach])
        energy = np.cumsum(abs2(fft.ifft(bands, self._short, norm="ortho")), axis=1, dtype=float)
        # The floor keeps rounding errors in a silent stretch from looking like a match.
        score = match / (
            energy[:, self._window :] - energy[:, :reach] + 1e-4 * energy[:, -1:] + 1e-30
        )
        best = score.max(axis=0)
        passed = np.flatnonzero(best[:lags] > _THRESHOLD)
        if not len(passed):
            return None
        lag = passed[0] + int(best[passed[0] : passed[0] + self._window].argmax())
        shift = shifts[score[:, lag].argmax()]
        return round(lag * self.size / self._short), shift / self._per_carrier
