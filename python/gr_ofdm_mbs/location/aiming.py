"""The range at which a spectrogram looks, as its target moves."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..results.reports import Detection, Interval
from ..support.arrays import Array
from ..support.errors import InputError
from .geometry import predict

_STALE_S = 0.5  # after which an interval says no more of where a target is
_MOVING_MPS = 0.3
_KEPT = 4096  # intervals that wait for their profiles


class _Look(NamedTuple):
    """What one interval says. The range is that at its middle."""

    middle_s: float
    end_s: float
    range_m: float
    rate_mps: float
    track: int


class Aiming:
    """Follows a track's range for one pair of stations.

    With no track named, it keeps to one until that ends, and then takes the oldest. While there is
    none, it looks at the pair's strongest moving echo.

    Attributes:
        track: The id of the one that is wanted, or None.
        known: The ids of all tracks so far, up to a thousand.
    """

    def __init__(self, stations: Array | None, pair: tuple[int, int], track: int | None) -> None:
        if stations is not None and max(pair) >= len(stations):
            raise InputError(f"the spectrogram's station {max(pair)} has no position")
        self._stations, self._pair, self.track = stations, pair, track
        self._looks: deque[_Look] = deque(maxlen=_KEPT)
        self._followed = 0
        self.known: set[int] = set()

    def take(self, interval: Interval) -> None:
        """Note where the target was in an interval."""
        middle = interval.time_s + interval.duration_s / 2
        if self._looks and middle <= self._looks[-1].middle_s:  # the clock was set back
            self._looks.clear()
        self._looks.append(_Look(middle, middle + interval.duration_s / 2, *self._target(interval)))

    def _target(self, interval: Interval) -> tuple[float, float, int]:
        tracks = {track.id: track for track in interval.tracks or ()}
        self.known.update(tracks if len(self.known) < 1000 else ())
        if self._followed not in tracks:
            self._followed = min(tracks, default=0)
        track = tracks.get(self.track or self._followed)
        if track and self._stations is not None:
            state = np.array([track.position_m + track.velocity_mps])
            if state.shape[1] != 2 * (size := self._stations.shape[1]):
                raise InputError(
                    f"the spectrogram's stations are in {size}D, but the tracks are not"
                )
            range_m, rate = predict(state, self._stations, np.array([self._pair]))[0][0, 0]
            return range_m, rate, track.id
        echoes = [d for d in interval.detections if (d.rx, d.tx) == self._pair and _moves(d)]
        if self.track or not echoes:
            return math.nan, 0, 0
        strongest = max(echoes, key=lambda echo: echo.snr_db)
        return strongest.range_m, 0, 0  # its rate may be a rotor's

    def __call__(self, times: Array, now: bool) -> tuple[Array, Array]:
        """The ranges and tracks at those rising times that the intervals have reached.

        With `now`, at all of them.
        """
        while len(self._looks) > 1 and self._looks[0].end_s < times[0]:
            self._looks.popleft()
        if not self._looks:
            return np.full(len(times) * now, np.nan), np.zeros(len(times) * now, int)
        middles, ends, ranges, rates, tracks = np.array(self._looks).T
        times = times if now else times[times <= ends[-1]]
        own = np.minimum(np.searchsorted(ends, times), len(ends) - 1)
        since = times - middles[own]
        fresh = np.abs(since) < (ends - middles)[own] + _STALE_S
        return np.where(fresh, ranges[own] + rates[own] * since, np.nan), tracks[own].astype(int)


def _moves(echo: Detection) -> bool:
    return abs(echo.velocity_mps) > max(3 * echo.velocity_std_mps, _MOVING_MPS)
