"""The things in a scene. docs/scenes.md lists their keys."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..detection.antennas import checked_antennas
from ..location.site import coordinates
from ..support import limits
from ..support.errors import InputError
from ..support.values import choice, real, shown
from .hardware import as_hardware
from .kinds import KINDS
from .tables import built

CONCRETE = 5.24  # its relative permittivity, from ITU-R P.2040
_MAX_SPEED = 1e4
_KIND_NAMES = {"human": "person", "pedestrian": "person", "vehicle": "car", "uav": "drone"}
_RANGES = {
    "rcs": (0, 1e12),
    "tx_power_dbm": (-200, 100),
    "antenna_gain_db": (-100, 100),
    "phase": (-1e6, 1e6),
    "clock_offset": (-1e5, 1e5),
    "clock_drift_ppm": (-100, 100),
    "freq_offset": (-1e9, 1e9),
    "clip": (1e-9, 1e9),
    "noise_figure_db": (0, 200),
    "direct_loss_db": (-100, 400),
    "self_coupling_db": (-400, 0),
    "rx_full_scale_dbm": (-150, 100),
    "repeat_s": (1e-6, 1e9),
    "speed": (1e-3, _MAX_SPEED),
    "wait_s": (0, 1e9),
    "turn_s": (1e-3, 1e3),
    "height": (0, 1e9),
    "permittivity": (1, 1e12),
    "ground_permittivity": (1, 1e12),
    "loss_db": (0, 400),
}


class UsualRcs(float):
    """A cross-section that was not given, and is that of the target's kind."""


class Checked:
    """Checks and converts those of a dataclass's fields that all parts of a scene share."""

    def __post_init__(self) -> None:
        values = self.__dict__
        for key, value in values.items():
            if key in _RANGES and not (value is None and getattr(type(self), key) is None):
                values[key] = real(key, value, *_RANGES[key])
        if not isinstance(values.get("name", ""), str):
            values["name"] = shown(values["name"])
        if values.get("radio") is not None:
            values["radio"] = as_hardware(values["radio"])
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
class Station(Checked):
    """A base station. `tx_power_dbm` is the power of a sample of magnitude 1.

    `radio` is "ideal", "low-cost", or a dictionary of figures. None takes the scene's.
    `antennas` are the [x, y] offsets of those that it receives with, and `facing` their direction.
    """

    position: tuple[float, ...]
    tx_power_dbm: float = 30.0
    antenna_gain_db: float = 10.0
    phase: float = 0.0
    clock_offset: float = 0.0
    clock_drift_ppm: float = 0.0
    freq_offset: float = 0.0
    clip: float | None = None
    name: str = ""
    radio: Any = None
    antennas: Any = ()
    facing: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        antennas, facing = checked_antennas(self.antennas, self.facing)
        self.__dict__.update(antennas=antennas, facing=facing)


@dataclass(frozen=True)
class Waypoint(Checked):
    """A place on a route, the speed from the place before, and how long the target stands there."""

    position: tuple[float, ...]
    speed: float | None = None
    wait_s: float = 0.0


@dataclass(frozen=True)
class Target(Checked):
    """A thing that reflects. Clutter stands still.

    Attributes:
        position: Of its centre, at time 0.
        velocity: Constant. A target has this or `waypoints`.
        rcs: The mean radar cross-section in square metres. None: its kind's; 1 for a point.
        kind: "point", "car", "person" or "drone".
        waypoints: Where it goes next: positions, or dictionaries of `position`, `speed` and
            `wait_s`. It stays at the last.
        speed: Along the waypoints, in m/s.
        turn_s: How long a turn, a start or a stop takes.
    """

    position: tuple[float, ...]
    velocity: tuple[float, ...] = ()
    rcs: float | None = None
    name: str = ""
    kind: str = "point"
    waypoints: tuple[Waypoint, ...] = ()
    speed: float | None = None
    turn_s: float = 1.0

    def __post_init__(self) -> None:
        usual = self.rcs if isinstance(self.rcs, UsualRcs) else None
        super().__post_init__()
        kind = choice("kind", _KIND_NAMES.get(str(self.kind).strip().lower(), self.kind), KINDS)
        route = built(Waypoint, "waypoint", self.waypoints, limits.WAYPOINTS)
        rcs = UsualRcs(KINDS[kind].rcs) if self.rcs is None else usual or self.rcs
        self.__dict__.update(kind=kind, rcs=rcs, waypoints=route)
        if route and any(self.velocity):
            raise InputError("it has both velocity and waypoints; along waypoints give its speed")
        if self.speed and not route:
            raise InputError("speed needs waypoints; without them give its velocity")
        starts = [self.position, *(point.position for point in route)]
        for before, point in zip(starts, route, strict=False):
            if len(point.position) != len(self.position):
                raise InputError("position and waypoints mix 2D and 3D")
            if not (point.speed or self.speed) and point.position != before:
                raise InputError("waypoints need a speed")

    @property
    def _travels(self) -> bool:
        return any(self.velocity) or bool(self.waypoints)


@dataclass(frozen=True)
class User(Checked):
    """A comm receiver, which hears each station directly and by way of walls and the ground."""

    position: tuple[float, ...]
    velocity: tuple[float, ...] = ()
    antenna_gain_db: float = 0.0
    phase: float = 0.0
    clock_offset: float = 0.0
    clock_drift_ppm: float = 0.0
    freq_offset: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Wall(Checked):
    """Upright faces from each [x, y] of `points` to the next. Both sides reflect and block.

    Attributes:
        height: In a 3D scene. None: higher than any path.
        permittivity: Relative; it sets how much is reflected at each angle.
        loss_db: A further loss at each bounce.
    """

    points: tuple[tuple[float, ...], ...]
    height: float | None = None
    permittivity: float = CONCRETE
    loss_db: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            points = tuple(coordinates("points", point) for point in self.points)
        except (InputError, TypeError):
            points = ()
        if len(set(points)) < 2 or any(len(point) != 2 for point in points):
            raise InputError(
                f"points must be two or more different [x, y], not {shown(self.points)}"
            )
        self.__dict__["points"] = points
