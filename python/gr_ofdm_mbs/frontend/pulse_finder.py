"""Finds a station's own pulse in what it receives.

The sensing signal is periodic, so the mean of many periods is one period, circularly convolved with
the loop. That holds in both frames, and for continuous sending. With groups a period has a symbol
for each, and only every G-th of its frequencies is of the own group.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2, signed_carriers
from ..waveform.design import Design, require_design
from ..waveform.frames import sensing_loop
from ..waveform.spec import station_index

_ALIKE = 0.6  # what a peak between two samples keeps of its height
_FAINTEST = 0.05  # against the strongest path; weaker peaks may be its sidelobes
_ABOVE_NOISE = 4.5  # times the median; noise reaches that once in a million lags
_FINE = np.linspace(-0.7, 0.7, 15)  # samples around a peak; a parabola goes through the best three


class PulseFinder:
    """Correlates rows of `period` samples with the pulses of the station's group.

    Attributes:
        step: Samples after which the own signal repeats but for its phase.
    """

    def __init__(self, design: Design, station: int) -> None:
        spec = self.spec = require_design(design).spec
        self.station = station_index(spec, station)
        loop = sensing_loop(spec, design.pulses)
        self.period: int = loop.shape[1]
        self.step = self.period // spec.groups
        self.frequencies = signed_carriers(self.period) / self.period
        self.band = spec.sensing_mask[np.rint(self.frequencies * spec.fft_len).astype(int)]
        self.band[0] = False  # a receiver's DC offset
        group = spec.group(self.station)
        self.band &= np.arange(self.period) % spec.groups == group
        self._own = self.station // spec.groups  # among those of the group
        self.spectra = fft.fft(loop) * self.band
        self._energy = abs2(self.spectra[self.station]).sum()
        self._matched = self.spectra[group :: spec.groups].conj().astype(np.complex64)
        turns = 2j * np.pi * self.frequencies
        self._roots = np.exp(turns).astype(np.complex64)
        self._fine = np.exp(np.outer(_FINE, turns)).astype(np.complex64)

    def strength(self, rows: Array) -> tuple[Array, Array]:
        """For each row: the own pulse's amplitude, and whether that is more than noise."""
        spectra = fft.fft(rows) * self.band
        peak = np.abs(fft.ifft(spectra * self._matched[self._own], norm="forward")).max(-1)
        share = min(0.3, 20 / self.band.sum())
        return peak / self._energy, peak**2 > share * self._energy * abs2(spectra).sum(axis=-1)

    def _own_lags(self, level: Array) -> Array:
        """Where the own pulse is, from the (rows, stations, step) correlations.

        The stations' pulses may be shifts of one another, and without symbol edges nothing tells
        them apart but their order: the own one arrives first.
        """
        own, highest = level[:, self._own], level.max(axis=2)
        top = highest.max(axis=1, keepdims=True)
        alike = highest >= (_ALIKE if self.spec.continuous else 1) * top
        # Each such peak proposes the strongest own one within a guard before it.
        peaks = level.argmax(axis=2)
        near = (peaks[..., None] - np.arange(self.spec.guard_len + 2)) % self.step
        heights = own[np.arange(len(own))[:, None, None], near]
        leads = heights.argmax(axis=2)
        median = np.partition(own, self.step // 2)[:, self.step // 2, None]
        clear = heights.max(axis=2) > np.maximum(_FAINTEST * top, _ABOVE_NOISE * median)
        proposed = alike & (clear | ~alike[:, self._own, None])
        proposed[:, self._own] = alike[:, self._own]
        ranks = np.where(proposed, leads + 0.5 * (np.arange(level.shape[1]) == self._own), -1)
        return (peaks - leads)[np.arange(len(own)), ranks.argmax(axis=1)] % self.step

    def delays(self, rows: Array) -> Array:
        """How late the own pulse is in each row, in samples, modulo the step."""
        cross = fft.fft(rows)[:, None] * self._matched
        lags = self._own_lags(np.abs(fft.ifft(cross)[..., : self.step]))
        shifts = self._roots[np.outer(lags, np.arange(self.period)) % self.period]
        # A matrix product would wake BLAS's threads, which then spin.
        fine = np.abs(((cross[:, self._own] * shifts)[:, None] * self._fine).sum(axis=2))
        best = 1 + fine[:, 1:-1].argmax(axis=1)
        left, top, right = (fine[np.arange(len(rows)), best + side] for side in (-1, 0, 1))
        rest = np.clip(0.5 * (right - left) / (2 * top - left - right + 1e-30), -1, 1)
        return lags + _FINE[best] + (_FINE[1] - _FINE[0]) * rest

    def delay(self, row: Array) -> float:
        """The same for one row."""
        return float(self.delays(row[None])[0])
