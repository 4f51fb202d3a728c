"""Turns intervals into looks: on their cells if they have those, or else on their detections."""

from collections import deque

import numpy as np

from ..location.echoes import Echoes
from ..location.moving_parts import MovingParts
from ..results.reports import Interval
from ..support import limits
from ..support.arrays import Array
from .fitting import Look
from .in_cells import InCells
from .in_detections import InDetections
from .paths import Network
from .priors import LOOK_S
from .snapshots import Snapshots, extent

_MOST_WORK = 1 << 16  # cells times links times targets; a crowd is followed on its detections
_MANY = 1e4  # detections a second, from which some intervals are passed over
_PATIENCE_S = 0.25  # for which intervals without cells are passed over, among those that have them
_MOST_INTERVALS = 8  # of one look


def middle_s(interval: Interval) -> float:
    """The time that an interval's results are for."""
    return interval.time_s + interval.duration_s / 2


class Looks:
    """For stations at these positions, in the site's own dimensions."""

    def __init__(self, network: Network, stations: Array) -> None:
        self._network, self._stations = network, stations
        self._waiting: deque[Interval] = deque(maxlen=_MOST_INTERVALS)
        self._cells_s = -np.inf

    def __call__(self, interval: Interval, targets: int, due: bool) -> Look | None:
        """Unless a look is `due`, short intervals' cells are only gathered."""
        cells, waiting, now = interval.cells or (), self._waiting, middle_s(interval)
        if len(self._stations) == 1 and not self._network.walled:
            cells = ()  # one link has nothing to tell a target from what a stronger one leaves
        if len({each.steps for each in cells}) == 1 and all(
            c.rx < len(self._stations) for c in cells
        ):
            while waiting and (
                now - middle_s(waiting[0]) >= LOOK_S or _steps(waiting[0]) != _steps(interval)
            ):
                waiting.popleft()
            waiting.append(interval)
            given = [each.cells or () for each in waiting]
            size = extent([part for each in given for part in each])[1].prod()
            if size <= 2 * limits.CELLS and size * len(self._network.links) * targets <= _MOST_WORK:
                self._cells_s = now
                if not due:
                    return None
                times = list(map(middle_s, waiting))
                waiting.clear()
                span_s = now - times[0] + interval.duration_s
                return InCells(
                    self._network, Snapshots(self._network, given), float(np.mean(times)), span_s
                )
        elif now - self._cells_s < _PATIENCE_S:  # detections alone would seem to have lost most
            return None
        waiting.clear()
        if not due and len(interval.detections) > _MANY * interval.duration_s:
            return None
        bodies = MovingParts(self._stations, interval.detections).bodies()
        listening = dict.fromkeys(interval.stations or range(len(self._stations)), 0)
        echoes = Echoes(self._stations, bodies, listening, _bins(interval))
        return InDetections(self._network, echoes, now, interval.duration_s)


def _steps(interval: Interval) -> object:
    return interval.cells and interval.cells[0].steps


def _bins(interval: Interval) -> Array:
    """The stated errors serve for a range bin. Any moving echo tells the size of a speed bin."""
    scales = (abs(d.velocity_mps / d.doppler_hz) for d in interval.detections if d.doppler_hz)
    return np.array([0, next(scales, 0) / max(interval.duration_s, 1e-9)])
