"""What one echo, and what noise, look like in a range-Doppler map."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2, signed_carriers
from ..waveform.correlation import Correlator, deskew_gain, peaks
from ..waveform.design import Design
from ..waveform.windows import doppler_envelope, doppler_window
from ..waveform.wrapping import wrapped

_STEPS = 32  # of a template, per bin
_SEARCH = np.arange(-48, 49)  # offsets tried, in steps: past the next bin, for the map's edges


def _summit(score: Array) -> tuple[int, float, float]:
    """The highest inner point, and the offset and height of the parabola's top there."""
    best = int(score[1:-1].argmax()) + 1
    left, top, right = score[best - 1 : best + 2].tolist()
    between = min(max(0.5 * (right - left) / (2 * top - left - right + 1e-300), -1), 1)
    return best, between, top + 0.25 * (right - left) * between


def _place_variance(shape: Array, slope: Array, covariance: Array) -> float:
    """Of the least-squares place of `shape` with a free gain, in noise of that covariance."""
    slope = slope - shape * np.vdot(shape, slope) / np.vdot(shape, shape)
    return float(abs(np.vdot(slope, covariance @ slope)) / 2 / (abs2(slope).sum() + 1e-30) ** 2)


@dataclass(frozen=True)
class Axis:
    """One axis of a map.

    Attributes:
        template: (transmitters, offsets) response around a peak of 1, in steps of 1/32 bin.
        correlation: The noise's correlation at 0, 1, 2 ... bins.
        half: A peak is fitted to this many bins on each side.
    """

    template: Array
    correlation: Array
    half: int
    _shapes: dict[tuple[int, int, int], tuple[Array, Array]] = field(default_factory=dict)

    @property
    def independent(self) -> int:
        """The spacing, in bins, from which noise is all but independent."""
        weak = abs2(self.correlation) < 0.03
        return int(np.argmax(weak)) if weak.any() else len(weak)

    def covariance(self, offsets: Array) -> Array:
        """The noise's covariance between the cells at `offsets`."""
        lags = offsets[:, None] - offsets
        values = self.correlation[np.abs(lags) % len(self.correlation)]
        return np.where(lags < 0, values.conj(), values)

    def fit(self, tx: int, first: int, values: Array) -> tuple[float, float]:
        """Where a peak lies between the bins, and its power.

        `values` are adjacent cells, of which the first is `first` bins from the highest.
        """
        key = (tx, first, len(values))
        if key not in self._shapes:
            offsets = (first + np.arange(len(values))) * _STEPS - _SEARCH[:, None]
            shapes = self.template[tx, self.template.shape[1] // 2 + offsets]
            energy = abs2(shapes).sum(axis=1) + 1e-30
            # One cell alone fits every offset equally; the tilt then picks 0.
            self._shapes[key] = (
                shapes.conj() * ((1 - 1e-9 * _SEARCH**2) / np.sqrt(energy))[:, None],
                energy,
            )
        shapes, energy = self._shapes[key]
        score = np.abs(shapes @ values)
        best, between, top = _summit(score)
        return (int(_SEARCH[best]) + between) / _STEPS, top**2 / float(energy[best])

    def spread(self) -> float:
        """The standard deviation of `fit`, in bins, at an SNR of 1."""
        offsets = np.arange(-self.half, self.half + 1)
        index = self.template.shape[1] // 2 + offsets * _STEPS
        shape = self.template[0, index]
        slope = (self.template[0, index + 1] - self.template[0, index - 1]) * _STEPS / 2
        return float(np.sqrt(_place_variance(shape, slope, self.covariance(offsets))))


def range_axis(design: Design) -> Axis:
    """The range axis, from the design's own correlations."""
    spec = design.spec
    whole = Correlator(spec, 1, 0)
    spectra = whole.spectra(design.filters)
    noise = fft.ifft(abs2(spectra).mean(axis=0))[: spec.guard_len + 2]
    noise = noise / noise[0]
    half = int(np.clip(np.sum(np.minimum.accumulate(abs2(noise)) > 0.5), 1, 16))
    reach = min(2 * half + 2, spec.fft_len)
    fine = Correlator(spec, _STEPS, reach)
    wanted = np.arange(-(2 * half + 2) * _STEPS, (2 * half + 2) * _STEPS + 1) / _STEPS
    template = [
        np.interp(wanted, fine.delays, fine.correlate(x[None], h[None])[0, 0] / peaks(x, h), 0, 0)
        for x, h in zip(design.per_group.pulses, design.per_group.filters, strict=True)
    ]
    return Axis(np.repeat(template, spec.groups, axis=0), noise, half)


def doppler_axis(window: str, symbols: int) -> Axis:
    """The Doppler axis, from the window."""
    weights = doppler_window(window, symbols)
    template = fft.fft(weights, symbols * _STEPS)[np.arange(-4 * _STEPS, 4 * _STEPS + 1)]
    noise = fft.fft(weights**2)[:16]
    return Axis(template[None], noise / noise[0], 1)


class ClutterNotch:
    """The Doppler of a slow echo, in a map whose static clutter was removed.

    With the window's response W, an echo at v leaves W(r - v) - W(r) W(-v) in row r. As v falls,
    that becomes two lobes which stay in place and fade, so the peak no longer tells the speed.
    Their balance does. That response is fitted by least squares.

    Attributes:
        reach: The furthest row whose neighbours the notch changes.
    """

    def __init__(self, window: str, symbols: int) -> None:
        weights = doppler_window(window, symbols)
        self.reach = round(doppler_envelope(window, symbols)[0])
        self._still, self._noise = fft.fft(weights), fft.fft(weights**2) / np.sum(weights**2)
        # Dopplers are tried half a step off the grid, since an echo at 0 leaves nothing.
        turns = np.arange(symbols) / (2 * _STEPS * symbols)
        self._fine = fft.fft(weights * np.exp(2j * np.pi * turns), symbols * _STEPS)
        slowest = self._responses(np.arange(self.reach + 1), np.array([0]))[0]
        self._lobe = int(np.abs(slowest).argmax())  # the row at which the slowest echoes peak

    def _responses(self, rows: Array, steps: Array) -> Array:
        """(steps, rows), for echoes at (steps + 1/2) / _STEPS bins."""
        moving = self._fine.take(rows * _STEPS - steps[:, None], mode="wrap")
        mean = self._fine.take(-steps[:, None], mode="wrap")
        return moving - mean * self._still.take(rows, mode="wrap")

    def _covariance(self, rows: Array) -> Array:
        still, noise = (values.take(rows, mode="wrap") for values in (self._still, self._noise))
        whole = self._noise.take(rows[:, None] - rows, mode="wrap")
        return whole + np.outer(still - noise, still.conj()) - np.outer(still, noise.conj())

    def fit(self, column: Array, peak: int, noise: float) -> tuple[float, float]:
        """The Doppler, in bins, of the echo that peaks in row `peak`, and its variance.

        `column` is one range bin with row 0 in its middle. `noise` is a cell's, off the notch.
        """
        both_lobes = abs(peak) <= self._lobe + 1
        rows = np.arange(-abs(peak) - 1, abs(peak) + 2) if both_lobes else peak + np.arange(-1, 2)
        values = column.take(rows + len(column) // 2, mode="wrap").astype(complex)
        steps = np.arange(rows[0] * _STEPS, rows[-1] * _STEPS)
        shapes = self._responses(rows, steps)
        sizes = np.linalg.norm(shapes, axis=1) + 1e-30
        best, between, top = _summit(np.abs(shapes.conj() @ values) / sizes)
        # Of one size, and without the change of sign at 0.
        before, shape, after = (shapes.T / np.copysign(sizes, steps + 0.5)).T[best - 1 : best + 2]
        covariance = self._covariance(rows)
        # What the echo leaves unexplained, as a second one in the notch would, counts as noise.
        spare = np.trace(covariance).real - np.vdot(shape, covariance @ shape).real
        noise = max(noise, (abs2(values).sum() - top**2) / spare)
        variance = _place_variance(shape, (after - before) * _STEPS / 2, covariance)
        return (steps[best] + 0.5 + between) / _STEPS, variance * noise / top**2


class Sidelobes:
    """Upper limits on what an echo of amplitude 1 leaves in other cells.

    Each is the known response with a margin, since delay and Doppler are only estimated.
    """

    def __init__(self, design: Design, window: str, symbols: int, deskew: bool) -> None:
        self._design, self._deskew, self._symbols = design, deskew, symbols
        spec = design.spec
        self._size = spec.fft_len if spec.frame == "cp" else fft.next_fast_len(2 * spec.symbol_len)
        self._pulses = fft.fft(design.pulses, self._size)
        self._filters = fft.fft(design.filters, self._size).conj()
        self._in_range = lru_cache(maxsize=512)(self._compute_range)

        self.doppler_mainlobe, self._in_doppler = doppler_envelope(window, symbols)

    def in_doppler(self, distance: Array) -> Array:
        """At `distance` Doppler bins."""
        folded = np.abs(wrapped(distance, self._symbols))
        return self._in_doppler[np.maximum(8 * folded - 0.5, 0).astype(int)]

    def in_range(self, tx: int, delay: float, doppler_bins: float) -> Array:
        """(filters, range bins) for an echo of station `tx`, `delay` samples late."""
        spec = self._design.spec
        spacings = doppler_bins / self._symbols * spec.fft_len / spec.symbol_len
        return self._in_range(tx, round(8 * delay) / 8, round(500 * spacings) / 500)

    def _compute_range(self, tx: int, delay: float, spacings: float) -> Array:
        spec, size = self._design.spec, self._size
        echo = fft.ifft(
            self._pulses[tx] * np.exp(-2j * np.pi * delay / size * signed_carriers(size))
        )
        length = spec.fft_len if spec.frame == "cp" else spec.symbol_len
        echo = echo[:length] * deskew_gain(spec, spacings, self._deskew, length)
        level = np.abs(fft.ifft(fft.fft(echo, size) * self._filters)[:, : spec.guard_len + 1])
        level /= abs(peaks(self._design.pulses[tx], self._design.filters[tx]))
        main = np.abs(np.arange(spec.guard_len + 1) - delay) < spec.mainlobe + 1
        mainlobe = level[tx] * main
        level[tx, main] = 0
        padded = np.pad(level, ((0, 0), (1, 1)))
        limit = 2 * np.maximum(level, np.maximum(padded[:, :-2], padded[:, 2:]))
        limit[tx] = np.maximum(limit[tx], 1.3 * mainlobe)
        return limit
