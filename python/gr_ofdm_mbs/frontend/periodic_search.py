"""The stations' pulses at any delay, as a window sees them that is not on their symbols."""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from ..waveform.design import Design
from ..waveform.frames import sensing_loop, turn_factors
from .carrier_space import CarrierSpace

_FINE = 4  # delays that are tried in a sample


class PeriodicSearch:
    """The sensing signal is periodic, so one period holds every delay.

    A group's signal is so once its turn is taken back evenly over the samples. The stations below
    are that group's.
    """

    def __init__(self, design: Design, space: CarrierSpace, group: int) -> None:
        self.space, loop = space, sensing_loop(space.spec, design.per_group.pulses)
        self.period: int = loop.shape[1]
        self._start = design.spec.symbol_len - space.size
        turns = turn_factors(design.spec.turn(group) / self.period, design.spec.symbol_len)
        loop, self._turns = loop * turns[: self.period].conj(), turns[self._start :]
        self._loops = fft.fft(loop)
        self._energies = self._correlated(fft.fft(abs2(loop)), np.ones(space.size)).real

    def _correlated(self, spectra: Array, window: Array) -> Array:
        """(stations, delays in steps of 1 / _FINE)."""
        row = np.zeros(self.period, complex)
        row[(self._start + np.arange(len(window))) % self.period] = window
        fine = np.zeros((len(spectra), _FINE * self.period), complex)
        fine[:, np.rint(fft.fftfreq(self.period) * self.period).astype(int)] = (
            fft.fft(row) * spectra.conj()
        )
        return _FINE * fft.ifft(fine)

    def explained(self, spectrum: Array) -> Array:
        """(stations, delays in steps of 1 / 4): the energy of a spectrum that each pulse has."""
        products = self._correlated(self._loops, fft.ifft(spectrum) * self._turns.conj())
        return self.space.size * abs2(products) / np.maximum(self._energies, 1e-30)

    def delays(self) -> Array:
        """Of the columns of `explained`. Those a little too early are negative."""
        early = min(self.period // 8, (self.period - self.space.spec.guard_len) // 2)
        return (np.arange(_FINE * self.period) / _FINE + early) % self.period - early

    def spectra(self, station: int | Array, delays: Array) -> Array:
        """(delays, bins) of a window."""
        ramps = np.exp(-2j * np.pi * np.outer(delays, fft.fftfreq(self.period)))
        places = (self._start + np.arange(self.space.size)) % self.period
        return fft.fft(fft.ifft(self._loops[station] * ramps)[:, places] * self._turns)
