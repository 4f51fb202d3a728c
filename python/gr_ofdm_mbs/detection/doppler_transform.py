"""An interval over Doppler and carriers, with no taper on either: what the fit works on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..frontend.calibration.stored import Calibration, checked_calibration, equaliser
from ..frontend.carrier_space import window_len
from ..frontend.repair.findings import Findings
from ..results.reports import Timing
from ..support import limits
from ..support.arrays import Array, abs2
from ..support.errors import InputError
from ..support.files import PathLike
from ..support.installation import require_core
from ..support.values import whole
from ..waveform.design import Design, require_design
from ..waveform.spec import Spec
from ..waveform.windows import WINDOWS
from .map_layout import MapLayout
from .settings import ReceiverSettings

OVERHANG = 3  # rows beyond the map's at each end, which its window reads


def symbol_format(spec: Spec, sender: int = 0) -> Any:
    """The symbol's shape, as the compiled code takes it."""
    shape = spec.fft_len, spec.guard_len, spec.frame == "cp"
    turning = spec.continuous, spec.comm, spec.groups, spec.group(sender)
    return require_core().symbol_format(*shape, *turning)


def used_bins(design: Design) -> Array:
    """The bins of that transform which a pulse or a filter uses."""
    power = abs2(np.fft.fft([design.pulses, design.filters], window_len(design.spec)))
    return np.flatnonzero((power > 1e-12 * power.max(axis=2, keepdims=True)).any(axis=(0, 1)))


def spectrum_fits(design: Design, rows: int) -> bool:
    """Whether a spectrum of so many rows for each group is within the limit."""
    return design.spec.groups * rows * window_len(design.spec) <= limits.SPECTRUM_CELLS


def spectrum_layout(design: Design, symbols: int, rows: int) -> Any:
    """The spectrum's rows and bins, as the compiled code takes them."""
    if not spectrum_fits(design, rows):
        cells = design.spec.groups * rows * window_len(design.spec)
        raise InputError(
            f"the fit would hold {cells} cells, over the limit of {limits.SPECTRUM_CELLS}; set "
            "max_speed, use fewer symbols, or turn the fit off"
        )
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


def corrections(design: Design, calibration: Calibration | None) -> list[complex]:
    """What undoes a radio's response, at each of the used bins."""
    return equaliser(
        calibration, np.fft.fftfreq(window_len(design.spec), 1.0)[used_bins(design)]
    ).tolist()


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
    ) -> None:
        spec = require_design(design).spec
        settings = ReceiverSettings(symbols=symbols, max_speed=max_speed, deskew=deskew)
        self._layout = MapLayout.of(spec, samp_rate, center_freq, settings)
        self._deskew = settings.deskew
        factors = corrections(
            design, checked_calibration(calibration, None, samp_rate, center_freq)
        )
        rows, self._groups = self._layout.rows + 2 * OVERHANG, spec.groups
        self._shape = (spec.groups * rows, len(factors))
        self._transform = require_core().interval_transform(
            symbol_format(spec),
            spectrum_layout(design, settings.symbols, rows),
            factors,
            self._deskew,
        )

    def __call__(self, samples: Array, first_symbol: int = 0) -> DopplerSpectrum:
        """The spectrum of `symbols * symbol_len` samples that start with symbol `first_symbol`."""
        timing = replace(self._layout.timing, first_symbol=whole("first_symbol", first_symbol))
        samples = np.ascontiguousarray(samples, np.complex64)
        if samples.shape != (timing.symbols * timing.symbol_len,):
            raise InputError(
                f"samples has shape {samples.shape}, but an interval is {timing.symbols} symbols "
                f"of {timing.symbol_len} samples in one row"
            )
        rows = np.empty(self._shape, np.complex64)
        self._transform(samples, timing.first_symbol, rows.reshape(-1))
        return DopplerSpectrum(rows, timing, self._layout.margin, self._deskew, None, self._groups)
