"""The range-Doppler map of an interval of range profiles."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from ..frontend.repair.findings import Findings
from ..results.reports import Timing
from ..support.arrays import Array, abs2, to_db
from ..support.errors import InputError
from ..waveform.design import Design, require_design
from ..waveform.windows import doppler_window
from .map_layout import MapLayout
from .settings import ReceiverSettings


@dataclass(frozen=True, eq=False)
class RangeDopplerMap:
    """One receiver's maps, one for each transmitter.

    Attributes:
        rows: (transmitters, Doppler bins, range bins), with `margin` rows beyond the speed limit
            at each end. Zero Doppler is in the middle, and a cell has the amplitude of a profile.
        findings: What a block found in the samples, and repaired.
    """

    rows: Array = field(repr=False)
    timing: Timing
    window: str
    clutter_removed: bool
    margin: int = 0
    findings: Findings | None = field(default=None, repr=False)

    @property
    def cells(self) -> Array:
        """(transmitters, Doppler bins, range bins) within the speed limit."""
        return self.rows[:, self.margin : self.rows.shape[1] - self.margin]

    @property
    def power_db(self) -> Array:
        """The power of `cells`."""
        return to_db(abs2(self.cells))

    @property
    def range_m(self) -> Array:
        """Half the path length of each range bin."""
        return np.arange(self.rows.shape[2]) * self.timing.range_bin_m

    @property
    def doppler_hz(self) -> Array:
        """The shift of each Doppler bin."""
        return self._doppler_bins / self.timing.duration_s

    @property
    def velocity_mps(self) -> Array:
        """The rate of change of range in each Doppler bin."""
        return -self._doppler_bins * self.timing.velocity_bin_mps

    @property
    def _doppler_bins(self) -> Array:
        count = self.cells.shape[1]
        return np.arange(count) - count // 2


class RangeDoppler:
    """Makes range-Doppler maps.

    Args:
        design: The design in use.
        samp_rate: Samples a second.
        center_freq: The carrier in Hz.
        symbols: Range profiles in an interval.
        window: "blackman-harris", "blackman", "hann", "hamming" or "rectangular".
        remove_clutter: Subtract whatever does not move.
        max_speed: Keep only range rates up to this, in m/s. None keeps all.
    """

    def __init__(
        self,
        design: Design,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        window: str = "blackman-harris",
        remove_clutter: bool = False,
        max_speed: float | None = None,
    ) -> None:
        spec = require_design(design).spec
        settings = ReceiverSettings(symbols, window, remove_clutter, max_speed)
        self.symbols = count = settings.symbols
        self._bins = spec.guard_len + 1
        self._layout = MapLayout.of(spec, samp_rate, center_freq, settings)
        self._window, self._remove_clutter = settings.window, settings.remove_clutter
        self._weights = doppler_window(self._window, count).astype(np.float32)

        kept = self._layout.rows
        self._rows = (np.arange(kept) - kept // 2) % count
        self._static = fft.fft(self._weights)[self._rows, None]
        # The same weight for each float of a profile, so that the product needs no broadcasting.
        self._tiled = np.repeat(self._weights, 2 * self._bins).reshape(count, -1)

    def __call__(self, profiles: Array, first_symbol: int = 0) -> RangeDopplerMap:
        """The map of (transmitters, symbols, guard_len + 1) profiles."""
        profiles = np.ascontiguousarray(profiles, np.complex64)
        if profiles.ndim != 3 or profiles.shape[1:] != (self.symbols, self._bins):
            raise InputError(
                f"profiles has shape {profiles.shape}, not (transmitters, {self.symbols}, "
                f"{self._bins})"
            )
        rows = np.empty((len(profiles), len(self._rows), self._bins), np.complex64)
        with np.errstate(all="ignore"):  # NaN samples spoil this map, and no other
            for block, out in zip(profiles, rows, strict=True):
                weighted = (block.view(np.float32) * self._tiled).view(np.complex64)
                spectrum = fft.fft(weighted, axis=0, overwrite_x=True)
                spectrum.take(self._rows, axis=0, out=out, mode="wrap")
                if self._remove_clutter:  # bin 0 is the weighted mean
                    out -= self._static * spectrum[0]
        timing = replace(self._layout.timing, first_symbol=first_symbol)
        return RangeDopplerMap(
            rows, timing, self._window, self._remove_clutter, self._layout.margin
        )
