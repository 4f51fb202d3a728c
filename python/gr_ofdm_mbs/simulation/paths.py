"""The paths of a scene: their delay, gain and phase over time."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..support.arrays import SPEED_OF_LIGHT, Array, from_db
from .scene import Scene, Station, Target, User

_THERMAL_DBM_PER_HZ = -173.975  # kT at 290 K


@dataclass(frozen=True)
class Path:
    """From station `tx` to output `rx` (stations, then users), directly or off `scatterer`."""

    scene: Scene
    tx: int
    rx: int
    scatterer: Target | None = None

    @property
    def sender(self) -> Station:
        """The station that transmits."""
        return self.scene.stations[self.tx]

    @property
    def receiver(self) -> Station | User:
        """The station or user that receives."""
        stations = self.scene.stations
        return (
            stations[self.rx]
            if self.rx < len(stations)
            else self.scene.users[self.rx - len(stations)]
        )

    @property
    def delay_rate(self) -> float:
        """An upper limit on how fast the delay changes, in seconds a second."""
        speed = np.linalg.norm(getattr(self.scatterer or self.receiver, "velocity", 0))
        drift = self.receiver.clock_drift_ppm - self.sender.clock_drift_ppm
        return float(2 * speed / SPEED_OF_LIGHT + 1e-6 * abs(drift))

    def _legs(self, times: Array) -> list[Array]:
        def place(part: Station | Target | User) -> Array:
            return part.position + times[:, None] * np.asarray(getattr(part, "velocity", 0))

        stops = [place(p) for p in (self.sender, self.scatterer, self.receiver) if p is not None]
        return [np.linalg.norm(b - a, axis=1) for a, b in itertools.pairwise(stops)]

    def flight(self, times: Array) -> Array:
        """The time of flight at each of the scene's `times`, in seconds."""
        return np.sum(self._legs(times), axis=0) / SPEED_OF_LIGHT

    def delay(self, times: Array) -> Array:
        """In samples, as the receiver's clock sees it."""
        sender, receiver = self.sender, self.receiver
        drift = 1e-6 * (receiver.clock_drift_ppm - sender.clock_drift_ppm)
        offset = receiver.clock_offset - sender.clock_offset + drift * times
        return (self.flight(times) + offset) * self.scene.samp_rate

    def turns(self, times: Array) -> Array:
        """The carrier's phase in cycles, without the frequency offset's share."""
        phase = (self.sender.phase - self.receiver.phase) / (2 * np.pi)
        return phase - self.scene.center_freq * self.flight(times)

    @property
    def freq_offset(self) -> float:
        """Between the two oscillators, in cycles a sample."""
        return (self.sender.freq_offset - self.receiver.freq_offset) / self.scene.samp_rate

    def gain(self, times: Array) -> Array:
        """Received over sent sample amplitude: the bistatic radar equation, or Friis's."""
        scene = self.scene
        level = self.sender.tx_power_dbm - scene.rx_full_scale_dbm
        if self.scatterer is None and self.tx == self.rx:
            return np.full(len(times), from_db((level + scene.self_coupling_db) / 2))
        level += self.sender.antenna_gain_db + self.receiver.antenna_gain_db
        if self.scatterer is None and self.rx < len(scene.stations):
            level -= scene.direct_loss_db
        wavelength = SPEED_OF_LIGHT / scene.center_freq
        spread = np.prod(np.maximum(self._legs(times), wavelength), axis=0)
        reflected = np.sqrt(self.scatterer.rcs / (4 * np.pi)) if self.scatterer else 1.0
        return from_db(level / 2) * wavelength / (4 * np.pi) * reflected / spread


def scene_paths(scene: Scene) -> list[Path]:
    """Every path that carries power."""
    count, paths = len(scene.stations), []
    for tx, rx in itertools.product(range(count), range(count + len(scene.users))):
        if rx >= count or (scene.self_coupling if tx == rx else scene.direct_paths):
            paths.append(Path(scene, tx, rx))
        if rx < count:
            paths += [Path(scene, tx, rx, s) for s in (*scene.targets, *scene.clutter) if s.rcs]
    return paths


def noise_power(scene: Scene) -> float:
    """Thermal noise in a received sample."""
    level = _THERMAL_DBM_PER_HZ + scene.noise_figure_db - scene.rx_full_scale_dbm
    return scene.noise * from_db(level) * scene.samp_rate


def beyond_guard(scene: Scene, guard_len: int, time_s: float = 0.0) -> str | None:
    """A warning about the path that is furthest outside the delays 0 to `guard_len`, if any is."""
    times = np.array([scene.scene_time(time_s)], float)
    paths = [path for path in scene_paths(scene) if path.rx < len(scene.stations)]
    delays = np.array([path.delay(times)[0] for path in paths])
    outside = np.maximum(delays - guard_len, -0.5 - delays)
    if not (outside > 0).any():
        return None
    path = paths[outside.argmax()]
    names = {id(t): f"the echo of target {i}" for i, t in enumerate(scene.targets)}
    names |= {id(t): f"the echo of clutter {i}" for i, t in enumerate(scene.clutter)}
    return (
        f"{names.get(id(path.scatterer), 'the direct path')} from station {path.tx} to {path.rx} "
        f"is {delays[outside.argmax()]:.1f} samples late at {times[0]:.3g} s, beyond the guard of "
        f"0 to {guard_len} ({guard_len * SPEED_OF_LIGHT / (2 * scene.samp_rate):.0f} m); it is "
        "missed and may leave ghosts: raise guard_len and zone, or lower samp_rate"
    )
