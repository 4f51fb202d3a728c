"""The still paths in one period of a signal, and which of them are direct.

On the sensing carriers a path from station m is `gain * pulse[m] * exp(-2 pi j f delay)`. Paths are
added strongest first, and all are refined together after each, so that neither another station nor
a reflection pulls at a direct path. Each station's share is then fitted again, with few paths, and
the earliest strong one of those is its direct path.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2, from_db

HEARD = from_db(25)  # a path's energy over the noise in one carrier, for its delay to be of use
FINE = 4  # delays that are tried in each sample
# A direct path may be this weak against its station's strongest, if it leads by so many samples.
# Nearer and weaker ones may be a front end's ripple.
STRONG, FAINT, WELL_AHEAD = from_db(-10), from_db(-20), 2.0
MISPLACED = 0.75  # samples from a direct path to its place, which no reflection near it explains
_NEW = 20.0  # a peak's energy over the noise in one carrier, for it to be a path
_APART = 0.5  # samples; paths that are nearer are taken as one
_ROUNDING = 1e-10  # of the energy, below which nothing is known
_COARSE = FAINT / 10  # of a station's energy; a finer fit splits a cluster into paths that cancel


class Path(NamedTuple):
    """A delay in samples, and a power against the pulse as it was designed."""

    delay: float
    power: float


@dataclass(frozen=True)
class Heard:
    """What a fit found.

    Attributes:
        direct: For each station that is heard, its direct path.
        explained: The energy of all paths.
        noise: The energy in one carrier that is left over.
    """

    direct: dict[int, Path]
    explained: float
    noise: float


class _Paths(NamedTuple):
    """Each path's station, delay and gain; the spectrum that is left, and its mean energy."""

    owners: Array
    delays: Array
    gains: Array
    rest: Array
    noise: float


class PathFit:
    """Fits the stations' `pulses`, which are given on the signed `carriers` of a `period`."""

    def __init__(self, pulses: Array, carriers: Array, period: int) -> None:
        self.pulses, self.carriers, self.period = pulses, carriers, period
        self.slopes = -2j * np.pi * carriers / period  # of the phase, for each sample of delay
        self._energies = abs2(pulses).sum(axis=1)

    def profiles(self, spectrum: Array, stations: list[int]) -> Array:
        """(stations, FINE * period): the energy that one path explains, at each delay."""
        wide = np.zeros((len(stations), FINE * self.period), np.complex64)
        wide[:, self.carriers] = spectrum * self.pulses[stations].conj()
        return abs2(fft.ifft(wide, norm="forward")) / self._energies[stations, None]

    @staticmethod
    def places(span: tuple[float, float]) -> Array:
        """Those in a profile from one delay to another; negative ones count from its end."""
        return np.arange(round(FINE * span[0]), round(FINE * span[1]) + 1)

    def peak(self, cross: Array, reach: float) -> tuple[float, complex]:
        """The delay within `reach` of 0 at which a cross-spectrum sums highest, and that sum."""
        tried = np.arange(-np.ceil(reach * FINE), np.ceil(reach * FINE) + 1) / FINE
        sums = np.einsum("ij,j->i", np.exp(-np.outer(tried, self.slopes)), cross)
        delay = float(tried[np.abs(sums).argmax()])
        for _ in range(3):  # Newton's steps on the power
            terms = cross * np.exp(-self.slopes * delay)
            total, first, second = terms.sum(), -terms @ self.slopes, terms @ self.slopes**2
            bend = abs2(first) + (second * total.conjugate()).real
            if bend < 0:
                delay -= min(max((first * total.conjugate()).real / bend, -1 / FINE), 1 / FINE)
        return float(delay), complex(total)

    def __call__(self, spectrum: Array, spans: dict[int, tuple[float, float]], most: int) -> Heard:
        """Up to `most` paths, each within the least and the greatest delay of its station."""
        every, direct = self._paths(spectrum, spans, most, _ROUNDING), {}
        for station in set(every.owners.tolist()):
            ours = every.owners == station
            alone = every.rest + every.gains[ours] @ self._shapes(station, every.delays[ours])
            few = self._paths(alone, {station: spans[station]}, most, _COARSE)
            if len(few.delays):
                path = _direct(few.delays, few.gains)
                if path.power * self._energies[station] > HEARD * every.noise:
                    direct[station] = path
        return Heard(direct, float(abs2(spectrum).sum() - abs2(every.rest).sum()), every.noise)

    def _paths(
        self, spectrum: Array, spans: dict[int, tuple[float, float]], most: int, depth: float
    ) -> _Paths:
        """None has less than `depth` of the spectrum's energy."""
        stations, total = list(spans), float(abs2(spectrum).sum())
        tried = [self.places(span) for span in spans.values()]
        rows = np.repeat(np.arange(len(tried)), [len(each) for each in tried])
        places = np.concatenate(tried)
        owners, delays, gains, rest = np.zeros(0, int), np.zeros(0), np.zeros(0), spectrum
        noise = total / len(spectrum)
        while len(delays) < min(most, len(spectrum) // 4):
            energies = self.profiles(rest, stations)[rows, places % (FINE * self.period)]
            best = int(energies.argmax())
            if not energies[best] > max(_NEW * noise, depth * total):
                break
            owners = np.append(owners, stations[rows[best]])
            delays = np.append(delays, places[best] / FINE)
            delays, gains, rest = self._refined(spectrum, owners, delays, depth)
            noise = (float(abs2(rest).sum()) + 10 * _ROUNDING * total) / len(spectrum)
        return _Paths(owners, delays, gains, rest, noise)

    def _shapes(self, owners: int | Array, delays: Array) -> Array:
        return self.pulses[owners] * np.exp(np.outer(delays, self.slopes))

    def _refined(
        self, spectrum: Array, owners: Array, delays: Array, depth: float
    ) -> tuple[Array, Array, Array]:
        """Gauss-Newton steps in the delays, with the gains solved for at each."""
        for left in range(4, -1, -1):
            paths = self._shapes(owners, delays)
            inverse = np.linalg.inv(_damped(paths.conj() @ paths.T, depth))
            gains = inverse @ (paths.conj() @ spectrum)
            rest = spectrum - gains @ paths
            if not left:
                break
            moves = gains[:, None] * paths * self.slopes
            moves -= (moves @ paths.conj().T) @ inverse.T @ paths
            normal = _damped((moves.conj() @ moves.T).real, depth)
            step = np.linalg.solve(normal, (moves.conj() @ rest).real)
            if np.abs(step).max() < 1e-5:
                break
            delays = delays + np.clip(step, -1 / FINE, 1 / FINE)
        return delays, gains, rest


def _damped(normal: Array, depth: float) -> Array:
    """Two paths may come to lie at one delay, with large gains that cancel."""
    return normal + np.diag(max(depth, 1e-7) * normal.diagonal().real + 1e-300)


def may_be_direct(delays: Array, powers: Array) -> Array:
    """Which of a station's paths are strong enough."""
    strong = powers >= STRONG * powers.max()
    ahead = delays < delays[strong].min() - WELL_AHEAD
    return strong | (ahead & (powers >= FAINT * powers.max()))


def _direct(delays: Array, gains: Array) -> Path:
    """The earliest strong one of a station's paths, after those that are near are joined."""
    order = np.argsort(delays)
    paths = []
    for near in np.split(order, 1 + np.flatnonzero(np.diff(delays[order]) > _APART)):
        gain = gains[near].sum()
        middle = (gains[near] @ delays[near] / gain).real
        paths.append(Path(float(np.clip(middle, *delays[near[[0, -1]]])), float(abs2(gain))))
    return paths[int(np.flatnonzero(may_be_direct(*np.transpose(paths)))[0])]
