"""The mismatched filter."""

from typing import Any

import numpy as np

from .. import _native
from ..designers.variable import as_design
from ..frontend.calibration.stored import checked_calibration, equaliser
from ..frontend.carrier_space import symbol_format
from ..pipeline.grid import Grid, loop_delay
from ..support.values import flag
from .base import NativeBlock
from .live import Commit, Live, setter


class mismatched_filter(Live, NativeBlock):
    """Samples in; range profiles out, one output for each transmitting station.

    Any first few outputs may be connected. An item is one symbol's profile: `guard_len + 1` values,
    bin b for a delay of b samples. The message port `status` counts gaps and retunes.

    With groups, an output has its station's turn taken back. It still holds the echoes of the
    stations that share the pulse, at Doppler shifts that `range_doppler` leaves out.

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
        self._calibration = checked_calibration(calibration, device or None, samp_rate, center_freq)
        grid = Grid(start_time, delay, None, None, burst_symbols, burst_period)
        timing = grid.timing(samp_rate, self._calibration)
        self._design = as_design(design)
        shape, spectra = symbol_format(self._design.spec), self._spectra(matched)
        super().__init__(_native.mismatched_filter(shape, spectra, timing, flag("deskew", deskew)))
        self._arguments = {"delay": delay, "matched": matched}

    set_delay, set_matched = setter("delay"), setter("matched")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        delay = loop_delay(given["delay"], self._calibration)
        spectra = self._spectra(given["matched"])

        def commit() -> None:
            self._block.set_filters(spectra)
            self._block.set_delay(delay)

        return commit

    def _spectra(self, matched: bool) -> list[list[complex]]:
        design = self._design
        size = _native.mismatched_filter.transform_size(symbol_format(design.spec))
        spectra = np.fft.fft(design.pulses if flag("matched", matched) else design.filters, size)
        spectra *= equaliser(self._calibration, np.fft.fftfreq(size, 1.0)).conj()
        return [list(map(complex, row)) for row in spectra]

    def gaps(self) -> int:
        """How many gaps the time tags have shown."""
        return self._block.gaps()
