"""Finds station 0's clock in what a silent station hears, with nothing known of it.

The stations that send are on one clock, so their sum is periodic but for a frequency offset and a
drift. Those two come from how the periods turn against each other. That leaves open a whole number
of period rates in the offset, and whose pulse is whose: a chirp that is shifted in frequency looks
like one that is shifted in time, and so does another station's. Each likely reading is fitted, and
the best counts only if it is far likelier than the next.

A group's turn looks like a frequency offset from one symbol to the next, but not within a symbol:
the turn is a step, and the offset a ramp. So the strongest group is read as any station's, and the
fit tells which group it is.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2, from_db, signed_carriers
from ...waveform.frames import sensing_loop
from ...waveform.windows import doppler_window
from ...waveform.wrapping import wrapped
from ..pulse_finder import PulseFinder
from ..symbol_edges import better_start
from .paths import FAINT, FINE, HEARD, MISPLACED, Heard, Path, PathFit
from .resampler import Resampler, shifted
from .setup import PARTS, ClockSetup

MOST_OFFSET = 1 / 32  # of the sample rate
MOST_DRIFT = 250e-6
_PARTS = 2 * PARTS  # of a look; a drift that is not yet known must not blur one
_READINGS = 3  # frequencies that are fitted for each station
_ALIKE = 0.4  # a reading whose peak has less of the highest's energy is not fitted
_SURE = 25.0  # the log of the likelihood ratio between the best reading and the next
_PATHS = 8  # in one group
_BURIED = from_db(-40)  # under another station, whose far echoes could then pass for station 0
_APART = 4  # Doppler bins of a look that tell two clocks apart: a Blackman-Harris mainlobe
OWN_CLOCK = (
    "its own pulse is not in step with station 0's, so it sent on its own clock, which cannot be "
    "undone afterwards; let it only listen, or send through a clock_sync with the right delay"
)


class NotFoundError(Exception):
    """Says why not."""


@dataclass(frozen=True)
class Sighting:
    """Station 0's direct path, at the middle of some samples.

    Attributes:
        delay: A place in them at which its symbol 0 could have begun.
        period: The distance between such places.
        drift: The growth of `delay` in each sample.
        frequency: In cycles a sample.
    """

    delay: float
    period: int
    drift: float
    frequency: float


class _Reading(NamedTuple):
    """Station 0's frequency, about where the symbols begin, and one group's paths from there."""

    frequency: float
    grid: float
    group: int
    heard: Heard


class ClockSearch:
    """Call it with one look of samples."""

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, self._own = setup, PulseFinder(setup.design, setup.station)
        finder, spec = PulseFinder(setup.design, 0), setup.spec
        groups, self._period = spec.groups, finder.step
        self._spans = [setup.spans(False, group, wide=True) for group in range(groups)]
        band, loops = finder.band[::groups], fft.fft(sensing_loop(spec, setup.design.pulses))
        pulses = np.array([loop[spec.group(m) :: groups] for m, loop in enumerate(loops)]) / groups
        self._fit = PathFit(pulses[:, band], signed_carriers(self._period)[band], self._period)
        self._resampler = Resampler(setup.edge)

    def __call__(self, samples: Array) -> Sighting:
        """Raises `NotFoundError` unless station 0 is there beyond doubt."""
        setup, scale = self._setup, np.abs(samples).max()
        if not 0 < scale < np.inf:
            raise NotFoundError("the received samples are all zero, or not finite")
        samples = (samples - samples.mean()) / scale
        frequency, drift = self._rates(samples)
        frequency, grid, direct = self._best_reading(samples, frequency, drift)
        if abs(frequency) > MOST_OFFSET or abs(drift) > MOST_DRIFT:
            raise NotFoundError(
                f"station 0 is {abs(frequency) * setup.rate:.0f} Hz and "
                f"{1e6 * abs(drift):.0f} ppm away, "
                "which is too far to steer; check center_freq and samp_rate"
            )
        own = direct.get(setup.station)
        if own and abs(frequency) * len(samples) > _APART:  # it was steered, and may drown the rest
            direct.setdefault(0, Path(own.delay + setup.flights[0], own.power))
        others = {m: path.power for m, path in direct.items() if m != setup.station}
        if not others or (setup.recorded and self._sends_unsteered(samples, frequency)):
            raise NotFoundError(OWN_CLOCK + ("" if others else "; or station 0 is not heard"))
        strongest = max(others, key=others.__getitem__)
        if others.get(0, 0) < _BURIED * others[strongest]:
            raise NotFoundError(
                f"station {strongest} is heard, but station 0 is not; is something in the way?"
            )
        delay, period = grid + direct[0].delay, self._period
        if setup.spec.cycle > 1 and not setup.period:  # only the data shows where symbols begin
            start = round(delay - setup.flights[0])
            delay += self._data_start(samples, frequency, drift, start) - start
            period = setup.cycle
        return Sighting(delay, period, drift, frequency)

    def _sends_unsteered(self, samples: Array, frequency: float) -> bool:
        """Whether the own pulse stands still on the radio's clock, while station 0's does not."""
        period = self._own.period
        rows = samples[: len(samples) // period * period].reshape(-1, period)
        if abs(wrapped(frequency * period, 1)) * len(rows) < _APART:
            return False
        taper = doppler_window("blackman-harris", len(rows))
        amplitude, present = self._own.strength(np.average(rows, 0, taper))
        power = amplitude**2 * abs2(self._setup.design.pulses[self._setup.station]).mean()
        return bool(present and power > FAINT * abs2(samples).mean())

    def _data_start(self, samples: Array, frequency: float, drift: float, start: int) -> int:
        """`start`, moved by whole periods to where a symbol begins. The pulses must stand still."""
        skip = self._resampler.reach + math.ceil(MOST_DRIFT * len(samples))
        first, count = skip - drift * (len(samples) / 2 - skip), len(samples) - 2 * skip
        steady = np.empty(count, np.complex64)
        self._resampler(shifted(samples, 0, -frequency), first, drift, steady)
        return skip + better_start(self._setup.spec, steady, start - skip)

    def _part(self, samples: Array) -> int:
        """In samples. Other groups sum to nothing in it."""
        return len(samples) // self._own.period // _PARTS * self._own.period

    def _still(self, samples: Array, frequency: float, drift: float) -> Array:
        """The spectra of the mean period in each part, as they would be at the middle."""
        part, period = self._part(samples), self._period
        periods = shifted(samples[: _PARTS * part], 0, -frequency).reshape(_PARTS, -1, period)
        times = (np.arange(_PARTS) + 0.5) * part - len(samples) / 2
        turns = drift * np.outer(times, fft.fftfreq(period))
        return fft.fft(periods.mean(axis=1)) * np.exp(2j * np.pi * turns)

    def _rates(self, samples: Array) -> tuple[float, float]:
        """The strongest group's frequency, up to whole period rates, and the drift."""
        period, carriers = self._period, self._fit.carriers
        rows = samples[: len(samples) // period * period].reshape(-1, period)
        lines = abs2(fft.fft(fft.fft(rows)[:, carriers], 2 * len(rows), axis=0))
        # With the logarithm, a line in all carriers outweighs a stronger tone in a few.
        score = np.log1p(lines / (np.median(lines[::7]) + 1e-30)).sum(axis=1)
        frequency, drift = float(fft.fftfreq(len(score))[score.argmax()]) / period, 0.0
        part = self._part(samples)
        for apart in (1, 4, _PARTS // 2):
            spectra = self._still(samples, frequency, drift)[:, carriers]
            cross = (spectra[apart:] * spectra[:-apart].conj()).sum(axis=0)
            cross /= np.maximum(np.abs(cross), np.median(np.abs(cross)) + 1e-30)
            reach = 1 + 2 * MOST_DRIFT * part * (apart == 1)
            moved, peak = self._fit.peak(cross, reach)
            frequency += float(np.angle(peak)) / (2 * np.pi * apart * part)
            drift += moved / (apart * part)
        return frequency, drift

    def _best_reading(
        self, samples: Array, frequency: float, drift: float
    ) -> tuple[float, float, dict[int, Path]]:
        """Station 0's frequency, about where the symbols begin, and all direct paths from there."""
        readings, highest = self._readings(self._still(samples, frequency, drift), frequency)
        best = max((reading.heard for reading in readings), key=lambda heard: heard.explained)
        if not best.direct:
            raise NotFoundError(
                "what is heard is too weak, or of another design; raise the gains"
                if highest > HEARD / 8 * best.noise
                else "station 0 is not heard; check that it sends, the gains, and the line of sight"
            )
        readings.sort(key=lambda reading: -reading.heard.explained)
        tied = [
            (reading.frequency, reading.grid, self._everyone(samples, drift, reading))
            for reading in readings
            if best.explained - reading.heard.explained < _SURE * best.noise
        ]
        # Pulses may be exact shifts of one another. But nobody sends before station 0 does.
        tied = [reading for reading in tied if self._in_place(reading[2])] or tied
        for other, grid, _ in tied:
            apart = wrapped(grid - tied[0][1], self._period)
            if other != tied[0][0] or abs(apart) > self._setup.early(wide=True):
                raise NotFoundError(
                    "what is heard fits another station or frequency as well as station 0's; "
                    "raise the gains, or use a design whose pulses are less alike"
                )
        return tied[0]

    def _readings(self, spectra: Array, frequency: float) -> tuple[list[_Reading], float]:
        """The likely ones of a group's spectra at a frequency, and the highest peak's energy."""
        fit, spectrum = self._fit, spectra.mean(axis=0)
        stations = [station for spans in self._spans for station in spans]
        most = int(2 * MOST_OFFSET * self._period) + 2
        turns = np.arange(-most, most + 1)
        views = spectrum[(fit.carriers + turns[:, None]) % self._period]
        peaks = np.array(
            [(p.max(1), p.argmax(1)) for p in (fit.profiles(v, stations) for v in views)]
        )
        heights, places = peaks[:, 0], peaks[:, 1] / FINE
        readings = []
        for column, station in enumerate(stations):
            for row in np.argsort(-heights[:, column])[:_READINGS]:
                if heights[row, column] >= _ALIKE * heights.max():
                    grid = float(places[row, column] - self._setup.flights[station])
                    group, spec = self._setup.spec.group(station), self._setup.spec
                    heard = fit(views[row] * np.exp(-fit.slopes * grid), self._spans[group], _PATHS)
                    offset = (int(turns[row]) - spec.turn(station)) / self._period
                    readings.append(_Reading(frequency + offset, grid, group, heard))
        return readings, float(heights.max())

    def _everyone(self, samples: Array, drift: float, reading: _Reading) -> dict[int, Path]:
        """The direct paths of all groups, if a reading of one is right."""
        fit, direct = self._fit, dict(reading.heard.direct)
        for group, spans in enumerate(self._spans):
            if spans and group != reading.group:
                frequency = reading.frequency + self._setup.spec.turn(group) / self._period
                spectrum = self._still(samples, frequency, drift).mean(axis=0)[fit.carriers]
                direct |= fit(spectrum * np.exp(-fit.slopes * reading.grid), spans, _PATHS).direct
        return direct

    def _in_place(self, direct: dict[int, Path]) -> bool:
        """Whether station 0 is heard, and each other station where its position says."""
        late = [path.delay - self._setup.flights[m] for m, path in direct.items()]
        return 0 in direct and bool(np.ptp(late) < MISPLACED)
