"""A scene: stations, what they see, and their faults. docs/scenes.md lists the keys."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..location.geodesy import KEYS as GEODETIC
from ..location.geodesy import geodetic_keys
from ..location.mirrors import Mirrors
from ..location.site import Site, in_metres
from ..results.reports import Truth
from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT, Array
from ..support.errors import InputError
from ..support.files import PathLike, as_path, read_toml, reading
from ..support.values import flag, format_version, in_hertz, positive, table, whole
from .hardware import Hardware
from .parts import CONCRETE, Checked, Station, Target, User, Wall
from .routes import Routes
from .tables import built, checked_table, keys_of, listed
from .traced import TracedPaths

FORMAT_VERSION = 1
# TOML's name for a list, and ours.
LISTS = {"station": "stations", "target": "targets", "user": "users", "wall": "walls"}


@dataclass(frozen=True)
class Scene(Checked, Site):
    """A site and what is around it, in SI units, in 2D or 3D.

    Each list holds objects, dictionaries of their fields, or bare positions; a bare wall is a list
    of points. `paths` names a file of traced paths, which stands in for a `center_freq` or
    `stations` of None. `radio` is for the stations that have none of their own.
    """

    samp_rate: float
    center_freq: float
    stations: tuple[Station, ...]
    targets: tuple[Target, ...] = ()
    clutter: tuple[Target, ...] = ()
    users: tuple[User, ...] = ()
    noise: bool = True
    noise_figure_db: float = 7.0
    direct_paths: bool = True
    direct_loss_db: float = 20.0
    self_coupling: bool = True
    self_coupling_db: float = -90.0
    rx_full_scale_dbm: float = -30.0
    repeat_s: float | None = None
    seed: int = 0
    walls: tuple[Wall, ...] = ()
    ground: bool = False
    ground_permittivity: float = CONCRETE
    paths: Any = None
    radio: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__.update(_with_traced(self.paths, self.center_freq, self.stations))
        in_hertz(self.samp_rate, self.center_freq)
        self._place_stations()
        for key in ("targets", "clutter", "users"):
            self.__dict__[key] = in_metres(getattr(self, key), self.origin)
        self.__dict__.update(
            samp_rate=positive("samp_rate", self.samp_rate, 1e11),
            center_freq=positive("center_freq", self.center_freq),
            stations=built(Station, "station", self.stations, limits.STATIONS),
            targets=built(Target, "target", self.targets, limits.SCATTERERS),
            clutter=built(Target, "clutter", self.clutter, limits.SCATTERERS),
            users=built(User, "user", self.users, limits.STATIONS),
            walls=_built_walls(self.walls, self.origin),
            seed=whole("seed", self.seed),
            **{
                key: flag(key, getattr(self, key))
                for key in ("noise", "direct_paths", "self_coupling", "ground")
            },
        )
        if any(point._travels for point in self.clutter):
            raise InputError("clutter stands still; what moves is a target")
        self._check_bounds()
        self._check_places()
        if self.paths:
            self._check_traced()

    def _check_places(self) -> None:
        dimensions = self.positions.shape[1]
        things: list[Any] = [*self.stations, *self.targets, *self.clutter, *self.users]
        places = [p.position for t in things for p in (t, *getattr(t, "waypoints", ()))]
        if any(len(place) != dimensions for place in places):
            raise InputError(f"the stations are in {dimensions}D, but other positions are not")
        if dimensions == 2 and (self.ground or any(w.height is not None for w in self.walls)):
            raise InputError("the ground and a wall's height need positions in 3D: [x, y, z]")
        if self.ground and (lowest := min(places, key=lambda place: place[2]))[2] <= 0:
            raise InputError(f"{list(lowest)} is not above the ground, which is at z = 0")
        corners = [(*p, places[0][-1])[:dimensions] for wall in self.walls for p in wall.points]
        extent = np.linalg.norm(np.ptp(places + corners, axis=0))
        if 2 * extent / SPEED_OF_LIGHT * self.samp_rate > limits.PATH_DELAY:
            raise InputError(
                f"positions {extent:.3g} m apart give delays over the limit of "
                f"{limits.PATH_DELAY} samples"
            )

    def _check_traced(self) -> None:
        traced: TracedPaths = self.paths
        traced.numbers_of(self.positions)
        if any(s.antennas for s in self.stations) and np.isnan(traced.rows["phi_r"]).any():
            raise InputError(
                "antennas need each path's direction, but the traced file has no phi_r; trace again"
            )
        if abs(self.center_freq / traced.center_freq - 1) > 1e-6:
            raise InputError(
                f"center_freq is {self.center_freq:g} Hz, but the paths were traced at "
                f"{traced.center_freq:g} Hz"
            )
        if (latest := traced.rows["delay_s"].max(initial=0)) * self.samp_rate > limits.PATH_DELAY:
            raise InputError(
                f"a traced delay of {latest:g} s is over the limit of {limits.PATH_DELAY} samples"
            )
        if (fastest := abs(traced.rows["doppler_hz"]).max(initial=0)) > self.samp_rate / 2:
            raise InputError(f"a traced Doppler shift of {fastest:g} Hz is over half of samp_rate")

    @property
    def _radios(self) -> list[Hardware]:
        return [station.radio or self.radio or Hardware() for station in self.stations]

    @property
    def _files(self) -> list[Path]:
        return [self.paths.source] if self.paths else []

    @cached_property
    def _routes(self) -> Routes:
        return Routes(self.targets)

    @property
    def _mirrors(self) -> Mirrors:
        ground = self.ground_permittivity if self.ground else None
        return Mirrors(self.positions, self.walls, SPEED_OF_LIGHT / self.center_freq, ground)

    def _states(self, time_s: float) -> Array:
        """(2, targets, dimensions) positions and velocities at the scene's own time."""
        states = [self._routes.states(time_s), *([self.paths.states(time_s)] if self.paths else [])]
        return np.concatenate(states, axis=1)[..., : len(self.stations[0].position)]

    def _truth(self, time_s: float) -> tuple[Truth, ...]:
        labels = [(target.kind, target.name) for target in self.targets]
        labels += [(kind, "") for kind in (self.paths.kinds if self.paths else ())]
        places, velocities = self._states(time_s).tolist()
        return tuple(
            self._located(Truth(tuple(place), tuple(velocity), *label))
            for place, velocity, label in zip(places, velocities, labels, strict=True)
        )

    def scene_time(self, time_s: Any) -> Any:
        """The time that moving things follow: it starts again every `repeat_s`."""
        return time_s % self.repeat_s if self.repeat_s else time_s

    def target_positions(self, time_s: float) -> Array:
        """(targets, dimensions): where the targets are at a time. Traced ones come last."""
        return self._states(self.scene_time(time_s))[0]

    @classmethod
    def load(cls, path: PathLike, **defaults: Any) -> "Scene":
        """Read a scene file. `defaults` stand in for keys that it leaves out."""
        with reading(path) as source:
            return cls(**checked_table(cls, "the scene", defaults | _read_keys(source)))


@dataclass(frozen=True)
class _WalledSite(Site):
    """What a file with no tuning gives."""

    walls: tuple[Wall, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__["walls"] = _built_walls(self.walls, self.origin)


def _built_walls(given: Any, origin: Any) -> tuple[Wall, ...]:
    walls = built(Wall, "wall", in_metres(given, origin), limits.WALLS)
    if (faces := sum(len(wall.points) - 1 for wall in walls)) > limits.WALLS:
        raise InputError(f"the walls have {faces} faces, over the limit of {limits.WALLS}")
    return walls


def _with_traced(paths: Any, center_freq: Any, stations: Any) -> dict[str, Any]:
    """The keys `paths`, `center_freq` and `stations`, with what a traced file fills in."""
    if paths is None or (isinstance(paths, str) and not paths):
        return {"paths": None}
    traced = paths if isinstance(paths, TracedPaths) else TracedPaths.load(paths)
    given = listed("station", () if stations is None else stations, limits.STATIONS, dict | Station)
    for number, (station, place) in enumerate(zip(given, traced.stations, strict=False)):
        if isinstance(station, dict):
            keys = table(f"station {number}", station, keys_of(Station))
            given[number] = {"position": place} | keys
    return {
        "paths": traced,
        "center_freq": traced.center_freq if center_freq is None else center_freq,
        "stations": given or traced.stations,
    }


def _read_keys(source: Path) -> dict[str, Any]:
    """The content of a scene file, under the names of `Scene`'s fields."""
    content = read_toml(source)
    for key, value in content.items():  # before a newer format's keys are called unknown
        if key.lower() == "format_version":
            format_version("scene", value, FORMAT_VERSION)
    values = table("the scene", content, [*LISTS, *keys_of(Scene), "format_version"])
    values.pop("format_version", None)
    for one, many in LISTS.items():
        if one in values and many in values:
            raise InputError(f"the scene has both '{one}' and '{many}'")
        if one in values:
            values[many] = values.pop(one)
    inner = {key for kind in (Station, Target, User, Wall) for key in keys_of(kind)}
    for given in (part for many in values.values() if isinstance(many, list) for part in many):
        if isinstance(given, dict) and (late := {*given} & {*keys_of(Scene)} - inner):
            raise InputError(f"'{min(late)}' belongs above the first line in [[brackets]]")
    if values.get("paths", "") != "":
        paths = source.parent / as_path(values["paths"])
        values |= _with_traced(paths, values.get("center_freq"), values.get("stations"))
    if "stations" not in values:
        raise InputError("the scene has no [[station]]")
    return values


def as_scene(scene: Scene | PathLike) -> Scene:
    """A scene, or its file."""
    return scene if isinstance(scene, Scene) else Scene.load(scene)


def as_site(stations: Any) -> Any:
    """Positions or a site as they are. A file gives a `Scene` if it has a tuning, else a `Site`."""
    if not isinstance(stations, str | os.PathLike):
        return stations
    with reading(stations) as source:
        values = _read_keys(source)
        tuning = values.get("samp_rate"), values.get("center_freq")
        if None not in tuning:
            return Scene(**values)
        bounds = {key: values.get(key) for key in ("heights", "area", "origin")}
        stations = listed("station", values["stations"], limits.STATIONS)
        known = (*keys_of(Station), *GEODETIC)
        for number, station in enumerate(stations):
            if isinstance(station, dict):
                stations[number] = table(f"station {number}", geodetic_keys(station), known)
        return _WalledSite(*tuning, tuple(stations), values.get("walls", ()), **bounds)
