"""A spectrogram of a range or of a track: what is wanted, its making, and the result."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..detection.micro_doppler import ColumnCutter, Columns, ShortTransform, window_seconds
from ..results.reports import Interval
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, atomic_write
from ..support.values import flag, positive, real, whole
from ..waveform.spec import Spec
from .aiming import Aiming

FORMAT_VERSION = 1
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "range_m": lambda name, value: real(name, value, 0, 1e9),
    "track": lambda name, value: whole(name, value, 1),
    "station": lambda name, value: whole(name, value, 0, limits.STATIONS - 1),
    "transmitter": lambda name, value: whole(name, value, 0, limits.STATIONS - 1),
    "max_speed": lambda name, value: positive(name, value, 1e9),
}


@dataclass(eq=False)
class Spectrogram:
    """Doppler against time, of one range or one track. `simulate` and `process` fill it.

    The results have an entry for each column. No column spans a gap in the signal, and there is
    none where there is nothing to look at.

    Args:
        range_m: Half the path length. The nearest range bin is used.
        track: Or the id of the track to follow. With neither: the oldest track, or while there is
            none the strongest moving echo.
        station: The one that receives. None: the first.
        transmitter: The one whose echoes are wanted. None: the station itself.
        window_s: The time in one column. Limbs show at 0.1, and single blades at 0.002.
        max_speed: The highest range rate that is kept, in m/s. None keeps 150, and pictures then
            show as much as is in use.
        remove_clutter: Subtract whatever does not move.
    """

    range_m: float | None = None
    track: int | None = None
    station: int | None = None
    transmitter: int | None = None
    window_s: float = 0.1
    max_speed: float | None = None
    remove_clutter: bool = True
    _maker: "Maker | None" = field(default=None, init=False, repr=False)
    _parts: list[Columns] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        for key, check in _CHECKS.items():
            if (value := getattr(self, key)) is not None:
                setattr(self, key, check(f"the spectrogram's {key}", value))
        self.window_s = window_seconds("the spectrogram's window_s", self.window_s)
        self.remove_clutter = flag("remove_clutter", self.remove_clutter)
        if self.range_m is not None and self.track:
            raise InputError("a spectrogram is of a range or of a track, not of both")

    @property
    def _made(self) -> "Maker":
        if not self._maker:
            raise InputError("this spectrogram is empty; give it to simulate or process")
        return self._maker

    @property
    def _columns(self) -> Columns:
        with self._made.lock:
            if not self._parts:
                raise InputError(f"the spectrogram is empty: {self._made.lack()}")
            if len(self._parts) > 1:
                self._parts[:] = [Columns.joined(self._parts)]
            return self._parts[0]

    @property
    def power_db(self) -> Array:
        """(columns, velocities), on the scale of a range-Doppler map's `power_db`."""
        return self._columns.power_db

    @property
    def velocity_mps(self) -> Array:
        """The rate of change of range, which is negative for what approaches."""
        return self._made.transform.velocity_mps

    @property
    def time_s(self) -> Array:
        """The middle of each column's window, on the intervals' clock."""
        return self._columns.time_s

    @property
    def ranges_m(self) -> Array:
        """Where each column looked."""
        return self._columns.range_m

    @property
    def tracks(self) -> Array:
        """The id of the track that each column followed, or 0."""
        return self._columns.track

    def save(self, path: PathLike) -> None:
        """Write the numbers for `numpy.load`. docs/micro-doppler.md lists them."""
        names = "power_db", "velocity_mps", "time_s", "ranges_m", "tracks"
        content, made = {name: getattr(self, name) for name in names}, self._made
        timing = made.transform.timing
        content |= {"station": made.pair[0], "transmitter": made.pair[1]}
        content |= {"window_s": timing.duration_s, "hop_s": made.transform.hop_s}
        content |= {"center_freq": timing.center_freq, "clutter_removed": self.remove_clutter}
        with atomic_write(path) as file:
            np.savez(file, format_version=FORMAT_VERSION, **content)


class Maker:
    """Makes a spectrogram's columns from profiles and intervals, which come in any two threads.

    Args:
        wanted: It is only read.
        pair: The stations that receive and send.
        stations: Their positions, if they are known.
        patience: As in `ColumnCutter`.
        on_columns: Called with `lock` held.
    """

    def __init__(
        self,
        wanted: Spectrogram,
        spec: Spec,
        station: int,
        tuning: tuple[float, float],
        stations: Array | None,
        burst_symbols: int,
        patience: int,
        on_columns: Callable[[Columns], None],
    ) -> None:
        self.pair = station, station if wanted.transmitter is None else wanted.transmitter
        whole("the spectrogram's transmitter", self.pair[1], 0, spec.stations - 1)
        self._spec, self._placed, self._burst = spec, stations is not None, burst_symbols
        self._aiming, self._cutter = Aiming(stations, self.pair, None), ColumnCutter(patience)
        self._on_columns, self.lock = on_columns, threading.RLock()
        self._looked = False
        self.prepared(wanted, tuning)()

    def prepared(self, wanted: Spectrogram, tuning: tuple[float, float]) -> Callable[[], None]:
        """Check other settings, for the same pair. The result puts them in use."""
        if wanted.track and not self._placed:
            raise InputError("a spectrogram of a track needs the stations' positions")
        shape = wanted.window_s, wanted.max_speed, wanted.remove_clutter
        transform = ShortTransform(self._spec, tuning[0], tuning[1], *shape)
        transform.check_range(wanted.range_m or 0)
        transform.check_bursts(self._burst)

        def commit() -> None:
            with self.lock:
                self.transform, self._range_m = transform, wanted.range_m
                self._aiming.track = wanted.track

        return commit

    def add(self, first: int, profiles: Array, center_freq: float) -> None:
        """Take the (symbols, bins) profiles from symbol `first` on."""
        with self.lock:
            self._cutter.add(first, profiles, center_freq)
            self._cut()

    def follow(self, interval: Interval) -> None:
        """Take an interval's tracks and detections."""
        with self.lock:
            self._aiming.take(interval)
            self._cut()

    def finish(self) -> None:
        """Make all columns that the profiles so far allow."""
        with self.lock:
            self._cutter.end()
            self._cut(last=True)

    def lack(self) -> str:
        """Why there may be no column."""
        if not self._looked:
            return (
                f"no unbroken signal fills its window of {self.transform.timing.duration_s:.3g} s"
            )
        if self._range_m is not None:
            return "the samples are not numbers"
        if not (track := self._aiming.track):
            return "no track or moving echo was found; give a range"
        if track in self._aiming.known:
            return f"track {track} lasted less than a window, or was beyond the design's range"
        known = ", ".join(map(str, sorted(self._aiming.known)[:20]))
        return f"there is no track {track}" + f"; there are {known}" * bool(known)

    def _aim(self, times: Array, now: bool) -> tuple[Array, Array]:
        self._looked = True
        if self._range_m is None:
            return self._aiming(times, now)
        return np.full(len(times), self._range_m), np.zeros(len(times), int)

    def _cut(self, last: bool = False) -> None:
        for columns in self._cutter.cut(self.transform, self._aim, last):
            self._on_columns(columns)
