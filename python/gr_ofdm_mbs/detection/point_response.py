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
        best = int(score[1:-1].argmax()) + 1
        left, top, right = score[best - 1 : best + 2].tolist()
        between = min(max(0.5 * (right - left) / (2 * top - left - right + 1e-300), -1), 1)
        top += 0.25 * (right - left) * between
        return (int(_SEARCH[best]) + between) / _STEPS, top**2 / float(energy[best])

    def spread(self) -> float:
        """The standard deviation of `fit`, in bins, at an SNR of 1."""
        offsets = np.arange(-self.half, self.half + 1)
        index = self.template.shape[1] // 2 + offsets * _STEPS
        shape = self.template[0, index]
        slope = (self.template[0, index + 1] - self.template[0, index - 1]) * _STEPS / 2
        slope -= shape * np.vdot(shape, slope) / np.vdot(shape, shape)
        noise = np.vdot(slope, self.covariance(offsets) @ slope).real
        return float(np.sqrt(abs(noise) / 2) / (abs2(slope).sum() + 1e-30))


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
