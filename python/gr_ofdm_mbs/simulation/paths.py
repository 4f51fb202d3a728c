"""The paths of a scene: their time of flight, and their gain between the antennas' sockets."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..location.mirrors import MOST_BOUNCES, Mirrors
from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT, Array
from ..support.errors import InputError
from .bodies import Bodies, is_still
from .interpolation import phasors
from .parts import Station, User
from .routes import Routes
from .scene import Scene
from .traced import TracedPaths


class Paths(NamedTuple):
    """From station `tx` to output `rx` (stations, then users). The others are (paths, times).

    `arrival` is the level part of the unit vector from which a path reaches `rx`, as a complex
    number, or NaN for a self-coupling. In a scene with no antennas it has no columns.
    """

    rx: Array
    tx: Array
    flight_s: Array
    gain: Array
    arrival: Array


class PathSource(Protocol):
    """Paths of one origin.

    Attributes:
        doppler_hz: No path's gain turns faster than this. 0: they never change.
    """

    doppler_hz: float

    def at(self, start_s: float, times: Array) -> Paths:
        """At rising times that lie close together, with no jump in the scene since `start_s`."""


def receivers_of(scene: Scene) -> list[Station | User]:
    """The stations, then the users."""
    return [*scene.stations, *scene.users]


def antenna_gains(scene: Scene) -> Array:
    """Of each receiver, as factors of amplitude."""
    return 10 ** (np.array([each.antenna_gain_db for each in receivers_of(scene)]) / 20)


def coupling_db(scene: Scene) -> Array:
    """From each station's transmitter to its own receiver."""
    own = (radio.isolation_db for radio in scene._radios)
    return np.array([scene.self_coupling_db if db is None else -db for db in own])


def _legs(
    images: Array, places: Array, shares: Array, times: Array, wavelength: float
) -> tuple[Array, Array]:
    """The flights and gains from (legs, 3) images to (legs, times, 3) places.

    `shares` are of the free-space field, (2, legs) at the first and the last of the times.
    """
    lines = places - images[:, None]
    lengths = np.sqrt(np.einsum("ltd,ltd->lt", lines, lines))
    late = (times - times[0]) / (np.ptp(times) or 1)
    levels = (shares[0, :, None] + np.outer(shares[1] - shares[0], late)) / np.maximum(
        lengths, wavelength
    )
    return lengths / SPEED_OF_LIGHT, phasors(lengths / -wavelength) * levels.astype(np.float32)


def _ways(lines: Array) -> Array:
    """The level parts of unit vectors along (..., 3) lines."""
    return (lines[..., 0] + 1j * lines[..., 1]) / (np.linalg.norm(lines, axis=-1) + 1e-12)


def _columns(scene: Scene) -> slice:
    """The times at which paths need their directions: all, or none."""
    return slice(None if any(station.antennas for station in scene.stations) else 0)


def _open_ways(mirrors: Mirrors, routes: Routes, times: Array) -> Array:
    """(2, images, things): `Mirrors.gains` at the first and the last of the times."""
    places = routes.at(times[[0, -1]]).position
    return mirrors.gains(places.reshape(-1, 3)).reshape(-1, len(places), 2).transpose(2, 0, 1)


class _Coupling:
    """Each station's leak into its own receiver."""

    doppler_hz = 0.0

    def __init__(self, scene: Scene) -> None:
        self._gains, self._columns = 10 ** (coupling_db(scene) / 20), _columns(scene)

    def at(self, start_s: float, times: Array) -> Paths:
        own, gains = np.arange(len(self._gains)), np.outer(self._gains, np.ones(len(times)))
        return Paths(own, own, 0 * gains, gains, np.nan * gains[:, self._columns])


class _Links:
    """From the stations to some receivers with no target between, by Friis's equation."""

    def __init__(self, scene: Scene, mirrors: Mirrors, outputs: Sequence[int]) -> None:
        self._mirrors, self._outputs, self._columns = mirrors, np.array(outputs), _columns(scene)
        self._routes = Routes([receivers_of(scene)[k] for k in outputs])
        self._wavelength = SPEED_OF_LIGHT / scene.center_freq
        self.doppler_hz = float(self._routes.top_speed.max() / self._wavelength)
        antennas, is_station = antenna_gains(scene), self._outputs < len(scene.stations)
        levels = np.outer(antennas[mirrors.station], antennas[self._outputs])
        levels[:, is_station] *= 10 ** (-scene.direct_loss_db / 20)
        own = mirrors.station[:, None] == self._outputs
        levels[(mirrors.bounces == 0)[:, None] & is_station & (own | (not scene.direct_paths))] = 0
        levels[:, is_station] *= not scene.paths  # traced paths hold those between stations
        self._levels = levels * self._wavelength / (4 * np.pi)

    def at(self, start_s: float, times: Array) -> Paths:
        shares = _open_ways(self._mirrors, self._routes, times) * self._levels
        image, end = np.nonzero(shares.any(axis=0))
        images, places = self._mirrors.images[image], self._routes.at(times).position[end]
        legs = _legs(images, places, shares[:, image, end], times, self._wavelength)
        arrival = _ways(images[:, None] - places[:, self._columns])
        return Paths(self._outputs[end], self._mirrors.station[image], *legs, arrival)


class _Echoes:
    """Off each part of some targets, by every mix of two legs: the bistatic radar equation."""

    def __init__(
        self, scene: Scene, mirrors: Mirrors, numbers: Sequence[int], began_s: float
    ) -> None:
        self._began_s, self._columns = began_s, _columns(scene)
        self._mirrors, self._bodies = mirrors, Bodies(scene, numbers)
        self._wavelength = SPEED_OF_LIGHT / scene.center_freq
        # A blade's phase swings, which spreads it beyond its Doppler shift by a few rotor lines.
        self.doppler_hz = 2 * self._bodies.top_speed / self._wavelength + 4 * self._bodies.rotor_hz
        self._antennas = antenna_gains(scene)[mirrors.station, None]
        self._open = np.zeros((0, 0), bool)

    def _pair_legs(self) -> None:
        mirrors, bodies = self._mirrors, self._bodies
        self._part, self._image = part, image = np.nonzero(self._open.T[bodies.owner])
        each = np.bincount(part, minlength=len(bodies.owner))
        if (mixes := int(each @ each)) > 4 * limits.PATHS:
            raise InputError(
                f"the targets have {mixes} mixes of legs, over the limit of {4 * limits.PATHS}; "
                "use fewer targets, stations or walls"
            )
        back = np.repeat(np.arange(len(part)), each[part])
        first_leg, first_mix = np.cumsum(each) - each, np.cumsum(each[part]) - each[part]
        out = first_leg[part[back]] + np.arange(len(back)) - first_mix[back]
        kept = mirrors.bounces[image[out]] + mirrors.bounces[image[back]] <= MOST_BOUNCES
        self._out, self._back = out[kept], back[kept]
        self._tx, self._rx = mirrors.station[image[self._out]], mirrors.station[image[self._back]]
        levels = bodies.amplitudes[self._rx, self._tx, part[self._out], None]
        self._levels = (levels * self._wavelength / (4 * np.pi) ** 1.5).astype(np.complex64)

    def at(self, start_s: float, times: Array) -> Paths:
        times = times - self._began_s
        shares = _open_ways(self._mirrors, self._bodies.routes, times) * self._antennas
        if not np.array_equal(shares.any(axis=0), self._open):
            self._open = shares.any(axis=0)
            self._pair_legs()
        images, places = self._mirrors.images[self._image], self._bodies.at(times)[self._part]
        flights, gains = _legs(
            images,
            places,
            shares[:, self._image, self._bodies.owner[self._part]],
            times,
            self._wavelength,
        )
        flight, gain = flights[self._out], gains[self._out]
        flight += flights[self._back]
        gain *= gains[self._back]
        gain *= self._levels
        ways = _ways(places[:, self._columns] - images[:, None])
        arrival = self._mirrors.leaving(self._image, ways)[self._back]
        return Paths(self._rx, self._tx, flight, gain, arrival)


def traced_rows(scene: Scene) -> Array:
    """The traced paths between the scene's stations, which are counted as the scene counts them."""
    traced: TracedPaths = scene.paths
    ours, rows = np.full(len(traced.stations), -1), traced.rows.copy()
    ours[traced.numbers_of(scene.positions)] = np.arange(len(scene.stations))
    rows["rx"], rows["tx"] = ours[rows["rx"]], ours[rows["tx"]]
    direct = (rows["bounces"] == 0) & (rows["target"] < 0) & (rows["rx"] != rows["tx"])
    return rows[(rows["rx"] >= 0) & (rows["tx"] >= 0) & (scene.direct_paths | ~direct)]


class _Traced:
    """Traced paths, each carried on from its instant by its Doppler shift."""

    def __init__(self, scene: Scene, rows: Array, doppler_hz: float) -> None:
        self._traced, self._all, self.doppler_hz = scene.paths, rows, doppler_hz
        self._instant, self._rows, self._columns = -1, rows, _columns(scene)

    def at(self, start_s: float, times: Array) -> Paths:
        if (instant := self._traced.instant(start_s)) != self._instant:
            self._instant = instant
            self._rows = self._all[np.isin(self._all["snapshot"], (-1, instant))]
        rows = self._rows
        since = times - np.where(rows["snapshot"] < 0, 0, self._traced.times[instant])[:, None]
        turns = rows["doppler_hz"][:, None] * since
        flights = rows["delay_s"][:, None] - turns / self._traced.center_freq
        gains = rows["gain"].astype(np.complex64)[:, None] * phasors(turns)
        ways = np.sin(rows["theta_r"]) * np.exp(1j * np.nan_to_num(rows["phi_r"]))
        arrival = np.outer(ways, np.ones(len(times))[self._columns])
        return Paths(rows["rx"].astype(int), rows["tx"].astype(int), flights, gains, arrival)


def path_sources(scene: Scene, began_s: Sequence[float] = ()) -> list[PathSource]:
    """All of a scene's paths. Those that never change are in sources of their own.

    `began_s` has the time at which each target was at its position, if that is not 0.
    """
    mirrors = scene._mirrors
    sources: list[PathSource] = [_Coupling(scene)] if scene.self_coupling else []
    moving = [any(getattr(each, "velocity", ())) for each in receivers_of(scene)]
    things = list(enumerate((*scene.targets, *scene.clutter)))
    starts = [*began_s, *[0.0] * (len(things) - len(began_s))]
    for still in (True, False):
        if outputs := [k for k, moves in enumerate(moving) if moves != still]:
            sources.append(_Links(scene, mirrors, outputs))
        numbers = [k for k, thing in things if thing.rcs and is_still(thing) == still]
        for start_s in sorted({starts[k] for k in numbers}):
            sources.append(
                _Echoes(scene, mirrors, [k for k in numbers if starts[k] == start_s], start_s)
            )
    if scene.paths:
        rows = traced_rows(scene)
        lasting = (rows["snapshot"] < 0) & (rows["doppler_hz"] == 0)
        sources.append(_Traced(scene, rows[lasting], 0.0))
        if not lasting.all():  # these change from one instant to the next, even with no Doppler
            fastest = max(float(abs(rows["doppler_hz"]).max()), 1e-300)
            sources.append(_Traced(scene, rows[~lasting], fastest))
    return sources
