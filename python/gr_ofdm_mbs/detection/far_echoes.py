"""Echoes from beyond the guard, which a filter can take for another station's.

The stations' pulses are often shifts of one another. But a late echo has the end of the symbol
before at the start of its window, and so it has a part that no echo within the guard has.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..frontend.carrier_space import carrier_space, inner
from ..frontend.periodic_search import PeriodicSearch
from ..support.arrays import Array, abs2
from ..waveform.design import Design

_MOST_ROWS, _MOST_IN_ROW, _TRIED = 12, 4, 12
_SURE, _EXPLAINED = 20.0, 0.3  # over the noise of one dimension; of what is over the noise
_REACH_BINS, _REACH = 3.0, 2  # around a far echo's Doppler, and around what it leaves at a delay
_SPARE = 4.0


class FarEchoes:
    """For one group's spectra over the `bins` of a window's transform."""

    def __init__(self, design: Design, bins: Array, group: int) -> None:
        space = self._space = carrier_space(design.per_group)
        self._search, self._bins = PeriodicSearch(design, space, group), bins
        self._delays = self._search.delays()
        self._far = (self._delays < -3) | (self._delays > design.spec.guard_len + 3)
        self._used = np.isin(np.arange(space.size), bins) & space.band
        self._dimensions = max(space.room * space.band.sum() - (space.band & ~self._used).sum(), 1)
        # Continuous sending has no symbols to tell one period from the next.
        self.possible = space.divided and not design.spec.continuous

    def _whole(self, rows: Array) -> Array:
        spectra = np.zeros((*rows.shape[:-1], self._space.size), np.complex64)
        spectra[..., self._bins] = rows
        return spectra

    def _strongest(self, beside: Array) -> tuple[float, Array]:
        """The far pulse that explains most of what is no echo, and how much."""
        scores = self._search.explained(beside) * self._far
        scores *= (scores >= np.roll(scores, 1, 1)) & (scores > np.roll(scores, -1, 1))
        places = np.unravel_index(np.argsort(-scores, axis=None)[:_TRIED], scores.shape)
        station, delays = places[0], self._delays[places[1]]
        for _ in range(2):  # among the peaks, and then around the best
            pulses = self._search.spectra(station, delays) * self._used
            seen = self._space.outside(pulses)
            energies = abs2(seen).sum(axis=1) + 1e-4 * abs2(pulses).sum(axis=1)
            best = (explained := abs2(inner(seen, beside)) / energies).argmax()
            station, delays = station[best : best + 1], delays[best] + np.linspace(-0.5, 0.5, 9)
            station = station.repeat(len(delays))
        return float(explained[best]), pulses[best]

    def _in_row(self, row: Array, noise: float) -> list[Array]:
        beside = self._space.outside(self._whole(row))
        pulses: list[Array] = []
        while len(pulses) < _MOST_IN_ROW:
            if (over := abs2(beside).sum() - noise * self._dimensions) < _SURE * noise:
                break
            explained, pulse = self._strongest(beside)
            if explained < max(_SURE * noise, _EXPLAINED * over):
                break
            pulses.append(pulse)
            seen = self._space.outside(pulse)
            beside = beside - seen * np.vdot(seen, beside) / abs2(seen).sum()
        return pulses

    def images(self, rows: Array, suspects: Sequence[int], echoes: Sequence[Array]) -> set[int]:
        """Which of the (station, delay, Doppler bins, ...) echoes are what far ones leave.

        `suspects` are the Doppler bins that hold more than those echoes.
        """
        zero, found = len(rows) // 2, set()
        suspects = [d for d in suspects if any(abs(e[2] - d) < _REACH_BINS for e in echoes)]
        if not suspects:
            return set()
        # Differences lose the tails of strong echoes.
        some = rows[:: max(len(rows) // 16, 1)][:-1], rows[1 :: max(len(rows) // 16, 1)]
        beside = self._space.outside(self._whole(some[1][: len(some[0])] - some[0]))
        noise = float(np.median(abs2(beside).sum(axis=1))) / 2 / self._dimensions
        for doppler in suspects[:_MOST_ROWS]:
            row = rows[zero + doppler]
            least = max(noise, 1e-7 * float(abs2(row).sum()) / _SURE)
            if not (pulses := self._in_row(row, least)):
                continue
            seen = self._space.outside(np.array(pulses))
            for number, (station, delay, bins, *_) in enumerate(echoes):
                if abs(bins - doppler) < (_REACH_BINS if doppler else 0.5):
                    own = self._whole(rows[zero + round(bins)])
                    sizes = np.linalg.lstsq(seen.T, self._space.outside(own), rcond=1e-3)[0]
                    both = np.array([own, sizes @ pulses]) * self._space.filters[station].conj()
                    lags = round(delay) + np.arange(-_REACH, _REACH + 1)
                    there, left = abs2(fft.ifft(both)).take(lags, axis=1, mode="wrap")
                    if there[_REACH] < _SPARE * left.max():
                        found.add(number)
        return found
