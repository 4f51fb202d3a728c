"""Finds station 0's clock in what a silent station hears, with nothing known of it.

The stations that send are on one clock, so their sum is periodic but for a frequency offset and a
drift. Those two come from how the periods turn against each other. That leaves open a whole number
of period rates in the offset, and whose pulse is whose: a chirp that is shifted in frequency looks
like one that is shifted in time, and so does another station's. Each likely reading is fitted, and
the best counts only if it is far likelier than the next.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2, from_db, signed_carriers
from ...waveform.wrapping import wrapped
from ..pulse_finder import PulseFinder
from ..symbol_edges import better_start
from .paths import FINE, HEARD, MISPLACED, Heard, PathFit
from .resampler import Resampler, shifted
from .setup import ClockSetup

MOST_OFFSET = 1 / 32  # of the sample rate
MOST_DRIFT = 250e-6
_PARTS = 32  # of a look
_READINGS = 3  # frequencies that are fitted for each station
_ALIKE = 0.4  # a reading whose peak has less of the highest's energy is not fitted
_SURE = 25.0  # the log of the likelihood ratio between the best reading and the next
_PATHS = 8
_BURIED = from_db(-40)  # under another station, whose far echoes could then pass for station 0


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


class ClockSearch:
    """Call it with one look of samples."""

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, finder = setup, PulseFinder(setup.design, 0)
        self._period, self._spans = finder.period, setup.spans(own=False, wide=True)
        carriers = signed_carriers(finder.period)[finder.band]
        self._fit = PathFit(finder.spectra[:, finder.band], carriers, finder.period)
        self._resampler = Resampler(setup.edge)

    def __call__(self, samples: Array) -> Sighting:
        """Raises `NotFoundError` unless station 0 is there beyond doubt."""
        scale = np.abs(samples).max()
        if not 0 < scale < np.inf:
            raise NotFoundError("the received samples are all zero, or not finite")
        samples = (samples - samples.mean()) / scale
        frequency, drift = self._rates(samples)
        spectrum = self._still(samples, frequency, drift).mean(axis=0)
        turn, grid, heard = self._best_reading(spectrum.astype(complex))
        frequency += turn / self._period
        if abs(frequency) > MOST_OFFSET or abs(drift) > MOST_DRIFT:
            raise NotFoundError(
                f"station 0 is {abs(frequency) * self._setup.rate:.0f} Hz and "
                f"{1e6 * abs(drift):.0f} ppm away, "
                "which is too far to steer; check center_freq and samp_rate"
            )
        strongest = max(heard.direct, key=lambda m: heard.direct[m].power)
        if 0 not in heard.direct or heard.direct[0].power < _BURIED * heard.direct[strongest].power:
            raise NotFoundError(
                f"station {strongest} is heard, but station 0 is not; is something in the way?"
            )
        delay, period = grid + heard.direct[0].delay, self._period
        if self._setup.spec.cycle > 1:  # only the data shows where the symbols begin
            start = round(delay - self._setup.flights[0])
            delay += self._data_start(samples, frequency, drift, start) - start
            period = self._setup.cycle
        return Sighting(delay, period, drift, frequency)

    def _data_start(self, samples: Array, frequency: float, drift: float, start: int) -> int:
        """`start`, moved by whole periods to where a symbol begins. The pulses must stand still."""
        skip = self._resampler.reach + math.ceil(MOST_DRIFT * len(samples))
        first, count = skip - drift * (len(samples) / 2 - skip), len(samples) - 2 * skip
        steady = self._resampler(shifted(samples, 0, -frequency), first, drift, count)
        return skip + better_start(self._setup.spec, steady, start - skip)

    def _parts(self, samples: Array, frequency: float) -> tuple[Array, Array]:
        """The spectra of the mean period in each part, and each part's time from the middle."""
        rows = len(samples) // self._period // _PARTS
        periods = shifted(samples[: _PARTS * rows * self._period], 0, -frequency)
        times = (np.arange(_PARTS) + 0.5) * rows * self._period - len(samples) / 2
        return fft.fft(periods.reshape(_PARTS, rows, -1).mean(axis=1)), times

    def _still(self, samples: Array, frequency: float, drift: float) -> Array:
        """Those spectra, as they would be at the middle."""
        spectra, times = self._parts(samples, frequency)
        frequencies = fft.fftfreq(self._period)
        return spectra * np.exp(2j * np.pi * drift * np.outer(times, frequencies))

    def _rates(self, samples: Array) -> tuple[float, float]:
        """The frequency offset, up to whole period rates, and the drift."""
        period, carriers = self._period, self._fit.carriers
        rows = samples[: len(samples) // period * period].reshape(-1, period)
        lines = abs2(fft.fft(fft.fft(rows)[:, carriers], 2 * len(rows), axis=0))
        # With the logarithm, a line in all carriers outweighs a stronger tone in a few.
        score = np.log1p(lines / (np.median(lines[::7]) + 1e-30)).sum(axis=1)
        frequency, drift = float(fft.fftfreq(len(score))[score.argmax()]) / period, 0.0
        part = len(rows) // _PARTS * period
        for apart in (1, 4, _PARTS // 2):
            spectra = self._still(samples, frequency, drift)[:, carriers]
            cross = (spectra[apart:] * spectra[:-apart].conj()).sum(axis=0)
            cross /= np.maximum(np.abs(cross), np.median(np.abs(cross)) + 1e-30)
            reach = 1 + 2 * MOST_DRIFT * part * (apart == 1)
            moved, peak = self._fit.peak(cross, reach)
            frequency += float(np.angle(peak)) / (2 * np.pi * apart * part)
            drift += moved / (apart * part)
        return frequency, drift

    def _best_reading(self, spectrum: Array) -> tuple[int, float, Heard]:
        """Whole period rates of offset, about where the symbols begin, and the paths from there."""
        fit, stations = self._fit, list(self._spans)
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
                    heard = fit(views[row] * np.exp(-fit.slopes * grid), self._spans, _PATHS)
                    readings.append((int(turns[row]), grid, heard))
        best = max((reading[2] for reading in readings), key=lambda heard: heard.explained)
        if not best.direct:
            faint = heights.max() > HEARD / 8 * best.noise
            raise NotFoundError(
                "what is heard is too weak, or of another design; raise the gains"
                if faint
                else "station 0 is not heard; check that it sends, the gains, and the line of sight"
            )
        tied = [r for r in readings if best.explained - r[2].explained < _SURE * best.noise]
        # Pulses may be exact shifts of one another. But nobody sends before station 0 does.
        tied = [reading for reading in tied if self._in_place(reading[2])] or tied
        turn, grid, best = max(tied, key=lambda reading: reading[2].explained)
        for other_turn, other_grid, _ in tied:
            apart = wrapped(other_grid - grid, self._period)
            if other_turn != turn or abs(apart) > self._setup.early(wide=True):
                raise NotFoundError(
                    "what is heard fits another station or frequency as well as station 0's; "
                    "raise the gains, or use a design whose pulses are less alike"
                )
        return turn, grid, best

    def _in_place(self, heard: Heard) -> bool:
        """Whether station 0 is heard, and each other station where its position says."""
        late = [path.delay - self._setup.flights[m] for m, path in heard.direct.items()]
        return 0 in heard.direct and bool(np.ptp(late) < MISPLACED)
