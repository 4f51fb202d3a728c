"""The mismatched filter."""

from typing import Any

import numpy as np

from .. import _native
from ..designers.variable import as_design
from ..frontend.calibration import checked_calibration
from ..support.arrays import abs2
from ..support.errors import InputError
from ..support.values import flag, positive, real
from .arguments import burst_lengths, device_time, symbol_format
from .base import NativeBlock


class mismatched_filter(NativeBlock):
    """Samples in; range profiles out, one output for each transmitting station.

    Any first few outputs may be connected. An item is one symbol's profile: `guard_len + 1` values,
    bin b for a delay of b samples. The message port `status` counts gaps and retunes.

    Args:
        design: Gives the filters.
        samp_rate: If given, every `rx_time` tag re-anchors the symbol grid.
        start_time: When symbol 0 starts: seconds, or (seconds, fraction). None: the first sample.
        delay: The loop delay in samples, fractional or whole. It adds to a calibration's.
        deskew: Undo the Doppler shift within each symbol.
        matched: Use matched filters, for comparison.
        calibration: A `Calibration` or its file. Its delay and response are corrected.
        center_freq: If given, a calibration for another frequency is refused.
        device: If given, a calibration for another device is refused.
        burst_symbols: As in `tx_scheduler`: only the symbols of the bursts give profiles.
        burst_period: As in `tx_scheduler`.
    """

    def __init__(
        self,
        design: Any,
        samp_rate: float | None = None,
        start_time: Any = None,
        delay: float = 0.0,
        deskew: bool = True,
        *,
        matched: bool = False,
        calibration: Any = None,
        center_freq: float | None = None,
        device: str | None = None,
        burst_symbols: int = 0,
        burst_period: int = 0,
    ) -> None:
        if start_time is not None and samp_rate is None:
            raise InputError("start_time needs samp_rate")
        rate = 0.0 if samp_rate is None else positive("samp_rate", samp_rate, 1e11)
        self._calibration = checked_calibration(calibration, device or None, samp_rate, center_freq)
        timing = _native.grid_timing(
            rate,
            None if start_time is None else device_time("start_time", start_time),
            real("delay", delay, -1e9, 1e9) + (self._calibration.delay if self._calibration else 0),
            _native.burst_pattern(*burst_lengths(burst_symbols, burst_period)),
        )
        self._design = as_design(design)
        shape, spectra = symbol_format(self._design.spec), self._spectra(matched)
        super().__init__(_native.mismatched_filter(shape, spectra, timing, flag("deskew", deskew)))

    def _spectra(self, matched: bool) -> list[list[complex]]:
        design = self._design
        size = _native.mismatched_filter.transform_size(symbol_format(design.spec))
        spectra = np.fft.fft(design.pulses if flag("matched", matched) else design.filters, size)
        if self._calibration:
            response = self._calibration.response(np.fft.fftfreq(size, 1.0))
            spectra *= response / np.maximum(abs2(response), 0.01)  # a deep notch is not undone
        return [list(map(complex, row)) for row in spectra]

    def set_matched(self, matched: bool) -> None:
        """Switch between the matched and the designed filters, also while running."""
        self._block.set_filters(self._spectra(matched))

    def gaps(self) -> int:
        """How many gaps the time tags have shown."""
        return self._block.gaps()
