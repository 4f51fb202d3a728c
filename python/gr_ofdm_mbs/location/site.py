"""Where the stations are, and where targets can be."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..detection.antennas import Points, checked_antennas
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.values import is_list, positive, real, shown
from .geodesy import KEYS, Place, geodetic_keys

_DEGREES_APART = 0.1  # stations are further apart in metres, and nearer in degrees
_Found = TypeVar("_Found")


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
    given = (s.get("position", s) if isinstance(s, dict) else s for s in stations)
    points = [coordinates("a station's position", getattr(s, "position", s)) for s in given]
    if len({len(point) for point in points}) > 1:
        raise InputError(
            "the stations' positions mix 2D and 3D; give each a z or an altitude, or none"
        )
    return np.array(points)


def _place_of(thing: Any) -> Place | None:
    """Of a table that has a latitude or a longitude."""
    given = geodetic_keys(thing) if isinstance(thing, dict) else {}
    if not (named := {key: given[key] for key in KEYS if key in given}):
        return None
    if any(str(key).strip().lower() == "position" for key in given):
        raise InputError("give a position, or a latitude and a longitude, not both")
    return Place.of("a place", named)


def in_metres(things: Any, origin: Place | None) -> Any:
    """A list in which each table with a latitude and a longitude has a position instead."""
    if not is_list(things := [things] if isinstance(things, dict) else things):
        return things
    result = []
    for thing in things:
        if place := _place_of(thing):
            if origin is None:
                raise InputError(
                    "a latitude and a longitude need stations that have them, or an origin"
                )
            thing = {k: v for k, v in geodetic_keys(thing).items() if k not in KEYS}
            thing["position"] = origin.local(place)
        if isinstance(thing, dict):
            thing = {key: _inner_metres(key, value, origin) for key, value in thing.items()}
        result.append(thing)
    return result


def _inner_metres(key: Any, value: Any, origin: Place | None) -> Any:
    """A target's waypoints and a wall's points may have latitudes too."""
    name = str(key).strip().lower()
    if name == "waypoints":
        return in_metres(value, origin)
    if name == "points" and isinstance(value, list | tuple):
        return [in_metres(p, origin)[0]["position"][:2] if _place_of(p) else p for p in value]
    return value


def _outline(given: Any, origin: Place | None) -> tuple[tuple[float, ...], ...]:
    if not is_list(given) or not 3 <= len(given) <= limits.CORNERS:
        raise InputError(
            f"area must be 3 to {limits.CORNERS} corners, as [[x, y], ...], not {shown(given)}"
        )
    points = (c.get("position", c) if isinstance(c, dict) else c for c in in_metres(given, origin))
    corners = np.array([coordinates("a corner of area", point)[:2] for point in points])
    if np.ptp(corners, axis=0).max() < _DEGREES_APART:
        raise InputError(
            "area is centimetres across; give corners in degrees as "
            "{ latitude = ..., longitude = ... }"
        )
    # Two sides cross if each has the other's ends on both sides of it.
    sides = (np.roll(corners, -1, axis=0) - corners) @ [1, -1j]
    aside = (((corners - corners[:, None]) @ [1, 1j]) * sides[:, None]).imag
    straddles = aside * np.roll(aside, -1, axis=1) < -1e-9
    if (straddles & straddles.T).any() or np.abs(aside).max() < 1e-9:
        raise InputError("the outline of area crosses itself or is flat; list its corners in order")
    return tuple(map(tuple, corners.tolist()))


@dataclass(frozen=True)
class Site:
    """All that is needed to locate targets.

    Attributes:
        samp_rate: The stations' tuning, where it is known.
        stations: Positions in metres, or dictionaries of `latitude`, `longitude` and `altitude`.
        heights: The least and the greatest z of a target. The stations are then in 3D.
        area: The corners of the outline within which targets are wanted.
        origin: The latitude, longitude and altitude at which x, y and z are 0. They point east,
            north and up. By default it is at altitude 0 under the first station with a latitude.
    """

    samp_rate: float | None
    center_freq: float | None
    stations: tuple[Any, ...]
    heights: tuple[float, float] | None = field(default=None, kw_only=True)
    area: tuple[tuple[float, ...], ...] | None = field(default=None, kw_only=True)
    origin: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for key, most in (("samp_rate", 1e11), ("center_freq", 1e15)):
            if getattr(self, key) is not None:
                self.__dict__[key] = positive(key, getattr(self, key), most)
        self._place_stations()
        self._check_bounds()

    def _place_stations(self) -> None:
        """Put those that have a latitude into metres."""
        given = [self.stations] if isinstance(self.stations, dict) else self.stations
        places = [_place_of(station) for station in given] if is_list(given) else []
        origin = None if self.origin is None else Place.of("origin", self.origin)
        if origin is None and (first := next(filter(None, places), None)):
            if not all(places):
                raise InputError(
                    "stations by latitude and stations in metres together need an origin"
                )
            origin = replace(first, altitude=None)
        self.__dict__.update(origin=origin, stations=in_metres(self.stations, origin))

    def _check_bounds(self) -> None:
        positions = self.positions
        plan = positions[:, :2]
        near = 0 < np.ptp(plan, axis=0).max() < _DEGREES_APART < np.abs(plan).min() * 10
        if near and self.origin is None and np.abs(plan).max() <= 360:
            message = (
                "the stations' positions look like degrees, but are read as metres; give latitude, "
                "longitude and altitude in place of position"
            )
            warnings.warn(message, SetupWarning, stacklevel=4)
        if self.area is not None:
            self.__dict__["area"] = _outline(self.area, self.origin)
        if self.heights is None:
            return
        if not is_list(self.heights) or len(self.heights) != 2:
            raise InputError(f"heights must be [low, high], not {shown(self.heights)}")
        low = real("heights", self.heights[0], -1e6, 1e6)
        self.__dict__["heights"] = low, real("the second of heights", self.heights[1], low, 1e6)
        if positions.shape[1] == 2:
            raise InputError("heights needs the stations' own: give [x, y, z], or an altitude")

    @property
    def positions(self) -> Array:
        """(M, dimensions): where the stations are."""
        return station_positions(self.stations)

    @property
    def _antennas(self) -> list[tuple[Points, tuple[float, ...] | None]]:
        """Each station's antennas, and the direction that they face."""
        found = []
        for number, station in enumerate(getattr(self.stations, "stations", self.stations)):
            keys = station if isinstance(station, dict) else getattr(station, "__dict__", {})
            try:
                found.append(checked_antennas(keys.get("antennas"), keys.get("facing")))
            except InputError as error:
                raise InputError(f"station {number}: {error}") from None
        return found

    @property
    def _channels(self) -> list[int]:
        """How many each station receives."""
        return [max(len(antennas), 1) for antennas, _ in self._antennas]

    def _located(self, found: _Found) -> _Found:
        """A fix, a track or a truth with its place on the Earth, if the site has an origin."""
        if self.origin is None:
            return found
        result: Any = found
        place = self.origin.geodetic(result.position_m)
        return replace(
            result,
            **dict(zip(("latitude_deg", "longitude_deg", "altitude_m"), place, strict=False)),
        )


def as_layout(stations: Any) -> Site:
    """A site, or bare positions as one."""
    return stations if isinstance(stations, Site) else Site(None, None, stations)
