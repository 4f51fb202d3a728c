"""A channel that was traced elsewhere. docs/traced.md has the file's fields."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, reading
from ..support.npy import read_npz
from ..support.values import format_version, positive

FORMAT_VERSION = 1
_NEEDED = ("rx", "tx", "gain", "delay_s", "station_position_m", "center_freq")
_DEFAULTS = {"doppler_hz": 0, "snapshot": -1, "target": -1, "bounces": -1}
_ANGLES = {"phi_r": np.nan, "theta_r": np.pi / 2}  # of arrival, under Sionna's names
_TRUTH = ("time_s", "target_position_m", "target_velocity_mps", "target_type")
_ROW = np.dtype(
    [(name, "i4") for name in ("rx", "tx", "snapshot", "target", "bounces")]
    + [("delay_s", "f8"), ("doppler_hz", "f8"), ("gain", "c16")]
    + [(name, "f8") for name in _ANGLES]
)
_NEAR_M = 0.1  # within which a scene's station is one of the file's
_MOST_GAIN, _LONGEST_S = 10.0, 0.01  # a passive path has a gain under 1; 3,000 km


@dataclass(frozen=True, eq=False)
class TracedPaths:
    """Paths between stations at some instants, and where the targets were.

    Attributes:
        rows: A record for each path. One whose `snapshot` is -1 holds at all instants.
        stations: (stations, 3) positions.
        times: Of the instants.
        positions: (instants, targets, 3).
        velocities: (instants, targets, 3).
        source: The file that they were read from.
    """

    rows: Array = field(repr=False)
    center_freq: float
    stations: Array = field(repr=False)
    times: Array = field(repr=False)
    positions: Array = field(repr=False)
    velocities: Array = field(repr=False)
    kinds: tuple[str, ...]
    source: Path

    @cached_property
    def _digest(self) -> str:
        arrays = self.rows, self.stations, self.times, self.positions, self.velocities
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]

    def __repr__(self) -> str:
        return f"TracedPaths({len(self.rows)} paths at {self.center_freq:g} Hz, {self._digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TracedPaths) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def instant(self, time_s: float) -> int:
        """The last instant that is not after a time; before them all, the first."""
        return max(int(np.searchsorted(self.times, time_s + 1e-9, "right")) - 1, 0)

    @property
    def end_s(self) -> float:
        """The time at which another instant would be due."""
        return float(2 * self.times[-1] - self.times[-2]) if len(self.times) > 1 else np.inf

    def states(self, time_s: float) -> tuple[Array, Array]:
        """(targets, 3) positions and velocities, carried on from the last instant."""
        now = self.instant(time_s)
        velocities = self.velocities[now]
        return self.positions[now] + (time_s - self.times[now]) * velocities, velocities

    def numbers_of(self, positions: Array) -> Array:
        """Which of the file's stations stand at a scene's (stations, dimensions) positions."""
        numbers: list[int] = []
        for number, place in enumerate(positions):
            apart = np.linalg.norm(self.stations[:, : len(place)] - place, axis=1)
            free = [k for k in np.flatnonzero(apart <= _NEAR_M).tolist() if k not in numbers]
            if not free:
                raise InputError(
                    f"station {number} at {place.tolist()} is none of those that the paths were "
                    f"traced for: {self.stations.round(2).tolist()}"
                )
            numbers.append(free[0])
        return np.array(numbers)

    @classmethod
    def load(cls, path: PathLike) -> "TracedPaths":
        """Read an .npz file of paths."""
        with reading(path) as source:
            arrays = read_npz(source, (*_NEEDED, *_DEFAULTS, *_ANGLES, *_TRUTH, "format_version"))
            if "format_version" in arrays:
                format_version("file of paths", _single(arrays, "format_version"), FORMAT_VERSION)
            if missing := [name for name in _NEEDED if name not in arrays]:
                raise InputError(f"not a file of paths: it lacks {', '.join(missing)}")
            stations = _points(arrays, "station_position_m", ("stations",))
            times = _numbers(arrays, "time_s").ravel() if "time_s" in arrays else np.zeros(1)
            if not len(times) or (np.diff(times) <= 0).any():
                raise InputError("time_s must rise from one instant to the next")
            positions, velocities, kinds = _targets(arrays, len(times))
            rows = _rows(arrays, len(stations), len(times))
            carrier = positive("center_freq", _single(arrays, "center_freq"))
            return cls(rows, carrier, stations, times, positions, velocities, kinds, source)


def _single(arrays: dict[str, Array], name: str) -> Any:
    if arrays[name].size != 1:
        raise InputError(f"{name} must be one number")
    return arrays[name].item()


def _numbers(arrays: dict[str, Array], name: str, kinds: str = "iuf") -> Array:
    array = arrays[name]
    if array.dtype.kind not in kinds or not (np.abs(array) < 1e12).all():
        raise InputError(f"{name} must hold finite {'' if 'c' in kinds else 'real '}numbers")
    return array.astype(complex if "c" in kinds else float)


def _points(arrays: dict[str, Array], name: str, axes: tuple[str, ...]) -> Array:
    """Vectors in 2D or 3D, along `axes`, the first of which may be left out."""
    array = _numbers(arrays, name)
    array = array[None] if array.ndim == len(axes) else array
    if array.ndim != len(axes) + 1 or array.shape[-1] not in (2, 3):
        raise InputError(f"{name} has shape {arrays[name].shape}, not ({', '.join(axes)}, 3)")
    return np.pad(array, [(0, 0)] * len(axes) + [(0, 3 - array.shape[-1])])


def _targets(arrays: dict[str, Array], instants: int) -> tuple[Array, Array, tuple[str, ...]]:
    if "target_position_m" not in arrays or not arrays["target_position_m"].size:
        return np.zeros((instants, 0, 3)), np.zeros((instants, 0, 3)), ()
    if "target_velocity_mps" not in arrays:
        raise InputError("it has target_position_m, but lacks target_velocity_mps")
    positions, velocities = (_points(arrays, name, ("instants", "targets")) for name in _TRUTH[1:3])
    count = positions.shape[1]
    if len(positions) != instants or velocities.shape[:2] not in ((1, count), (instants, count)):
        raise InputError(
            f"target_position_m and target_velocity_mps must each have the {instants} instants of "
            "time_s, and the same targets"
        )
    kinds = np.ravel(arrays.get("target_type", [""] * count)).tolist()
    if len(kinds) != count:
        raise InputError(f"target_type has {len(kinds)} entries for {count} targets")
    names = (kind.decode(errors="replace") if isinstance(kind, bytes) else kind for kind in kinds)
    return positions, np.broadcast_to(velocities, positions.shape), tuple(map(str, names))


def _rows(arrays: dict[str, Array], stations: int, instants: int) -> Array:
    count = arrays["gain"].size
    if count > limits.PATHS:
        raise InputError(f"{count} paths are over the limit of {limits.PATHS}")
    counted = {"rx": (0, stations), "tx": (0, stations), "snapshot": (-1, instants)}
    counted |= {"target": (-1, 2**31), "bounces": (-1, 2**31)}
    rows = np.zeros(count, _ROW)
    for name in _ROW.names or ():
        if name not in arrays:
            rows[name] = (_DEFAULTS | _ANGLES)[name]
            continue
        values = _numbers(arrays, name, "iufc" if name == "gain" else "iuf").ravel()
        if len(values) != count:
            raise InputError(f"{name} has {len(values)} entries, but gain has {count}")
        if name in counted:
            low, end = counted[name]
            if len(wrong := values[(values < low) | (values >= end) | (values % 1 != 0)]):
                raise InputError(
                    f"{name} holds {wrong[0]:g}, which is no whole number from {low} to {end - 1}"
                )
        rows[name] = values
    rows = rows[rows["gain"] != 0]  # tracers fill up their arrays with these
    if (rows["delay_s"] < 0).any():
        raise InputError("delay_s holds a negative delay")
    _check_units(rows)
    return rows


def _check_units(rows: Array) -> None:
    """Refuse values that no radio path has, unless they are in another unit."""
    if not len(rows):
        return
    for name in _ANGLES:
        if (largest := np.nan_to_num(np.abs(rows[name])).max()) > 2 * np.pi + 0.01:
            raise InputError(f"{name} holds {largest:.4g}; angles must be in radians, not degrees")
    if (usual := np.median(np.abs(rows["gain"]))) > _MOST_GAIN:
        raise InputError(
            f"gain is typically {usual:.3g} in size; it must be a complex amplitude, not in dB"
        )
    if (longest := rows["delay_s"].max()) > _LONGEST_S:
        raise InputError(
            f"delay_s holds {longest:.4g}; it must be in seconds, not nanoseconds or microseconds"
        )
