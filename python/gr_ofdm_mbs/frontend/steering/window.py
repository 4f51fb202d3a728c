"""Tells station 0's still paths from moving echoes, by their Doppler shifts over many looks.

A car can echo as strongly as the direct path, at nearly its delay, and some tens of hertz away. So
the looks of as long a time as the crystals stay coherent are brought onto one straight line of
delay and phase, whatever steered them, and summed. What stands still is then one spectral line.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import inner
from .meter import ClockMeter
from .paths import FINE, may_be_direct
from .schedule import Aim, Leg
from .setup import ClockSetup

REACH = 2.0  # samples on each side of its place in which a peak is looked for
_LOBE = 1.5  # Doppler bins from the peak of a line to its first null
_BINS = np.arange(-8 * FINE, 8 * FINE + 1) / FINE  # around a line; they tell its noise
_STEP = 0.05  # samples, for a slope
_TICKS = 64  # in a look, to which times are rounded for a transform
_ABOVE = 10.0  # a line's power over the usual highest at a frequency
_EARLIER = 0.75  # samples by which a weaker line must lead to be the direct path


class _Look(NamedTuple):
    """The parts' spectra, their middles among the radio's samples, and what steered them."""

    spectra: Array
    first: int
    places: Array
    leg: Leg


class Line(NamedTuple):
    """A peak of station 0's echoes, against an `Aim`.

    Attributes:
        delay: Samples after the place of the direct path.
        frequency: In cycles a sample.
        variance: Of the delay, from the Doppler bins around the line.
    """

    delay: float
    frequency: float
    power: float
    variance: float


class Window:
    """The latest looks."""

    def __init__(self, setup: ClockSetup, meter: ClockMeter) -> None:
        self._setup, self._meter, self._looks = setup, meter, deque[_Look]()

    def __len__(self) -> int:
        """The parts in it."""
        return sum(len(look.places) for look in self._looks)

    def add(self, symbols: Array, first: int, leg: Leg) -> None:
        """Take rows of symbols from number `first` on, unless they hold a NaN."""
        setup, (spectra, places) = self._setup, self._meter.spectra(symbols, first)
        start = first * setup.spec.symbol_len + round(setup.delay + leg.delay)
        if len(spectra) and np.isfinite(spectra).all():
            self._looks.append(_Look(spectra, start, places, leg))
        while self._looks and start - self._looks[0].first > (setup.window - 0.5) * setup.look:
            self._looks.popleft()

    def along(self, aim: Aim) -> "Aligned":
        """As they would be, had `aim` steered them all."""
        looks, slopes = self._looks, self._meter.fit.slopes
        ends = [k.first + round(k.places[end]) for k, end in ((looks[0], 0), (looks[-1], -1))]
        middle, counts = sum(ends) // 2, [len(k.places) for k in looks]
        times = np.hstack([k.first - middle + k.places for k in looks])
        turns = np.hstack([k.leg.turns_at(k.first) + k.leg.frequency * k.places for k in looks])
        middles = [k.first + round(k.places[0] + k.places[-1]) // 2 for k in looks]
        late = [k.leg.delay_at(n) - aim.delay_at(n) for k, n in zip(looks, middles, strict=True)]
        rows = np.exp(np.outer(late, slopes)).astype(np.complex64).repeat(counts, axis=0)
        rows *= np.exp(2j * np.pi * (turns - aim.frequency * times)).astype(np.complex64)[:, None]
        rows *= np.vstack([k.spectra for k in looks])
        return Aligned(self._setup, self._meter, rows, times, middle)


class Aligned:
    """Spectra at `times` from the radio's sample `middle`."""

    def __init__(
        self, setup: ClockSetup, meter: ClockMeter, spectra: Array, times: Array, middle: int
    ) -> None:
        self._setup, self._meter, self.middle = setup, meter, middle
        self._spectra, self._times = spectra, times
        self.span = float(np.ptp(times)) * len(times) / (len(times) - 1)
        self._taper = np.cos(np.pi * times / self.span)
        self._taper /= self._taper.sum()

    def still(self, frequency: float, taper: Array | None = None) -> Array:
        """The spectrum of all that has one frequency."""
        weights = np.exp(-2j * np.pi * frequency * self._times)
        weights *= self._taper if taper is None else taper
        return np.einsum("i,ij->j", weights.astype(np.complex64), self._spectra).astype(complex)

    def _gains(self, delays: Array) -> Array:
        filters = self._meter.filter * np.exp(-np.outer(delays, self._meter.fit.slopes))
        return self._taper[:, None] * inner(self._spectra, filters.conj())

    def _around(self, values: Array, frequency: float) -> Array:
        """The powers of tapered values at `_BINS` from a frequency."""
        first = np.exp(-2j * np.pi * (frequency + _BINS[0] / self.span) * self._times)
        steps = np.exp(-2j * np.pi * self._times / (FINE * self.span))
        waves = np.vander(steps, len(_BINS), increasing=True)
        return abs2(np.einsum("i,ij->j", values * first, waves)) + 1e-300

    def line(self, delay: float, frequency: float) -> Line:
        """The highest peak near a delay and a frequency."""
        fit = self._meter.fit
        powers = self._around(self._gains(np.array([delay]))[:, 0], frequency)
        top = int(np.where(np.abs(_BINS) <= _LOBE, powers, 0).argmax())
        left, peak, right = np.log(powers[top - 1 : top + 2])
        part = (right - left) / 2 / max(2 * peak - left - right, abs(right - left), 1e-300)
        frequency += float(_BINS[top] + part / FINE) / self.span
        cross = self.still(frequency) * self._meter.filter * np.exp(-fit.slopes * delay)
        late, gain = fit.peak(cross, REACH)
        # What moves the peak is the slope of the profile there. Whatever is in proportion to the
        # gain, as an oscillator's noise is, does not.
        gains, ahead = self._gains(delay + late + np.array([0, _STEP])).T
        slopes = (ahead - gains) / _STEP
        slopes -= gains * np.vdot(gains, slopes) / (abs2(gains).sum() + 1e-300)
        noise = np.median(self._around(slopes, frequency)) / np.log(2)
        variance = noise / (2 * abs2(gain) * self._meter.bandwidth**4 + 1e-300)
        return Line(delay + late, frequency, abs(gain) ** 2, float(variance))

    def earliest_line(self) -> Line:
        """Of the strong lines at all frequencies, that which comes first: the direct path."""
        early = self._setup.early(wide=False)
        delays = np.arange(-round(early * FINE), REACH * FINE + 1) / FINE
        tick = self._setup.look / _TICKS
        size = fft.next_fast_len(2 * round(self.span / tick))
        ticks = np.zeros((size, len(delays)), np.complex64)
        ticks[np.rint(self._times / tick).astype(int)] = self._gains(delays)
        frequencies = fft.fftfreq(size, tick)
        heard = np.abs(frequencies) < 0.5 / np.median(np.diff(self._times))
        powers = abs2(fft.fft(ticks, axis=0)[heard])
        heights, places = powers.max(axis=1), delays[powers.argmax(axis=1)]
        peaks = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
        peaks &= may_be_direct(places, heights * peaks)
        peaks &= (heights > _ABOVE * np.median(heights)) | (heights == heights.max())
        best = np.where(peaks & (places < places[peaks].min() + _EARLIER), heights, -1).argmax()
        return self.line(places[best], frequencies[heard][best])

    def drift(self, frequency: float) -> float:
        """How fast the paths at one frequency move, from the two halves of the window."""
        bumps = np.abs(np.sin(2 * np.pi * self._times / self.span))
        tapers = bumps * (self._times < 0), bumps * (self._times > 0)
        before, after = (self.still(frequency, taper) for taper in tapers)
        first, last = (taper @ self._times / taper.sum() for taper in tapers)
        return self._meter.fit.peak(after * before.conj(), REACH)[0] / float(last - first)
