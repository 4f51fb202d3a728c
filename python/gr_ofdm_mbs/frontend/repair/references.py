"""Strong still paths as references: where they are, and their gains."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ...waveform.spec import Spec
from ..carrier_space import CarrierSpace, inner
from .groups import alone

AT_ZERO = 1.5  # samples within which a path is taken for the self-coupling
_EARLY = 6  # samples before the guard that are searched
_RIVAL = 0.1  # the first path is the earliest with this share of the strongest's power
_FAINTEST = 1e-5  # against any station's strongest: what ringing and images leave in a profile
_ABOVE_NOISE, _USABLE = 100.0, 300.0  # of a path in the interval; of a reference in one symbol
_STILL = 0.8  # the share of its power that a path keeps in the mean, at a quarter of a Doppler bin
_WIDEST_OFFSET_HZ = 40.0  # between a radio's two synthesisers


class Path(NamedTuple):
    """A station's first strong path in the mean symbol. `power` is that of its gain."""

    station: int
    pulse: int
    group: int
    delay: float
    power: float


class References:
    """Finds the paths, and reads their gains from spectra. `space` is that of the pulses."""

    def __init__(self, space: CarrierSpace, spec: Spec) -> None:
        self._stations, self._groups = spec.stations, spec.groups
        self._space, guard = space, space.spec.guard_len
        self._filters = (space.filters.conj() * space.size).astype(np.complex64)
        self.lags = np.arange(-min(_EARLY, (space.size - guard) // 2), guard + 2)
        self.noise_gains = abs2(space.filters).sum(axis=1).tolist()
        between = np.exp(-1j * np.pi * space.frequencies)
        self._leak = _FAINTEST
        for station, pulse in enumerate(space.pulses):
            levels = abs2(fft.ifft(self._filters[:, None] * [pulse, pulse * between]))
            others = np.delete(levels[..., np.arange(-guard, guard + 1)], station, axis=0)
            self._leak = max(self._leak, 4 * float(others.max(initial=0)))
        self.readers = functools.lru_cache(4 * len(space.pulses))(self._readers)

    def profiles(self, spectra: Array, pulses: int | slice) -> Array:
        """(..., delays): the filters' outputs within the guard, and a little before it."""
        return fft.ifft(self._filters[pulses] * spectra).take(self.lags, axis=-1)

    def paths(self, means: Array, noise: float) -> list[Path]:
        """Of the stations that have one, from each group's mean. `noise` is that of one bin."""
        levels = abs2(self.profiles(means[:, None], slice(None))).swapaxes(0, 1)
        levels = levels.reshape(-1, len(self.lags))[: self._stations]
        tops, found = levels.max(axis=1).tolist(), []
        for station, (level, top) in enumerate(zip(levels.tolist(), tops, strict=True)):
            pulse, group = divmod(station, self._groups)
            # What the other stations' paths leave in this profile may add up.
            others = (sum(map(math.sqrt, tops[group :: self._groups])) - math.sqrt(top)) ** 2
            leaked = max(self._leak * others, _FAINTEST * max(tops) * (self._groups > 1))
            leaked = min(leaked, 0.9 * max(tops))
            least = max(_ABOVE_NOISE * noise * self.noise_gains[pulse], leaked, 1e-30)
            if top < least:
                continue
            least = max(_RIVAL * top, leaked)
            for at in range(1, len(level) - 1):
                if level[at] > least and level[at - 1] < level[at] >= level[at + 1]:
                    left, peak, right = (math.log(x + 1e-6 * top) for x in level[at - 1 : at + 2])
                    step = (right - left) / (4 * peak - 2 * left - 2 * right + 1e-12)
                    found.append(Path(station, pulse, group, int(self.lags[at]) + step, level[at]))
                    break
        return found

    def _readers(self, pulse: int, eighths: int) -> Array:
        """(3, bins): for the gain at a delay, and for its first two derivatives by the delay."""
        space = self._space
        slope = -2j * np.pi * space.frequencies
        vectors = space.filters[pulse] * np.exp(slope * eighths / 8) * slope ** np.c_[:3]
        return np.array([space.reader(pulse, vector) for vector in vectors], np.complex64)

    def read(self, path: Path, spectra: Array, orders: int = 1) -> Array:
        """(orders, symbols): the path's gain in each spectrum, and its derivatives."""
        return inner(spectra, self.readers(path.pulse, round(8 * path.delay))[:orders]).T

    def follow(self, path: Path, spectra: Array, orders: int) -> Array:
        """The same for all symbols of an interval, without the other groups and the turn."""
        return alone(self.read(path, spectra, orders).T, path.group, self._groups).T

    def slopes(self, paths: Sequence[Path]) -> Array:
        """By how much each path's first derivative changes for a sample of delay, over its gain."""
        space = self._space
        weights = (space.filters * space.pulses.conj()).real[[path.pulse for path in paths]]
        middle = (weights * space.frequencies).sum(axis=1, keepdims=True)
        return (2 * np.pi) ** 2 * (weights * (space.frequencies - middle) ** 2).sum(axis=1)

    def usable(self, path: Path, gains: Array, noise: float) -> bool:
        """Whether a single symbol tells its gain well. `noise` is that of one bin of a symbol."""
        return bool(
            np.vdot(gains, gains).real > len(gains) * _USABLE * noise * self.noise_gains[path.pulse]
        )


def stands_still(path: Path, gains: Array, duration_s: float) -> bool:
    """Whether a path with these gains over an interval is no moving target."""
    if abs(gains.sum()) ** 2 > _STILL * np.abs(gains).sum() ** 2:
        return True
    if abs(path.delay) > AT_ZERO:
        return False
    # The self-coupling may wander, or be left turning by the synthesisers.
    phases = np.unwrap(np.angle(gains))
    return bool(abs(phases[-1] - phases[0]) < 2 * np.pi * _WIDEST_OFFSET_HZ * duration_s)
