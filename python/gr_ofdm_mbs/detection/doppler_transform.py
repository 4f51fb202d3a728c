"""An interval over Doppler and carriers, with no taper on either: what the fit works on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..frontend.calibration.stored import Calibration, checked_calibration, equaliser
from ..frontend.carrier_space import symbol_format, window_len
from ..frontend.repair.findings import Findings
from ..frontend.repair.radio import Radio
from ..results.reports import Timing
from ..support import limits
from ..support.arrays import Array, abs2
from ..support.errors import InputError
from ..support.files import PathLike
from ..support.installation import require_core
from ..support.values import whole
from ..waveform.design import Design, require_design
from ..waveform.windows import WINDOWS
from .map_layout import MapLayout
from .settings import ReceiverSettings

OVERHANG = 3  # rows beyond the map's at each end, which its window reads


def used_bins(design: Design) -> Array:
    """The bins of that transform which a pulse or a filter uses."""
    power = abs2(np.fft.fft([design.pulses, design.filters], window_len(design.spec)))
    return np.flatnonzero((power > 1e-12 * power.max(axis=2, keepdims=True)).any(axis=(0, 1)))


def spectrum_layout(design: Design, symbols: int, rows: int) -> Any:
    """The spectrum's rows and bins, as the compiled code takes them."""
    return require_core().spectrum_layout(symbols, -(rows // 2), rows, used_bins(design).tolist())


def window_taps(name: str) -> list[float]:
    """A cosine-sum window over the symbols, as a sum over neighbouring Doppler bins."""
    first, *others = WINDOWS[name]
    side = [(-1) ** k * a / (2 * first) for k, a in enumerate(others, 1)]
    side += [0.0] * (OVERHANG - len(side))
    return [*side[::-1], 1.0, *side]


def tone_in_rows(shifts: Array, rows: Array, symbols: int) -> Array:
    """What tones of amplitude 1 leave in rows, by the Dirichlet kernel. Both count bins."""
    shifts = np.where(np.abs(shifts - np.rint(shifts)) < 1e-7, shifts + 2e-7, shifts)
    top = np.exp(1j * np.pi * shifts) * np.sin(np.pi * shifts) / symbols
    return top / np.sin(np.pi / symbols * (shifts - rows))


@dataclass(frozen=True, eq=False)
class DopplerSpectrum:
    """One receiver's interval.

    Attributes:
        rows: (Doppler bins, carriers), with zero Doppler in the middle and the carriers that the
            design uses in FFT order. With groups, such rows for each follow one another, and
            `rows_of` picks a station's.
        margin: The rows of the map that lie beyond the speed limit, at each end.
        deskewed: Whether the Doppler shift within each symbol was undone.
        findings: What a block found in the samples, and repaired.
        groups: The design's.
    """

    rows: Array = field(repr=False)
    timing: Timing
    margin: int
    deskewed: bool
    findings: Findings | None = field(default=None, repr=False)
    groups: int = 1

    def rows_of(self, station: int) -> Array:
        """(Doppler bins, carriers) that hold a station's echoes, its zero Doppler in the middle.

        The stations of one group share them. Its turn is taken back, as of symbol 0.
        """
        count = len(self.rows) // self.groups
        first = whole("station", station) % self.groups * count
        return self.rows[first : first + count]


def on_carrier(timing: Timing, first_hz: float, by_hz: float) -> Timing:
    """On the carrier that a radio has moved to from the first. It may be behind a converter."""
    carrier = first_hz + by_hz
    return replace(timing, center_freq=carrier) if by_hz and carrier > 0 else timing


class IntervalTransform:
    """The stages from one channel's symbols to their spectrum, for one set of settings."""

    def __init__(
        self,
        design: Design,
        samp_rate: float,
        center_freq: float,
        settings: ReceiverSettings,
        calibration: Calibration | None,
    ) -> None:
        spec, self._bins = design.spec, used_bins(design)
        self._layout = MapLayout.of(spec, samp_rate, center_freq, settings)
        rows, self._deskew = self._layout.rows + 2 * OVERHANG, settings.deskew
        self._shape = spec.groups, rows, len(self._bins)
        if (
            settings.fit
            and (cells := spec.groups * rows * window_len(spec)) > limits.SPECTRUM_CELLS
        ):
            raise InputError(
                f"the fit would hold {cells} cells, over the limit of {limits.SPECTRUM_CELLS}; set "
                "max_speed, use fewer symbols, or turn the fit off"
            )
        self._frequencies = np.fft.fftfreq(window_len(spec), 1.0)[self._bins]
        self._factors = equaliser(calibration, self._frequencies)
        # Without the fit, the map is the one that the separate blocks give. Groups keep the exact
        # de-skew, which holds the depth up to their speed limit.
        blended = settings.deskew and not settings.fit and spec.groups == 1
        layout = spectrum_layout(design, settings.symbols, rows)
        self._transform = require_core().interval_transform(
            symbol_format(spec), layout, self._factors.tolist(), settings.deskew, blended
        )

    def _spectrum(self, rows: Array, first: int, findings: Findings | None) -> DopplerSpectrum:
        timing, margin = replace(self._layout.timing, first_symbol=first), self._layout.margin
        flat = rows.reshape(-1, len(self._bins))
        return DopplerSpectrum(flat, timing, margin, self._deskew, findings, len(rows))

    def silence(self) -> DopplerSpectrum:
        """A spectrum of zeros."""
        return self._spectrum(np.zeros(self._shape, np.complex64), 0, None)

    def take(
        self,
        symbols: Array,
        first: int,
        place: int = 0,
        fraction: float = 0.0,
        radio: Radio | None = None,
        retuned_by: float = 0.0,
    ) -> DopplerSpectrum | None:
        """The spectrum, if these (symbols, symbol_len) samples complete the interval.

        Args:
            first: The number of the first of them, and `place` its place in the interval.
            fraction: The part of a sample by which the grid makes echoes late.
            radio: If given, it repairs them in place. They must then be the whole interval.
        """
        findings = radio.condition(symbols, first, fraction, retuned_by) if radio else None
        self._transform.add(symbols, first, place)
        if place + len(symbols) < self._layout.timing.symbols:
            return None
        rows = np.empty(self._shape, np.complex64)
        self._transform.finish(rows.reshape(-1), fraction)
        if radio and findings:
            late = np.exp(2j * np.pi * fraction * self._frequencies) if fraction else 1
            radio.finish(rows, self._bins, self._factors * late, findings)
        return self._spectrum(rows, first - place, findings)


class DopplerTransform:
    """Turns the samples of an interval into the spectrum that `EchoFit` takes.

    Args:
        design: The design in use.
        samp_rate: Samples a second.
        center_freq: The carrier in Hz.
        symbols: In an interval.
        max_speed: Keep only range rates up to this, in m/s. None keeps all that the design
            can tell apart.
        deskew: Undo the Doppler shift within each symbol.
        calibration: A `Calibration` or its file, whose response is corrected. Its delay is not.
        repair: Check and repair the samples, as a `Receiver` does. `EchoFit` then gives the health.
    """

    def __init__(
        self,
        design: Design,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        max_speed: float | None = None,
        deskew: bool = True,
        calibration: Calibration | PathLike | None = None,
        repair: bool = False,
    ) -> None:
        settings = ReceiverSettings(symbols, max_speed=max_speed, deskew=deskew, repair=repair)
        loop = checked_calibration(calibration, None, samp_rate, center_freq)
        self._shape = settings.symbols, require_design(design).spec.symbol_len
        self._transform = IntervalTransform(design, samp_rate, center_freq, settings, loop)
        self._radio = Radio(design, float(samp_rate)) if settings.repair else None

    def __call__(self, samples: Array, first_symbol: int = 0) -> DopplerSpectrum:
        """The spectrum of `symbols * symbol_len` samples that start with symbol `first_symbol`."""
        first, (symbols, length) = whole("first_symbol", first_symbol), self._shape
        samples = (np.array if self._radio else np.ascontiguousarray)(samples, np.complex64)
        if samples.shape != (symbols * length,):
            raise InputError(
                f"samples has shape {samples.shape}, but an interval is {symbols} symbols "
                f"of {length} samples in one row"
            )
        spectrum = self._transform.take(samples.reshape(self._shape), first, radio=self._radio)
        assert spectrum
        return spectrum
