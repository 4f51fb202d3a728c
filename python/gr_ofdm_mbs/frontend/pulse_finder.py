"""Finds a station's own pulse in what it receives.

The sensing signal is periodic, so the mean of many periods is one period, circularly convolved with
the loop. That holds in both frames, and for continuous sending.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2, signed_carriers
from ..waveform.design import Design, require_design
from ..waveform.frames import sensing_loop
from ..waveform.spec import station_index

_ALIKE = 0.6  # what a peak between two samples keeps of its height
_FAINTEST = 0.05  # against the strongest path; weaker peaks may be its sidelobes


class PulseFinder:
    """Correlates rows of `period` samples with the stations' pulses."""

    def __init__(self, design: Design, station: int) -> None:
        spec = self.spec = require_design(design).spec
        self.station = station_index(spec, station)
        loop = sensing_loop(spec, design.pulses)
        self.period: int = loop.shape[1]
        self.frequencies = signed_carriers(self.period) / self.period
        self.band = spec.sensing_mask[np.rint(self.frequencies * spec.fft_len).astype(int)]
        self.band[0] = False  # a receiver's DC offset
        self.spectra = fft.fft(loop) * self.band
        self._energy = abs2(self.spectra[self.station]).sum()

    def strength(self, rows: Array) -> tuple[Array, Array]:
        """For each row: the own pulse's amplitude, and whether that is more than noise."""
        spectra = fft.fft(rows) * self.band
        peak = np.abs(fft.ifft(spectra * self.spectra[self.station].conj(), norm="forward")).max(-1)
        share = min(0.3, 20 / self.band.sum())
        return peak / self._energy, peak**2 > share * self._energy * abs2(spectra).sum(axis=-1)

    def _own_lag(self, level: Array) -> int:
        """Where the own pulse is, from the (stations, period) correlations.

        The stations' pulses may be shifts of one another, and without symbol edges nothing tells
        them apart but their order: the own one arrives first.
        """
        own, highest = level[self.station], level.max(axis=1)
        alike = np.flatnonzero(highest >= (_ALIKE if self.spec.continuous else 1) * highest.max())
        choices = [(0, int(own.argmax()))] if self.station in alike else []
        for other in alike[alike != self.station]:
            near = (level[other].argmax() - np.arange(self.spec.guard_len + 2)) % self.period
            lead = int(own[near].argmax())
            if self.station not in alike or own[near[lead]] > _FAINTEST * highest.max():
                choices.append((lead, int(near[lead])))
        return max(choices, key=lambda choice: choice[0], default=(0, 0))[1]

    def delay(self, row: Array) -> float:
        """How late the own pulse is in one row, in samples, modulo the period."""
        cross = fft.fft(row) * self.spectra.conj()
        delay = float(self._own_lag(np.abs(fft.ifft(cross))))
        for step in (0.5, 0.1, 0.01):
            turns = np.exp(2j * np.pi * np.outer(delay + step * np.arange(-1, 2), self.frequencies))
            left, top, right = np.abs(turns @ cross[self.station])
            delay += float(
                np.clip(0.5 * step * (right - left) / (2 * top - left - right + 1e-30), -1, 1)
            )
        return delay
