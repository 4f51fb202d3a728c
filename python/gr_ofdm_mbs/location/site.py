"""Where the stations are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import positive, real, shown


def coordinates(name: str, value: Any) -> tuple[float, ...]:
    """A point or a velocity in 2D or 3D."""
    if (
        isinstance(value, str | bytes | dict)
        or not hasattr(value, "__len__")
        or len(value) not in (2, 3)
    ):
        raise InputError(f"{name} must be [x, y] or [x, y, z], not {shown(value)}")
    return tuple(real(name, part, -1e9, 1e9) for part in value)


def station_positions(stations: Any) -> Array:
    """(M, dimensions), from a list of points or from a site."""
    stations = getattr(stations, "stations", stations)
    if isinstance(stations, str) or not hasattr(stations, "__len__"):
        raise InputError(f"stations must be a scene or a list of positions, not {shown(stations)}")
    if not 1 <= len(stations) <= limits.STATIONS:
        raise InputError(f"there must be 1 to {limits.STATIONS} stations, not {len(stations)}")
    points = [coordinates("a station's position", getattr(s, "position", s)) for s in stations]
    if len({len(point) for point in points}) > 1:
        raise InputError("the stations' positions mix 2D and 3D")
    return np.array(points)


@dataclass(frozen=True)
class Site:
    """All that is needed to locate targets: the stations, and their tuning where it is known."""

    samp_rate: float | None
    center_freq: float | None
    stations: tuple[Any, ...]

    def __post_init__(self) -> None:
        for key, most in (("samp_rate", 1e11), ("center_freq", 1e15)):
            if getattr(self, key) is not None:
                self.__dict__[key] = positive(key, getattr(self, key), most)
        station_positions(self.stations)

    @property
    def positions(self) -> Array:
        """(M, dimensions): where the stations are."""
        return station_positions(self.stations)
