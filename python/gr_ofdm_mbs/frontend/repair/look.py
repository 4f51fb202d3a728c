"""What a few products with each symbol show of the radio."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...support.arrays import Array, abs2, from_db
from ...waveform.design import Design
from ..carrier_space import carrier_space, mirrored
from . import weights as weighing
from .gain import Gain, frequency_offset, measured_gain
from .paths import COUPLING_DB, COUPLING_DBFS, PathFinder
from .slow_time import ROUNDING, SURE, compiled, log_slopes, phasors, quantile, standing, taper
from .windows import Windows, in_time, leads

PROBES = 6  # they see a tone from about the level at which it would be a detection
_MEDIAN, _RARE = special.gammaincinv(PROBES, [0.5, 1 - 1e-8])  # of their summed power in noise
_MOST_LINES = 8  # that are looked into; a bound on the work
_PAUSE = 1e-2  # of the own pulse's power; with less, the symbol was not sent
_RINGING = 1e-7  # of its energy, the most that an echo leaves where no echo can be


class Readers:
    """The vectors that every symbol is multiplied with.

    Attributes:
        probes: (`weights.PROBES`, samples), blind to all echoes if the space is divided.
        imaged: The bins with data whose IQ image falls on a sensing carrier.
    """

    def __init__(self, design: Design, station: int | None) -> None:
        self.space = space = carrier_space(design.per_group)
        self.period = design.spec.groups
        self.pulses = range(len(space.pulses)) if station is None else [station // self.period]
        self.paths = PathFinder(space, design.spec, self.pulses)
        vectors = phasors(np.random.default_rng(0).random((weighing.PROBES + 1, space.size)))
        beside = space.outside(space.outside(vectors[1:]))
        beside /= np.linalg.norm(beside, axis=1, keepdims=True)
        self.probes, self.probe_spectra = in_time(beside), beside
        self.imaged = space.data & mirrored(space.sensing.astype(float)).astype(bool)
        data = vectors[0] * self.imaged / max(self.imaged.sum(), 1) ** 0.5
        self._common = np.vstack([self.probes[:PROBES], in_time(np.array([data, mirrored(data)]))])
        self.slow = functools.lru_cache(4)(compiled)
        self.at = functools.lru_cache(16)(self._at)

    def _at(self, eighths: int) -> tuple[Array, list[list[complex]]]:
        """All readers, and each pulse's `skew`, if range 0 is so many eighths of a sample late."""
        space, spec, readers, skews = self.space, self.space.spec, [self._common], []
        lead = leads(spec.fft_len, spec.symbol_len, space.size)
        for pulse in self.pulses:
            readers.append(in_time(self.paths.readers(pulse, eighths)))
            leak = fft.ifft(space.pulses[pulse] * phasors(-space.frequencies * eighths / 8))
            still, skewed = (readers[-1].conj() * np.array([leak, leak * lead])[:, None]).sum(
                axis=2
            )
            skews.append((skewed[1:] - still[1:] * skewed[0] / still[0]) / still[0])
        # The pulse of continuous sending moves through the window, and has no skew on average.
        return np.vstack(readers), (np.array(skews) * (spec.cycle == 1)).tolist()


class Line(NamedTuple):
    """Something that repeats, at a Doppler shift of `turns` cycles a symbol.

    Attributes:
        reader: (symbols,) weights that read its mean spectrum.
        spectrum: That spectrum, de-skewed as an echo would be.
        stray: The part of it that is no echo.
    """

    turns: float
    reader: Array
    spectrum: Array
    stray: Array


class Look:
    """One pass over the windows as they now are.

    Attributes:
        weights: Of the symbols, once they are divided by the gain.
        noise: The power of one bin in a symbol of weight 1.
        offset: As `frequency_offset` gives it, for the self-coupling; None if there is none.
        sure: False if that offset may be a near target's Doppler shift.
        gain: None if the radio is steady.
    """

    def __init__(
        self, readers: Readers, windows: Windows, usable: Array, fraction: float, known: bool
    ) -> None:
        self._readers, self._windows, self._fraction = readers, windows, fraction
        vectors, skews = readers.at(round(8 * fraction))
        series, period = windows.read(vectors), readers.period
        self.probed, self.data, near = series[:PROBES], series[PROBES:][:2], series[PROBES + 2 :]
        self.weights, self._slow = usable.astype(np.float32), readers.slow(windows.count, period)
        noise, even = self._slow.noise(self.probed)
        energy, powers = float(abs2(near[::3, usable.argmax()]).sum()) / windows.size, None
        if not (even and usable.all()):
            powers = weighing.noise_powers(windows.read(readers.probes), usable, period, energy)
            self.weights, noise = weighing.weights_of(powers, abs2(near).sum(axis=0))

        own = int((abs2(near[::3]) * self.weights).sum(axis=1).argmax()) if len(skews) > 1 else 0
        self.pulse, self.near = readers.pulses[own], near[3 * own :][:3]
        self.gain: Gain | None = None
        self.sure = True
        self._find_gain(powers, noise + ROUNDING * energy, skews[own], known)

        self.tapered = taper(windows.count) * self.weights
        moving, self._still = self.spectra(self.probed)
        self._power = abs2(moving).sum(axis=0)
        spread = float((taper(windows.count) * self.tapered).sum()) + 1e-30
        self.line_noise = max(float(quantile(self._power, 0.5)) / _MEDIAN, ROUNDING * energy, 1e-36)
        self.noise = self.line_noise / spread

    def _find_gain(
        self, powers: Array | None, noise: float, skew: list[complex], known: bool
    ) -> None:
        period, weights = self._readers.period, self.weights
        shapes = self._readers.paths.shapes(self.pulse, round(8 * self._fraction))
        self.offset = frequency_offset(self.near, weights, period, noise, shapes)
        if self.offset and not self._coupled(noise, phasors(self.offset * np.arange(len(weights)))):
            self.offset = None
        if self.offset != 0:
            return
        levels = abs2(self.near).sum(axis=0)
        sent = np.True_
        if levels.min() < _PAUSE * levels.max():
            least = _PAUSE * float(quantile(levels * (weights > 0), 1 - weighing.LEAST_KEPT / 2))
            sent = levels > least if least > SURE * noise * _PAUSE**0.5 else sent
        found = measured_gain(self._slow, self.near, weights * sent, noise, skew, known)
        if not found and sent.all():
            return
        if not ((known and found) or self._coupled(noise, found.values if found else 1)):
            return
        self.gain = found
        if self.gain and powers is not None:
            gains = abs2(self.gain.values)
            weights = weighing.weights_of(np.where(sent, powers / gains, np.inf), levels / gains)[0]
        self.weights = weights * sent

    def _coupled(self, noise: float, gains: Array | float) -> bool:
        """Whether what has these gains includes a path at range 0."""
        weights = np.conj(gains) * self.weights * taper(len(self.weights))
        means = self._windows.means(weights, self._readers.period, self.offset or 0)
        path, self.sure = self._readers.paths.coupling(
            means, noise / len(weights), self.pulse, self._fraction, not self.offset
        )
        if self.sure or not path:
            return self.sure
        # A near target would look the same, so the path must have a self-coupling's level.
        size = self._windows.size
        least = max(from_db(COUPLING_DBFS), from_db(COUPLING_DB) * noise / size)
        return bool(least < path.energy / size**2 < 1)

    def jumped(self) -> bool:
        """Whether the strongest signal has left its place on the grid."""
        return bool(self._slow.jumped(np.concatenate([self.near, self.probed]), self.noise))

    def spectra(self, series: Array) -> tuple[Array, Array]:
        """Of some series: the Doppler bins of what moves, and each group's still value."""
        series = series * self.undoing if self.gain else np.ascontiguousarray(series)
        moving, still = np.empty_like(series), np.empty((len(series), self._readers.period), "c8")
        self._slow.spectra(series, self.weights, moving, still)
        return moving, still

    @functools.cached_property
    def undoing(self) -> Array:
        """1 over the gain."""
        return 1 / self.gain.values if self.gain else np.ones(1, np.float32)

    def _line(self, turns: float, spectrum: Array, reader: Array) -> Line:
        return Line(turns, reader, spectrum, self._readers.space.outside(spectrum))

    def without(self, line: Line, part: Array) -> Line:
        """A line less a part of its spectrum."""
        return self._line(line.turns, line.spectrum - part, line.reader)

    @functools.cached_property
    def _reader(self) -> Array:
        return self.tapered * self.undoing

    @functools.cached_property
    def means(self) -> Array:
        """(groups, bins): what stands still, on the scale of a line."""
        return self._windows.means(self._reader, self._readers.period) * np.abs(self._reader).sum()

    @functools.cached_property
    def stills(self) -> list[Line]:
        """Those of them that are not wholly echoes, each as a line of its group."""
        period, windows = self._readers.period, self._windows
        leak = abs2(self.near[0] * self.tapered).sum() * windows.count
        least = _RARE * self.line_noise * period + _RINGING * leak * PROBES / windows.size
        if abs2(self._still).sum() < least * period:
            return []
        turns = np.arange(period) / period
        readers = phasors(-np.outer(turns, np.arange(windows.count))) * self._reader
        return list(filter(self.strays, map(self._line, turns.tolist(), self.means, readers)))

    def _moving_line(self, turns: float) -> Line:
        period, wave = self._readers.period, phasors(-turns * np.arange(len(self.weights)))
        readers = np.array([wave, wave * log_slopes(len(wave))])
        readers = (readers - standing(readers, period, self.tapered)) * self._reader
        skew = turns - round(turns * period) / period
        (window,) = self._windows.sums(readers[:1], skew, readers[1:])
        return self._line(turns, fft.fft(window), readers[0])

    @functools.cached_property
    def lines(self) -> list[Line]:
        """Those that move and are not wholly echoes, strongest first."""
        power, least = self._power, _RARE * self.line_noise
        if power.max() <= least:
            return []
        peaks = (power > least) & (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
        bins = np.flatnonzero(peaks)
        bins = bins[np.argsort(-power[bins])[:_MOST_LINES]]
        left, top, right = np.log(power.take(bins + np.c_[-1:2], mode="wrap") + least * ROUNDING)
        bins = bins + (right - left) / (4 * top - 2 * left - 2 * right)  # the top is a Gaussian
        return list(filter(self.strays, map(self._moving_line, (bins / len(power)).tolist())))

    def strays(self, line: Line) -> bool:
        """Whether a line has more outside the echoes' space than noise and an echo would."""
        space = self._readers.space
        noise = 2 * self.line_noise * space.room * space.band.sum()
        return bool(abs2(line.stray).sum() > noise + 100 * _RINGING * abs2(line.spectrum).sum())
