"""The spectrograms that a run fills beside its receivers."""

import warnings
from collections.abc import Sequence
from typing import Any

from ..blocks.profile_tap import OneFilter, ProfileTap
from ..detection.micro_doppler import Columns
from ..detection.settings import ReceiverSettings
from ..location.site import Site
from ..location.spectrogram import Maker, Spectrogram
from ..pipeline.grid import Grid, burst_lengths
from ..results.reports import Interval
from ..support.errors import InputError, SetupWarning
from ..support.values import shown
from ..waveform.design import Design

Wanted = Spectrogram | Sequence[Spectrogram] | None
_PATIENCE = 1 << 31  # bytes: a run's queues are bounded, so its tracks are always waited for
_MOST_CELLS = 1 << 27  # of one spectrogram


def _listed(wanted: Wanted) -> list[Any]:
    given = wanted if isinstance(wanted, list | tuple) else [wanted] * (wanted is not None)
    if not all(isinstance(each, Spectrogram) for each in given):
        raise InputError(f"spectrogram takes a Spectrogram or a list, not {shown(wanted)}")
    return list(dict.fromkeys(given))


def time_to_fill(wanted: Wanted) -> float | None:
    """Seconds that make a picture worth looking at. None if no spectrogram is wanted."""
    return max((max(20 * each.window_s, 0.1) for each in _listed(wanted)), default=None)


class _Store:
    """Keeps a spectrogram's columns until it is full."""

    def __init__(self, parts: list[Columns]) -> None:
        self._parts, self._cells = parts, 0
        self.full_at: float | None = None

    def __call__(self, columns: Columns) -> None:
        self._cells += columns.power_db.size
        if self._cells <= _MOST_CELLS:
            self._parts.append(columns)
        elif self.full_at is None:
            self.full_at = columns.time_s[0]


class Spectrograms:
    """Any that were filled before are emptied."""

    def __init__(
        self, wanted: Wanted, design: Design, settings: ReceiverSettings, site: Site | None
    ) -> None:
        self._waiting = _listed(wanted)
        self._design, self._settings = design, settings
        self._positions = site.positions if site else None
        self._stations: list[int] = []
        self._taps: list[tuple[Maker, ProfileTap, _Store]] = []

    def attach(
        self, graph: Any, source: Any, station: int, tuning: tuple[float, float], timing: Any
    ) -> None:
        """Feed those of a station from `source`. `timing` is as its receiver's arguments."""
        self._stations.append(station)
        burst = burst_lengths(timing.get("burst_symbols", 0), timing.get("burst_period", 0))[0]
        for wanted in [each for each in self._waiting if each.station in (None, station)]:
            self._waiting.remove(wanted)
            wanted._parts = []
            store, spec = _Store(wanted._parts), self._design.spec
            maker = Maker(wanted, spec, station, tuning, self._positions, burst, _PATIENCE, store)
            wanted._maker, tap = maker, ProfileTap(self._design, maker)
            first = OneFilter(self._design, maker.pair, tuning, Grid(**timing), self._settings)
            first.wire(graph, source, tap)
            self._taps.append((maker, tap, store))

    def check(self) -> None:
        """Refuse one whose station has not been attached."""
        for wanted in self._waiting:
            raise InputError(
                f"the spectrogram's station is {wanted.station}, but only stations "
                f"{self._stations} receive"
            )

    def leave_out(self, station: int, first: int, until: int) -> None:
        """As a receiver's."""
        for maker, tap, _ in self._taps:
            if maker.pair[0] == station:
                tap.leave_out(first, until)

    def follow(self, interval: Interval) -> Interval:
        """Take the interval's tracks, and return it."""
        for maker, _, _ in self._taps:
            maker.follow(interval)
        return interval

    def finish(self) -> None:
        """After the last interval."""
        for maker, _, store in self._taps:
            maker.finish()
            if store.full_at is not None:
                words = f"the spectrogram is full, and ends at {store.full_at:.1f} s"
                warnings.warn(f"{words}; lower its speed limit", SetupWarning, stacklevel=2)
