"""One antenna's symbols of an interval, and the few compiled passes that read and change them."""

import cmath
import functools

import numpy as np
from scipy import fft

from ...support.arrays import Array
from ...support.installation import require_core
from ...waveform.spec import Spec
from ..carrier_space import add_products, inner, mixed, window_len
from .slow_time import phasors


def in_time(readers: Array) -> Array:
    """What reads from a window that which `readers` read from its spectrum."""
    return fft.ifft(readers, norm="forward").astype(np.complex64)


@functools.lru_cache(maxsize=8)
def leads(fft_len: int, symbol_len: int, size: int) -> Array:
    """How far each of a window's samples is from its symbol's middle, in symbols."""
    return ((np.arange(size) - (fft_len - 1) / 2) / symbol_len).astype(np.float32)


class Windows:
    """The samples that a receiver transforms, one row for each symbol. They are changed in place.

    Vectors are over a window's samples. With continuous sending they are for windows that have been
    turned back, in which the pulse stands still, unless they are called `raw`.

    Attributes:
        offset: The frequency that has been taken out so far, in cycles a sample.
        lead: Their `leads`.
        advances: Of the pulse, in the first symbols up to where it repeats.
    """

    def __init__(self, spec: Spec, symbols: Array, first_symbol: int) -> None:
        self.spec, self.symbols, self.first_symbol = spec, symbols, first_symbol
        self.count, self.size, self.offset = len(symbols), window_len(spec), 0.0
        self.rows, self._core = symbols[:, spec.symbol_len - self.size :], require_core()
        self.lead = leads(spec.fft_len, spec.symbol_len, self.size)
        numbers = range(first_symbol, first_symbol + min(spec.cycle, self.count))
        self.advances = [number % spec.cycle * spec.guard_len % spec.fft_len for number in numbers]
        self._phases = [np.s_[k :: spec.cycle] for k in range(len(self.advances))]

    def levels(self) -> Array:
        """(2, symbols): each window's largest real or imaginary part, and its energy."""
        self._core.levels(self.rows, out := np.empty((2, self.count), np.float32))
        return out

    def read(self, vectors: Array, raw: bool = False, of: str = "samples") -> Array:
        """(vectors, symbols) products with the samples, their IQ "image" or their running "sum"."""
        slow, fast = self._wave(-2 * self.offset if of == "image" else -self.offset * (of == "sum"))
        series = np.empty((len(vectors), self.count), np.complex64)
        for phase, advance in zip(self._phases, self.advances, strict=True):
            turned = np.roll(vectors, -advance, axis=1) if advance and not raw else vectors
            if of == "image":
                turned = turned.conj() * fast
            elif of == "sum":
                turned = np.cumsum((turned / fast)[:, ::-1], axis=1)[:, ::-1] * fast - turned / 2
            series[:, phase] = inner(self.rows[phase], turned).T
        return series.conj() * slow if of == "image" else series

    def integrate(self, share: float) -> None:
        """Add a share of each window's running sum. That undoes a DC blocker, up to a constant."""
        self._core.integrate(self.rows, share, cmath.exp(-2j * np.pi * self.offset))

    def add(self, series: Array, vectors: Array, raw: bool = False) -> None:
        """Add each vector with the factors of its row of `series`."""
        for phase, advance in zip(self._phases, self.advances, strict=True):
            turned = np.roll(vectors, -advance, axis=1) if advance and not raw else vectors
            add_products(self.rows[phase], series[:, phase].T, turned)

    def sums(self, weights: Array, turns: float = 0.0, slopes: Array | None = None) -> Array:
        """A window for each row of `weights`. What makes `turns` in a symbol is de-skewed.

        With the `slopes` of the weights' envelope, its neighbours in Doppler are de-skewed too.
        """
        total = np.zeros((len(weights), self.size), np.complex64)
        for phase, advance in zip(self._phases, self.advances, strict=True):
            part = mixed(weights[:, phase], self.rows[phase])
            if slopes is not None:
                part = self._sensed(part)
                part += self.lead * self._sensed(mixed(slopes[:, phase], self.rows[phase]))
            if turns:
                part *= phasors(-turns * self.lead)
            total += np.roll(part, advance, axis=1) if advance else part
        return total

    def _sensed(self, windows: Array) -> Array:
        """Without the data, which de-skewing would spread to the other carriers."""
        if not self.spec.comm:
            return windows
        # A padded frame's bins are not its carriers, so there the nearest carrier decides.
        carriers = np.round(fft.fftfreq(self.size) * self.spec.fft_len).astype(int)
        return fft.ifft(fft.fft(windows) * ~self.spec.comm_mask[carriers])

    def means(self, weights: Array, period: int, turns: float = 0.0) -> Array:
        """(groups, bins): what stands still in each of `period` groups, or what makes `turns`."""
        shares = weights * (np.arange(self.count) % period == np.c_[:period])
        shares /= np.abs(shares).sum(axis=1, keepdims=True) + np.float32(1e-30)
        spectra = fft.fft(self.sums(shares, turns))
        return fft.fft(spectra, axis=0, norm="forward") if period > 1 else spectra

    def carriers(self, bins: Array) -> Array:
        """(symbols, bins) of the raw windows' spectra."""
        table = np.empty((self.count, len(bins)), np.complex64)
        self._core.carriers(self.rows, bins.tolist(), table, False)
        return table

    def add_carriers(self, bins: Array, table: Array) -> None:
        """Add such values."""
        self._core.carriers(self.rows, bins.tolist(), np.ascontiguousarray(table, "c8"), True)

    def scale(self, factors: Array, slopes: Array | None = None) -> None:
        """Multiply each window by a factor, which changes by its slope in the time of a symbol."""
        self._modulate([factors, 0 if slopes is None else slopes, 0], [1, self.lead, 0])

    def retune(self, by: float, image: complex = 0) -> None:
        """Take out a share of the receiver's IQ image, and then a frequency in cycles a sample."""
        (slow, fast), (back, within) = self._wave(-by), self._wave(-by - 2 * self.offset)
        self._modulate([slow, 0, -image * back], [fast, 0, within])
        self.offset += by

    def _wave(self, frequency: float) -> tuple[Array | float, Array | float]:
        """A tone as a factor for each symbol and one for each sample. Its phase is 0 halfway."""
        if not frequency:
            return 1.0, 1.0
        turns = frequency * self.spec.symbol_len
        places = np.arange(self.count) - (self.count - 1) / 2
        return phasors(turns * places), phasors(turns * self.lead)

    def _modulate(self, by_symbol: list, by_sample: list) -> None:
        slow, fast = np.empty((self.count, 3), "c8"), np.empty((3, self.size), "c8")
        for term in range(3):
            slow[:, term], fast[term] = by_symbol[term], by_sample[term]
        self._core.modulate(self.rows, slow, fast)
