"""Each station's first strong path: the self-coupling (TX-RX leakage), or a direct path."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ...waveform.spec import Spec
from ..carrier_space import CarrierSpace, inner
from .slow_time import phasors

AT_ZERO = 0.75  # samples within which a path is at range 0; 11 m from antenna to antenna at 20 MS/s
COUPLING_DBFS, COUPLING_DB = -55.0, 15.0  # and over the noise of a sample: no wall is so strong
NEAR_DELAYS = np.arange(-1, 3, 0.05)  # samples; the mainlobe of a path at range 0
EARLIEST = 6  # samples before the guard that are searched; a stock Channel Model is 3 early
_RIVAL = 0.1  # the first path is the earliest with this share of the strongest's power
_FAINTEST = 1e-5  # against any station's strongest: what ringing and images leave in a profile
_CLUTTERED = 100.0  # times the highest sidelobe of one path: that of ten, added in phase
_ABOVE_NOISE = 100.0  # the SNR at which a path's delay is known to a tenth of a sample


class Path(NamedTuple):
    """`delay` is in samples, and `energy` that of the path's spectrum."""

    station: int
    pulse: int
    group: int
    delay: float
    energy: float


class PathFinder:
    """`space` is that of one group's pulses, and the station sends one of those in `own`."""

    def __init__(self, space: CarrierSpace, spec: Spec, own: Sequence[int]) -> None:
        self._own = own
        self._stations, self._groups = spec.stations, spec.groups
        self._space, guard = space, space.spec.guard_len
        self._filters = (space.filters.conj() * space.size).astype(np.complex64)
        self._lags = np.arange(-min(EARLIEST, (space.size - guard) // 2), guard + 2)
        self._zero = -int(self._lags[0])
        self.noise_gains = abs2(space.filters).sum(axis=1).tolist()
        self._energies = abs2(space.pulses).sum(axis=1).tolist()
        between = np.exp(-1j * np.pi * space.frequencies)
        self._leak, self._sidelobe = _FAINTEST, _FAINTEST
        for station, pulse in enumerate(space.pulses):
            levels = abs2(fft.ifft(self._filters[:, None] * [pulse, pulse * between]))
            others = np.delete(levels[..., np.arange(-guard, guard + 1)], station, axis=0)
            self._leak = max(self._leak, 4 * float(others.max(initial=0)))
            before = levels[station][:, -guard : -spec.mainlobe - 1].max(initial=0)
            self._sidelobe = min(max(self._sidelobe, _CLUTTERED * float(before)), _RIVAL)
        self.shapes = functools.lru_cache(8)(self._shapes)
        self.readers = functools.lru_cache(8 * spec.stations)(self._readers)

    def levels(self, spectra: Array) -> Array:
        """(..., pulses, delays): the power of the filters' outputs, at all delays."""
        return abs2(fft.ifft(self._filters * spectra[..., None, :]))

    def __call__(self, means: Array, noise: float) -> list[Path]:
        """Of the stations that have one, from each group's mean. `noise` is that of one bin."""
        levels = self.levels(means).take(self._lags, axis=-1).swapaxes(0, 1)
        levels = levels.reshape(-1, len(self._lags))[: self._stations]
        tops, found = levels.max(axis=1).tolist(), []
        for station, (level, top) in enumerate(zip(levels.tolist(), tops, strict=True)):
            pulse, group = divmod(station, self._groups)
            # What the other stations' paths leave in this profile may add up.
            others = (sum(map(math.sqrt, tops[group :: self._groups])) - math.sqrt(top)) ** 2
            leaked = max(self._leak * others, _FAINTEST * max(tops) * (self._groups > 1))
            leaked = min(leaked, 0.9 * max(tops))
            if top < (least := max(_ABOVE_NOISE * noise * self.noise_gains[pulse], leaked, 1e-30)):
                continue
            for at in range(1, len(level) - 1):
                # A self-coupling may be far weaker than a wall's echo.
                share = (
                    self._sidelobe if abs(at - self._zero) < 2 and pulse in self._own else _RIVAL
                )
                if level[at - 1] < level[at] >= level[at + 1] and level[at] >= max(
                    least, share * top
                ):
                    left, peak, right = (math.log(x + 1e-6 * top) for x in level[at - 1 : at + 2])
                    step = (right - left) / (4 * peak - 2 * left - 2 * right + 1e-12)
                    delay, energy = int(self._lags[at]) + step, level[at] * self._energies[pulse]
                    found.append(Path(station, pulse, group, delay, energy))
                    break
        return found

    def coupling(
        self, means: Array, noise: float, pulse: int, fraction: float, still: bool
    ) -> tuple[Path | None, bool]:
        """A pulse's first path if it may be at range 0, and whether it surely is.

        Range 0 is `fraction` of a sample late. The ground's echo may merge with the path. That
        counts if it stands `still`, or shares its Doppler shift with a direct path, as no target
        does.
        """
        paths = self(means, noise)
        backed = still or any(p.pulse != pulse and p.delay > 3 * AT_ZERO for p in paths)
        for path in paths:
            if path.pulse == pulse and (late := abs(path.delay - fraction)) < AT_ZERO * (
                1 + backed
            ):
                return path, backed or late < AT_ZERO / 4
        return None, False

    def _shapes(self, pulse: int, eighths: int) -> Array:
        """(delays, 3), each of length 1: what those readers read of paths at `NEAR_DELAYS`."""
        ramps = phasors(-np.outer(NEAR_DELAYS + eighths / 8, self._space.frequencies))
        read = inner(self._space.pulses[pulse] * ramps, self.readers(pulse, eighths))
        return read / np.linalg.norm(read, axis=1, keepdims=True)

    def _readers(self, pulse: int, eighths: int) -> Array:
        """(3, bins), orthonormal: a filter at a delay, and its first two derivatives by that."""
        space = self._space
        shifted = space.filters[pulse] * phasors(-space.frequencies * eighths / 8)
        basis, _ = np.linalg.qr((shifted * space.frequencies ** np.c_[:3]).T)
        return np.ascontiguousarray(basis.T, np.complex64)
