"""Short-time Doppler spectra of one range bin: the columns of a spectrogram.

A column is the transform of eight hops of symbols under a Blackman window, and the next starts one
hop later. Hops are counted from symbol 0, so the columns do not depend on how the profiles arrive.
What stands still is the bin's mean over a far longer time than the window. So a short window, whose
cells are many m/s wide, still shows a slow body.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..results.reports import Timing
from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT, Array, abs2, to_db
from ..support.errors import InputError
from ..support.values import positive
from ..waveform.spec import Spec
from ..waveform.windows import doppler_window

_HOPS = 8  # in a window
_STILL_S, _STILL_WINDOWS = 0.2, 4  # the least time over which clutter is averaged; in windows
_FASTEST_MPS = 150.0  # kept unless a limit is given: the tips of most rotors
_FINE = 512  # symbols, below which a window's few cells are drawn more finely
_BATCH = 4096  # symbols for which a transform is worth starting


def window_seconds(name: str, value: Any) -> float:
    """A window's length. Text may end in s or ms."""
    if isinstance(value, str) and (typed := re.fullmatch(r"(?i)(.*\d\.?) ?(m?)s", value.strip())):
        return positive(name, positive(name, typed[1]) / (1000 if typed[2] else 1), 100)
    return positive(name, value, 100)


class Columns(NamedTuple):
    """Some columns of a spectrogram. `Spectrogram` explains the fields."""

    time_s: Array
    range_m: Array
    track: Array
    power_db: Array

    @classmethod
    def joined(cls, parts: "list[Columns] | deque[Columns]") -> "Columns":
        """One after the other."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


# From times to the range and the track at each; fewer, if the later ones are not known yet. The
# range is NaN where there is nothing to look at. The flag says that no waiting is possible.
Aim = Callable[[Array, bool], tuple[Array, Array]]


class ShortTransform:
    """The window and the axes.

    Attributes:
        hop: Symbols from one column to the next.
        reach: Hops on either side of a window that the mean of the clutter needs.
        timing: Of a window.
        velocity_mps: Of the rows, rising.
    """

    def __init__(
        self,
        spec: Spec,
        samp_rate: float,
        center_freq: float,
        window_s: float,
        max_speed: float | None,
        remove_clutter: bool,
    ) -> None:
        rate, self.bins = samp_rate / spec.symbol_len, spec.guard_len + 1
        self.hop = round(window_s * rate / _HOPS)
        if not 1 <= self.hop <= limits.INTERVAL_SYMBOLS // _HOPS:
            raise InputError(
                f"the spectrogram's window must be from {_HOPS / rate:.3g} to "
                f"{limits.INTERVAL_SYMBOLS / rate:.3g} seconds, not {window_s:g}"
            )
        count = _HOPS * self.hop
        self.timing = Timing(0, count, spec.symbol_len, samp_rate, center_freq)
        self.hop_s = self.hop / rate
        self._weights = doppler_window("blackman", count).astype(np.float32)
        self._size = fft.next_fast_len(count * (4 if count < _FINE else 2))
        step = self.timing.velocity_bin_mps * count / self._size
        most = math.ceil(self._size / (2 * spec.groups)) - 1  # further on is another group
        rows = max(min(math.ceil((max_speed or _FASTEST_MPS) / step), most), 1)
        self.velocity_mps = np.arange(-rows, rows + 1) * step
        still = max(math.ceil(_STILL_S / self.hop_s), _STILL_WINDOWS * _HOPS)
        self.reach = (still - _HOPS + 1) // 2 if remove_clutter else 0

    def check_range(self, range_m: float) -> None:
        """Refuse one that no bin holds."""
        if range_m > (last := (self.bins - 0.5) * self.timing.range_bin_m):
            raise InputError(
                f"the spectrogram's range of {range_m:g} m is beyond this design's {last:.0f} m"
            )

    def check_bursts(self, burst_symbols: int) -> None:
        """Refuse bursts that may hold no window."""
        if 0 < burst_symbols < (_HOPS + 1) * self.hop - 1:
            longest = (burst_symbols + 1) // (_HOPS + 1) * _HOPS / self.timing.symbol_rate
            raise InputError(
                f"a spectrogram's window of {self.timing.duration_s:.3g} s does not fit a burst of "
                f"{burst_symbols} symbols; one of {longest:.3g} s does"
            )

    def __call__(self, values: Array, first: int, starts: Array, center_freq: float) -> Array:
        """(starts, rows) dB, from whole hops of a bin's values. `first` and `starts` count hops."""
        hops = values.reshape(-1, self.hop)
        frames = hops[(starts - first)[:, None] + np.arange(_HOPS)].reshape(len(starts), -1)
        if self.reach:
            taper = doppler_window("hann", 2 * self.reach + _HOPS)
            means, place = hops.mean(axis=1, dtype=complex), starts - first + self.reach + _HOPS - 1
            still = (
                np.convolve(means, taper)[place] / np.convolve(np.ones(len(means)), taper)[place]
            )
            frames -= still[:, None].astype(np.complex64)
        cycles = -2 * self.velocity_mps * center_freq / SPEED_OF_LIGHT / self.timing.symbol_rate
        rows = np.rint(cycles * self._size).astype(int) % self._size
        return to_db(abs2(fft.fft(frames * self._weights, self._size)[:, rows]))


@dataclass
class _Run:
    """Unbroken profiles on one carrier. `done` is the symbol at which the next window may start."""

    center_freq: float
    first: int
    end: int
    done: int
    pages: deque[Array] = field(default_factory=deque)
    ended: bool = False

    def values(self, bin: int, first: int, end: int) -> Array:
        parts, at = [], self.first
        for page in self.pages:
            if at >= end:
                break
            parts.append(page[max(first - at, 0) : end - at, bin])
            at += len(page)
        return np.concatenate(parts)


class ColumnCutter:
    """Holds profiles until it is known which range is wanted of them, and makes the columns.

    Args:
        patience: The bytes of profiles that may wait for the aim.
    """

    def __init__(self, patience: int) -> None:
        self._runs: deque[_Run] = deque()
        self._patience, self._held = patience, 0

    def add(self, first: int, profiles: Array, center_freq: float) -> None:
        """Take the (symbols, bins) profiles from symbol `first` on."""
        last = self._runs[-1] if self._runs else None
        if not last or last.ended or (last.end, last.center_freq) != (first, center_freq):
            self.end()
            self._runs.append(last := _Run(center_freq, first, first, first))
        last.pages.append(profiles)
        last.end += len(profiles)
        self._held += profiles.nbytes

    def end(self) -> None:
        """Let no window reach beyond the profiles so far."""
        if self._runs:
            self._runs[-1].ended = True

    def cut(self, transform: ShortTransform, aim: Aim, last: bool = False) -> Iterator[Columns]:
        """The columns that can be made now. With `last`, the aim is not waited for."""
        hop, reach = transform.hop, transform.reach
        while self._runs:
            run = self._runs[0]
            first, end, start = -(-run.first // hop), run.end // hop, -(-run.done // hop)
            stop = min(end - _HOPS + 1 - reach * (not run.ended), start + 8 * _BATCH // hop)
            if stop <= start and run.ended:
                self._held -= sum(page.nbytes for page in self._runs.popleft().pages)
                continue
            if (stop - start) * hop < _BATCH and not run.ended:
                return
            times = (np.arange(start, stop) + _HOPS / 2) * transform.hop_s
            ranges, tracks = aim(times, last or self._held > self._patience)
            if not len(ranges):
                return
            stop, size = start + len(ranges), transform.timing.range_bin_m
            bins = np.rint(np.nan_to_num(ranges / size, nan=-1))
            power = np.empty((len(bins), len(transform.velocity_mps)), np.float32)
            seen = (bins >= 0) & (bins < transform.bins)
            first, end = max(first, start - reach), min(end, stop + _HOPS - 1 + reach)
            for bin in np.unique(bins[seen]).astype(int).tolist():
                own, values = np.flatnonzero(bins == bin), run.values(bin, first * hop, end * hop)
                with np.errstate(all="ignore"):  # NaN samples spoil the columns near them
                    power[own] = transform(values, first, start + own, run.center_freq)
            seen &= np.isfinite(power).all(axis=1)
            run.done = stop * hop
            while run.pages and run.first + len(run.pages[0]) <= run.done - reach * hop:
                page = run.pages.popleft()
                run.first, self._held = run.first + len(page), self._held - page.nbytes
            if seen.any():
                yield Columns(*(part[seen] for part in (times[: len(bins)], ranges, tracks, power)))
