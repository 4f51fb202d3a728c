"""The spectra of symbols that are nearly in step with station 0, and its share of them.

The station's own leak may be far stronger. One fixed filter takes out whatever the other stations,
and this one, could put within the guard; a linear filter gives readings that move smoothly.
"""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ...support.arrays import Array, signed_carriers
from ...waveform.frames import turn_factors
from .paths import Heard, PathFit
from .setup import ClockSetup

_MARGIN = 3  # samples on each side of the guard in which the others are taken out too
_REJECTION = 1e6  # their power over the noise, as the filter assumes it: a self-coupling's
_PATHS = 12  # in one group: three stations with three reflections each


class ClockMeter:
    """Works on the sensing carriers of whole symbols, where no data falls.

    Attributes:
        filter: A spectrum times this sums to the gain of station 0's direct path.
        bandwidth: The root mean square of the carriers about their middle, in radians a sample.
    """

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, spec = setup, setup.spec
        self._bins = np.flatnonzero(spec.sensing_mask[1:]) + 1  # DC has the receiver's offset
        carriers = signed_carriers(spec.fft_len)[self._bins]
        self.fit = PathFit(setup.design.symbols[:, self._bins], carriers, spec.fft_len)
        self.bandwidth = float(np.std(self.fit.slopes.imag))
        # The window opens early, where the edges of the strongest paths ring less.
        self._early = min(spec.guard_len // 8, 4) * (spec.frame == "cp")
        self.filter = self._filter_for_station_0().conj()

    def _filter_for_station_0(self) -> Array:
        """C^-1 a, for the direct path a, and the covariance C of noise and the others' echoes.

        Those echoes also ring across the window's ends, which adds a few samples of any value.
        """
        fit, spec, flights = self.fit, self._setup.spec, self._setup.flights
        size, margin = len(self._bins), np.arange(-_MARGIN, _MARGIN + 1)
        others = np.vstack([fit.pulses[spec.groups : len(flights) : spec.groups], np.ones(size)])
        zones = np.zeros((len(others), spec.fft_len))
        zones[:-1, np.arange(-_MARGIN, spec.guard_len + _MARGIN + 1) % spec.fft_len] = _REJECTION
        ends = [-self._early] if spec.frame == "cp" else [0, spec.guard_len]
        zones[-1, np.add.outer(ends, margin) % spec.fft_len] = _REJECTION * (not spec.continuous)

        def covariance(vector: Array) -> Array:
            wide = np.zeros(zones.shape, complex)
            wide[:, self._bins] = vector * others.conj()
            return vector + (fft.fft(fft.ifft(wide) * zones)[:, self._bins] * others).sum(axis=0)

        direct = fit.pulses[0] * np.exp(fit.slopes * flights[0])
        operator = LinearOperator((size, size), covariance, dtype=complex)
        weights = cg(operator, direct, atol=0, maxiter=500)[0]
        return weights / np.vdot(direct, weights)

    def spectra(self, symbols: Array, first: int, group: int = 0) -> tuple[Array, Array]:
        """From rows of symbols from number `first` on: (parts, carriers), and each part's middle.

        They hold one group's still paths. Symbols that fill no part are left out.
        """
        spec, count = self._setup.spec, self._setup.part
        n, guard, size = spec.fft_len, spec.guard_len, len(symbols) // count
        parts = symbols[: size * count].reshape(size, count, spec.symbol_len)
        if group:
            parts = parts * turn_factors(-spec.turn(group), count).astype(np.complex64)[:, None]
        start, total = (guard - self._early) * (spec.frame == "cp"), np.zeros((size, n), "c8")
        for turn in range(min(spec.cycle, count)):
            sums = parts[:, turn :: spec.cycle].sum(axis=1)
            if spec.frame == "zp":
                sums[:, :guard] += sums[:, n:]
            total += np.roll(sums[:, start : start + n], turn * guard, axis=1)
        numbers = first % n + count * np.arange(size) if spec.continuous else 0
        late = self._early + self._setup.delay - round(self._setup.delay) - numbers * guard % n
        spectra = fft.fft(total)[:, self._bins] * np.exp(-np.outer(late, self.fit.slopes)) / count
        return spectra.astype(np.complex64), (np.arange(size) + 0.5) * count * spec.symbol_len

    def survey(self, spectrum: Array, own: bool, group: int = 0) -> Heard:
        """The direct paths of a group's stations; `own` says whether this one sends."""
        return self.fit(spectrum.astype(complex), self._setup.spans(own, group), _PATHS)
