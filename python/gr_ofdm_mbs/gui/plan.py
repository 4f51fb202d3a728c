"""What a plan shows, for both the live display and the picture."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from ..location.site import Site
from ..results.reports import Interval, Track
from ..simulation.scene import Scene
from ..support.arrays import Array

TRACK_COLOURS = "#0072b2", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294"
_TRAIL_POINTS, _TRAIL_STEP_M = 400, 0.25
_KEPT_TRAILS = 200
_ALOFT_M = 3.0  # above the lowest height, from which a track's height is written
_CIRCLE = 2.448 * np.exp(1j * np.linspace(0, 2 * np.pi, 33)).view(float).reshape(-1, 2)  # 95 %


def points(places: Iterable[tuple[float, ...]]) -> Array:
    """(n, 2), in the plan."""
    return np.reshape([place[:2] for place in places], (-1, 2))


def joined(lines: Iterable[Array]) -> Array:
    """Several lines as one, with NaN between them."""
    return np.vstack([np.zeros((0, 2)), *(np.vstack([line, [np.nan] * 2]) for line in lines)])


def walls(site: Site) -> Array:
    """As one line. A site that is no scene has none."""
    return joined(points(wall.points) for wall in getattr(site, "walls", ()))


def outline(site: Site) -> Array:
    """Of the area, closed."""
    return points((*site.area, site.area[0]) if site.area else ())


def truth(site: Site, interval: Interval) -> Array:
    """Where a scene's targets are."""
    if interval.truth is not None or not isinstance(site, Scene):
        return points(true.position_m for true in interval.truth or ())
    return site.target_positions(interval.time_s + interval.duration_s / 2)[:, :2]


def colour(number: int) -> str:
    """Of a track."""
    return TRACK_COLOURS[(number - 1) % len(TRACK_COLOURS)]


def ellipse(track: Track) -> Array:
    """Around where it is, 95 times in 100."""
    variances, axes = np.linalg.eigh(np.array(track.position_covariance)[:2, :2])
    return track.position_m[:2] + _CIRCLE * np.sqrt(np.abs(variances)) @ axes.T


def label(site: Site, track: Track) -> str:
    """Its number, and its height unless that is the ground's."""
    text = f"#{track.id}{'?' * track.ambiguous}"
    if len(track.position_m) == 3 and not (
        site.heights and track.position_m[2] < site.heights[0] + _ALOFT_M
    ):
        text += f", {track.position_m[2]:.0f} m up"
    return text


class Trails:
    """Where each of the latest tracks has been, by its number."""

    def __init__(self) -> None:
        self.of: dict[int, deque[tuple[float, ...]]] = {}

    def add(self, interval: Interval) -> None:
        """Lengthen them."""
        for track in interval.tracks or ():
            trail = self.of[track.id] = self.of.pop(track.id, deque(maxlen=_TRAIL_POINTS))
            if not trail or math.dist(trail[-1], track.position_m[:2]) > _TRAIL_STEP_M:
                trail.append(track.position_m[:2])
        for number in list(self.of)[:-_KEPT_TRAILS]:
            del self.of[number]
