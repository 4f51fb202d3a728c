"""A scene: stations, what they see, and their faults. docs/scenes.md lists the keys."""

import os
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeVar

import numpy as np

from ..location.site import Site, coordinates
from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT, Array
from ..support.errors import InputError
from ..support.files import PathLike, read_toml, reading
from ..support.values import flag, format_version, positive, real, shown, table, whole

FORMAT_VERSION = 1
_RANGES = {
    "rcs": (0, 1e12),
    "tx_power_dbm": (-200, 100),
    "antenna_gain_db": (-100, 100),
    "phase": (-1e6, 1e6),
    "clock_offset": (-1, 1),
    "clock_drift_ppm": (-100, 100),
    "freq_offset": (-1e9, 1e9),
    "clip": (1e-9, 1e9),
    "noise_figure_db": (0, 200),
    "direct_loss_db": (-100, 400),
    "self_coupling_db": (-400, 0),
    "rx_full_scale_dbm": (-150, 100),
    "repeat_s": (1e-6, 1e9),
}
_LISTS = {"station": "stations", "target": "targets", "user": "users"}  # TOML's name, and ours
_MAX_SPEED = 1e4


class _Checked:
    """Checks and converts those of a dataclass's fields that all parts of a scene share."""

    def __post_init__(self) -> None:
        values = self.__dict__
        for key, value in values.items():
            if key in _RANGES and not (value is None and key in ("clip", "repeat_s")):
                values[key] = real(key, value, *_RANGES[key])
        if not isinstance(values.get("name", ""), str):
            values["name"] = shown(values["name"])
        if "position" in values:
            values["position"] = coordinates("position", values["position"])
        if "velocity" in values:
            size, given = len(values["position"]), values["velocity"]
            still = given is None or (isinstance(given, tuple) and not given)
            values["velocity"] = (0.0,) * size if still else coordinates("velocity", given)
            if len(values["velocity"]) != size:
                raise InputError("position and velocity mix 2D and 3D")
            real("speed", np.linalg.norm(values["velocity"]), 0, _MAX_SPEED)


@dataclass(frozen=True)
class Station(_Checked):
    """A base station. `tx_power_dbm` is the power of a sample of magnitude 1."""

    position: tuple[float, ...]
    tx_power_dbm: float = 30.0
    antenna_gain_db: float = 10.0
    phase: float = 0.0
    clock_offset: float = 0.0
    clock_drift_ppm: float = 0.0
    freq_offset: float = 0.0
    clip: float | None = None
    name: str = ""


@dataclass(frozen=True)
class Target(_Checked):
    """A point that reflects, with a radar cross-section in square metres. Clutter stands still."""

    position: tuple[float, ...]
    velocity: tuple[float, ...] = ()
    rcs: float = 1.0
    name: str = ""


@dataclass(frozen=True)
class User(_Checked):
    """A comm receiver, which hears each station along the direct path."""

    position: tuple[float, ...]
    velocity: tuple[float, ...] = ()
    antenna_gain_db: float = 0.0
    phase: float = 0.0
    clock_offset: float = 0.0
    clock_drift_ppm: float = 0.0
    freq_offset: float = 0.0
    name: str = ""


_Part = TypeVar("_Part")


def _build(kind: Any, name: str, given: Any) -> Any:
    values = table(name, given, [field.name for field in fields(kind)])
    for field in fields(kind):
        if field.default is MISSING and field.name not in values:
            raise InputError(f"{name} needs '{field.name}'")
    try:
        return kind(**values)
    except InputError as error:
        raise (error if kind is Scene else InputError(f"{name}: {error}")) from None


def _parts(kind: type[_Part], name: str, given: Any, most: int) -> tuple[_Part, ...]:
    """Parts from objects, tables, or bare positions."""
    given = [given] if isinstance(given, dict | kind) else given
    if isinstance(given, str) or not hasattr(given, "__len__") or not getattr(given, "ndim", 1):
        raise InputError(f"{name} must be a list of tables, written [[{name}]], not {shown(given)}")
    if len(given) > most:
        raise InputError(f"{len(given)} entries of {name} are over the limit of {most}")
    tables = (item if isinstance(item, dict | kind) else {"position": item} for item in given)
    return tuple(
        item if isinstance(item, kind) else _build(kind, f"{name} {i}", item)
        for i, item in enumerate(tables)
    )


@dataclass(frozen=True)
class Scene(_Checked, Site):
    """A site and what is around it, in SI units, in 2D or 3D.

    Each list holds objects, dictionaries of their fields, or bare positions.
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

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__.update(
            samp_rate=positive("samp_rate", self.samp_rate, 1e11),
            center_freq=positive("center_freq", self.center_freq),
            stations=_parts(Station, "station", self.stations, limits.STATIONS),
            targets=_parts(Target, "target", self.targets, limits.SCATTERERS),
            clutter=_parts(Target, "clutter", self.clutter, limits.SCATTERERS),
            users=_parts(User, "user", self.users, limits.STATIONS),
            seed=whole("seed", self.seed),
            **{
                key: flag(key, getattr(self, key))
                for key in ("noise", "direct_paths", "self_coupling")
            },
        )
        if any(any(point.velocity) for point in self.clutter):
            raise InputError("clutter stands still; what moves is a target")
        dimensions = self.positions.shape[1]
        others = [point.position for point in (*self.targets, *self.clutter)]
        others += [user.position for user in self.users]
        if any(len(position) != dimensions for position in others):
            raise InputError(f"the stations are in {dimensions}D, but other positions are not")
        extent = np.linalg.norm(np.ptp([*self.positions, *others], axis=0))
        radios: list[Station | User] = [*self.stations, *self.users]
        offset = max(abs(radio.clock_offset) for radio in radios)
        if 2 * (extent / SPEED_OF_LIGHT + offset) * self.samp_rate > limits.PATH_DELAY:
            raise InputError(
                f"positions {extent:.3g} m apart and clock offsets of {offset:.3g} s give delays "
                f"over the limit of {limits.PATH_DELAY} samples"
            )

    def scene_time(self, time_s: Any) -> Any:
        """The time that moving things follow: it starts again every `repeat_s`."""
        return time_s % self.repeat_s if self.repeat_s else time_s

    def target_positions(self, time_s: float) -> Array:
        """(targets, dimensions): where the targets are at a time."""
        time_s = self.scene_time(time_s)
        places = [np.add(t.position, np.multiply(t.velocity, time_s)) for t in self.targets]
        return np.reshape(places, (-1, self.positions.shape[1]))

    @classmethod
    def load(cls, path: PathLike, **defaults: Any) -> "Scene":
        """Read a scene file. `defaults` stand in for keys that it leaves out."""
        with reading(path) as source:
            return _build(cls, "the scene", defaults | _read_keys(source))


def _read_keys(source: Any) -> dict[str, Any]:
    """The content of a scene file, under the names of `Scene`'s fields."""
    content = read_toml(source)
    known = [*_LISTS, *(field.name for field in fields(Scene)), "format_version"]
    for key, value in content.items():  # before a newer format's keys are called unknown
        if key.lower() == "format_version":
            format_version("scene", value, FORMAT_VERSION)
    values = table("the scene", content, known)
    values.pop("format_version", None)
    for one, many in _LISTS.items():
        if one in values and many in values:
            raise InputError(f"the scene has both '{one}' and '{many}'")
        if one in values:
            values[many] = values.pop(one)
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
            return _build(Scene, "the scene", values)
        return Site(*tuning, _parts(Station, "station", values["stations"], limits.STATIONS))
