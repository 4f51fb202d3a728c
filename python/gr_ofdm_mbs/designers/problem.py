"""What all designers share: the sidelobes that count, the starts, and the progress record."""

import copy
from collections.abc import Callable

import numpy as np

from ..support.arrays import Array, abs2, signed_carriers, to_db
from ..waveform.correlation import Correlator, peaks
from ..waveform.spec import Spec

Progress = Callable[[int, float], None]


class Problem:
    """One run of a designer on a spec.

    Attributes:
        correlator: At the spec's zone and oversampling.
        weights: [m, k, lag] weight of each correlation's power; 0 in the mainlobe.
        bins: FFT bins of the sensing carriers, from the lowest carrier to the highest.
        history: The objective in dB after each iteration.
    """

    def __init__(self, spec: Spec, progress: Progress | None = None) -> None:
        self.spec = spec
        self.rng = np.random.default_rng(spec.seed)
        self._set_lags(spec.oversampling)
        self.carriers: Array = np.sort(signed_carriers(spec.fft_len)[spec.sensing_mask])
        self.bins: Array = self.carriers % spec.fft_len
        self.history: list[float] = []
        self._progress = progress

    def _set_lags(self, steps: int) -> None:
        spec = self.spec
        self.correlator = Correlator(spec, steps, spec.zone)
        side = np.abs(self.correlator.delays) >= spec.mainlobe + 1
        own = np.eye(spec.stations, dtype=bool)[:, :, None]
        self.weights: Array = np.where(own, side, spec.cross_weight)

    def refined(self) -> "Problem":
        """The same run with twice as many lags, if it is about peaks between the samples.

        The first sidelobe is narrow, and rises up to 1 dB between the points of a 4x grid.
        """
        other = copy.copy(self)
        if self.spec.objective == "psl" and 1 < self.spec.oversampling < 8:
            other._set_lags(2 * self.spec.oversampling)
        return other

    def record(self, level: float) -> None:
        """Note one iteration's objective, a power ratio."""
        self.history.append(float(to_db(level)))
        if self._progress:
            self._progress(len(self.history), self.history[-1])

    def converged(self, span: int, tolerance_db: float) -> bool:
        """Whether the objective has stayed within `tolerance_db` for `span` iterations.

        The alternating methods rise at times, and the top of such a rise is flat too.
        """
        if len(self.history) <= span or np.ptp(self.history[-span - 1 :]) >= tolerance_db:
            return False
        return self.history[-1] < min(self.history[-10 * span :]) + tolerance_db

    def iterations(self, default: int) -> int:
        """The spec's iteration limit, or the method's own."""
        return self.spec.max_iterations or default

    def allowance(self, wanted: int, share: float) -> int:
        """`wanted` iterations, or `share` of what the spec's limit leaves if that is fewer."""
        limit = self.spec.max_iterations
        return wanted if limit is None else min(wanted, int(share * (limit - len(self.history))))

    def level(self, pulses: Array, filters: Array) -> float:
        """The spec's objective: the weighted ISL per station or the weighted PSL."""
        power: Array = self.weights * abs2(self.correlator.correlate(pulses, filters))
        power /= abs2(peaks(pulses, filters))[:, None]
        if self.spec.objective == "psl":
            return float(power.max())
        return float(power.sum()) / (self.spec.stations * self.correlator.steps)

    def symbols(self, phases: Array) -> Array:
        """(..., N) symbols from the (..., K) phases of the sensing carriers."""
        symbols = np.zeros((*phases.shape[:-1], self.spec.fft_len), complex)
        symbols[..., self.bins] = np.exp(1j * phases)
        return symbols

    def phases(self, symbols: Array) -> Array:
        """The inverse of `symbols`."""
        return np.angle(symbols[..., self.bins])

    def matched(self, phases: Array) -> tuple[Array, Array]:
        """The symbols of (M, K) phases, and their matched filters."""
        symbols = self.symbols(phases)
        return symbols, np.fft.ifft(symbols)

    def random_phases(self) -> Array:
        """(M, K) uniform phases."""
        return self.rng.uniform(0, 2 * np.pi, (self.spec.stations, len(self.bins)))

    def chirp_phases(self) -> Array:
        """(K,) phases of a sweep that dwells equally on each sensing carrier."""
        count = len(self.carriers)
        arrival = np.arange(1, count) / count  # group delay, in symbols
        return -2 * np.pi * np.concatenate([[0], np.cumsum(arrival * np.diff(self.carriers))])

    def even_shifts(self) -> Array:
        """(M,) delays that spread the stations around the symbol, on the oversampled grid."""
        spec = self.spec
        ticks = np.arange(spec.stations) * spec.fft_len * spec.oversampling / spec.stations
        return np.rint(ticks) / spec.oversampling

    def shifted(self, phases: Array, shifts: Array) -> Array:
        """(M, K): one pulse's phases, delayed cyclically by each of `shifts` samples."""
        return phases - 2 * np.pi * np.outer(shifts, self.carriers) / self.spec.fft_len
