"""Strong still paths as references: where they are, and whether the radios move them."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from .carrier_space import CarrierSpace, inner

AT_ZERO = 1.5  # samples within which a path is taken for the self-coupling
_EARLY = 6  # samples before the guard that are searched
_RIVAL = 0.1  # the first path is the earliest with this share of the strongest's power
_FAINTEST = 1e-5  # against any station's strongest: what ringing and images leave in a profile
_ABOVE_NOISE, _USABLE = 100.0, 300.0  # of a path in the interval; of a reference in one symbol
_STILL = 0.8  # the share of its power that a path keeps in the mean, at a quarter of a Doppler bin
_WIDEST_OFFSET_HZ = 40.0  # between a radio's two synthesisers
_FELT, _BALANCED = 10.0, 0.05


class Path(NamedTuple):
    """A station's first strong path in the mean symbol. `power` is that of its gain."""

    station: int
    delay: float
    power: float


class References:
    """Finds the paths, and reads their gains from spectra."""

    def __init__(self, space: CarrierSpace) -> None:
        self._space, guard = space, space.spec.guard_len
        self._filters = (space.filters.conj() * space.size).astype(np.complex64)
        self._lags = np.arange(-min(_EARLY, (space.size - guard) // 2), guard + 2)
        self.noise_gains = abs2(space.filters).sum(axis=1).tolist()
        between = np.exp(-1j * np.pi * space.frequencies)
        self._leak = _FAINTEST
        for station, pulse in enumerate(space.pulses):
            levels = abs2(fft.ifft(self._filters[:, None] * [pulse, pulse * between]))
            others = np.delete(levels[..., np.arange(-guard, guard + 1)], station, axis=0)
            self._leak = max(self._leak, 4 * float(others.max(initial=0)))
        self.readers = functools.lru_cache(4 * len(space.pulses))(self._readers)

    def paths(self, mean: Array, noise: float) -> list[Path]:
        """Of the stations that have one. `noise` is that of one bin of the mean."""
        levels = abs2(fft.ifft(self._filters * mean).take(self._lags, axis=1))
        tops, found = levels.max(axis=1).tolist(), []
        for station, (level, top) in enumerate(zip(levels.tolist(), tops, strict=True)):
            least = max(_ABOVE_NOISE * noise * self.noise_gains[station], 1e-30)
            if top < max(least, min(self._leak, 0.9) * max(tops)):
                continue
            for at in range(1, len(level) - 1):
                if level[at] > _RIVAL * top and level[at - 1] < level[at] >= level[at + 1]:
                    left, peak, right = (math.log(x + 1e-6 * top) for x in level[at - 1 : at + 2])
                    step = (right - left) / (4 * peak - 2 * left - 2 * right + 1e-12)
                    found.append(Path(station, int(self._lags[at]) + step, level[at]))
                    break
        return found

    def _readers(self, station: int, eighths: int) -> Array:
        """(3, bins): for the gain at a delay, and for its first two derivatives by the delay."""
        space = self._space
        slope = -2j * np.pi * space.frequencies
        vectors = space.filters[station] * np.exp(slope * eighths / 8) * slope ** np.c_[:3]
        return np.array([space.reader(station, vector) for vector in vectors], np.complex64)

    def read(self, path: Path, spectra: Array, orders: int = 1) -> Array:
        """(orders, symbols): the path's gain in each spectrum, and its derivatives."""
        return inner(spectra, self.readers(path.station, round(8 * path.delay))[:orders]).T

    def slopes(self, paths: Sequence[Path]) -> Array:
        """By how much each path's first derivative changes for a sample of delay, over its gain."""
        space = self._space
        weights = (space.filters * space.pulses.conj()).real[[path.station for path in paths]]
        middle = (weights * space.frequencies).sum(axis=1, keepdims=True)
        return (2 * np.pi) ** 2 * (weights * (space.frequencies - middle) ** 2).sum(axis=1)

    def usable(self, path: Path, gains: Array, noise: float) -> bool:
        """Whether a single symbol tells its gain well. `noise` is that of one bin of a symbol."""
        return bool(
            np.vdot(gains, gains).real
            > len(gains) * _USABLE * noise * self.noise_gains[path.station]
        )


def turns(gains: Array) -> float:
    """By how many circles a row of gains turns, from its first step to its last."""
    step = complex(np.vdot(gains[:-1], gains[1:]))
    return math.atan2(step.imag, step.real) * len(gains) / (2 * math.pi)


def stands_still(path: Path, gains: Array, duration_s: float) -> bool:
    """Whether a path with these gains over an interval is no moving target."""
    if abs(gains.sum()) ** 2 > _STILL * np.abs(gains).sum() ** 2:
        return True
    if abs(path.delay) > AT_ZERO:
        return False
    # The self-coupling may wander, or be left turning by the synthesisers.
    phases = np.unwrap(np.angle(gains))
    return bool(abs(phases[-1] - phases[0]) < 2 * np.pi * _WIDEST_OFFSET_HZ * duration_s)


@functools.lru_cache(maxsize=4)
def _tapered_transform(count: int) -> Array:
    """For the Doppler bins 1, 2 ... and then -1, -2 ..., of a row less its tapered mean."""
    taper = np.hanning(count + 2)[1:-1]
    bins = np.arange(1, max(count // 2, 2))
    rows = taper * np.exp(2j * np.pi * np.outer([*bins, *-bins], np.arange(count)) / count)
    rows -= np.outer(rows.sum(axis=1), taper / taper.sum())
    return (rows / np.linalg.norm(taper)).astype(np.complex64)


def _two_sided(gains: Array, noise: float) -> bool:
    powers = abs2(inner(gains, _tapered_transform(len(gains)))).tolist()
    half = len(powers) // 2
    least = _FELT * max(noise, sorted(powers)[half] * (half > 4), 1e-12 * abs(gains[0]) ** 2)
    sides = zip(powers[:half], powers[half:], strict=True)
    return any(min(pair) > max(least, _BALANCED * max(pair)) for pair in sides)


def modulated(gains: Array, noise: float) -> bool:
    """Whether a radio changes a path's gain, from (3, blocks) gains and their derivatives.

    A target nearby changes it too. But a target has one sign of Doppler, and shows in the
    derivatives, whereas a change of gain or of phase has both signs, and keeps the path's shape.
    """
    if not _two_sided(gains[0], noise):
        return False
    own, *slopes = gains.astype(complex)
    if abs(own.mean()) ** 2 < _STILL * abs2(own).mean():
        return True
    shapes = np.transpose([slope - own * slope.mean() / own.mean() for slope in slopes])
    own = own - own.mean()
    # What the derivatives have at the level of the noise must not explain anything.
    gram = shapes.conj().T @ shapes + (10 * noise + 1e-6 * abs2(own).mean()) * len(own) * np.eye(2)
    rest = own - shapes @ np.linalg.solve(gram + 1e-30 * np.eye(2), shapes.conj().T @ own)
    return abs2(rest).sum() > 0.02 * abs2(own).sum() and _two_sided(rest, noise)
