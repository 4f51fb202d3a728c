"""Latitudes, longitudes and altitudes on WGS 84, and the local metres that all else works in."""

import math
import re
from dataclasses import dataclass
from typing import Any

from ..support.errors import InputError, MissingDependencyError
from ..support.values import plain_text, real, shown

_FARTHEST_M = 1e5
KEYS = ("latitude", "longitude", "altitude")
_SPELLINGS = {
    "lat": "latitude",
    "lon": "longitude",
    "lng": "longitude",
    "long": "longitude",
    "alt": "altitude",
}
_DEGREES = re.compile(r"([-+]?[\d.]+)[°º\s]*(?:([\d.]+)['′\s]+(?:([\d.]+)[\"″']*)?)?\s*([NSEW]?)")  # noqa: RUF001


def _pymap3d() -> Any:
    try:
        import pymap3d
    except ImportError:
        raise MissingDependencyError("latitudes and longitudes need: pip install pymap3d") from None
    return pymap3d


def _degrees(name: str, value: Any, most: float, sides: str) -> float:
    """A number, or text such as 48.8738 N or 48°52'25.7"N."""
    typed = (
        _DEGREES.fullmatch(plain_text(value).strip().upper()) if isinstance(value, str) else None
    )
    if typed and typed[4] in sides:
        whole, minutes, seconds = (real(name, part or 0) for part in typed.groups()[:3])
        south = typed[1].startswith("-") or typed[4] == sides[1]
        value = (
            abs(whole) + real(name, minutes, 0, 60) / 60 + real(name, seconds, 0, 60) / 3600
        ) * (-1 if south else 1)
    return real(name, value, -most, most)


def geodetic_keys(given: Any) -> dict[str, Any]:
    """A table with its keys for latitude, longitude and altitude spelt in full."""
    names = {key: str(key).strip().lower() for key in given}
    names = {key: _SPELLINGS.get(name, name) for key, name in names.items()}
    spelt = {(names[key] if names[key] in KEYS else key): value for key, value in given.items()}
    if len(spelt) < len(given):
        raise InputError("a latitude, longitude or altitude is given twice")
    return spelt


@dataclass(frozen=True)
class Place:
    """Degrees north and east, and metres. None for the altitude leaves heights out."""

    latitude: float
    longitude: float
    altitude: float | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(
            latitude=_degrees("latitude", self.latitude, 90, "NS"),
            longitude=_degrees("longitude", self.longitude, 360, "EW"),
            altitude=None if self.altitude is None else real("altitude", self.altitude, -2e4, 1e6),
        )

    @classmethod
    def of(cls, name: str, given: Any) -> "Place":
        """From itself, two or three in a list or in text, or a table that has the keys."""
        if isinstance(given, Place):
            return given
        if isinstance(given, str) and "," in given:  # as it is copied from a map
            given = re.split(r", " if ", " in given else ",", given.strip("[]() "))
        if isinstance(given, dict) and {*KEYS[:2]} <= set(given := geodetic_keys(given)) <= {*KEYS}:
            return cls(**given)
        if not isinstance(given, list | tuple) or len(given) not in (2, 3):
            raise InputError(
                f"{name} needs a latitude, a longitude and perhaps an altitude, not {shown(given)}"
            )
        return cls(*given)

    def local(self, place: "Place") -> tuple[float, ...]:
        """Metres east and north of this place, and up if `place` has an altitude."""
        height = self._origin[2] if place.altitude is None else place.altitude
        metres = _pymap3d().geodetic2enu(place.latitude, place.longitude, height, *self._origin)
        if (apart := math.hypot(*metres)) > _FARTHEST_M:
            raise InputError(
                f"{place.latitude:g}, {place.longitude:g} is {apart / 1e3:.0f} km from the origin; "
                "is a sign wrong, or are latitude and longitude swapped?"
            )
        return tuple(
            round(float(part), 6) + 0.0 for part in metres[: 2 + (place.altitude is not None)]
        )

    def geodetic(self, position: tuple[float, ...]) -> tuple[float, ...]:
        """The inverse of `local`."""
        place = _pymap3d().enu2geodetic(*(*position, 0.0)[:3], *self._origin)
        return tuple(map(float, place[: len(position)]))

    @property
    def _origin(self) -> tuple[float, float, float]:
        return self.latitude, self.longitude, self.altitude or 0.0
