"""Targets as the points that reflect: where those are, and how strongly each pair sees them."""

from collections.abc import Sequence

import numpy as np

from ..location.geometry import in_3d
from ..support.arrays import Array
from .kinds import KINDS, ROTOR_HZ, STRIDE
from .parts import Target
from .routes import Routes
from .scene import Scene

_SEED_OF_TARGETS = 1


def is_still(target: Target) -> bool:
    """Whether no part of it ever moves."""
    return not target._travels and not any(part.blade for part in KINDS[target.kind].parts)


class Bodies:
    """The parts of some of a scene's targets and clutter, which are counted in that order.

    Attributes:
        routes: Of their centres.
        owner: The target that each part belongs to, counted among `numbers`.
        amplitudes: (stations, stations, parts): the complex root of each part's cross-section.
        top_speed: Of any part, in m/s.
        rotor_hz: The most turns a second of any rotor.
    """

    def __init__(self, scene: Scene, numbers: Sequence[int]) -> None:
        everything = (*scene.targets, *scene.clutter)
        targets = [everything[number] for number in numbers]
        shapes = [KINDS[target.kind].parts for target in targets]
        parts = [part for shape in shapes for part in shape]
        self.routes = Routes(targets)
        self.owner = np.repeat(np.arange(len(targets)), [len(shape) for shape in shapes])
        self._offsets = np.array([part.offset for part in parts], float)
        self._offsets[:, 2] *= scene.positions.shape[1] == 3
        self._swings, self._blades = np.array([(part.swing, part.blade) for part in parts]).T
        # Each target has draws of its own, so that it stays as it is when others are added.
        rngs = [np.random.default_rng([scene.seed, _SEED_OF_TARGETS, k]) for k in numbers]
        rotors = [_rotors(target, rng) for target, rng in zip(targets, rngs, strict=True)]
        self._spins, self._angles = np.hstack(rotors)

        stations, places = in_3d(scene.positions), self.at(np.zeros(1))[:, 0]
        reach = np.linalg.norm(stations[:, None] - places, axis=2)
        each = np.split(reach, np.cumsum([len(shape) for shape in shapes])[:-1], axis=1)
        self.amplitudes = np.dstack(list(map(_amplitudes, targets, each, rngs)))

        speeds = self.routes.top_speed[self.owner] * (1 + 2 * np.pi * abs(self._swings) / STRIDE)
        arms = np.linalg.norm(self._offsets[:, :2], axis=1) + abs(self._swings) + abs(self._blades)
        speeds += self.routes.top_turning[self.owner] * arms + abs(self._spins * self._blades)
        self.top_speed = float(speeds.max())
        self.rotor_hz = float(abs(self._spins[self._blades != 0]).max(initial=0) / (2 * np.pi))

    def at(self, times: Array) -> Array:
        """(parts, times, 3) positions."""
        poses = self.routes.at(times)
        places = poses.position[self.owner]
        if self._offsets.any():
            flat = (self._offsets[:, :2] @ [1, 1j])[:, None]  # ahead, and to the left
            flat = (
                flat
                + self._swings[:, None] * np.sin(2 * np.pi / STRIDE * poses.travelled)[self.owner]
            )
            blades = np.flatnonzero(self._blades)
            angles = self._angles[blades, None] + np.outer(self._spins[blades], times)
            flat[blades] += self._blades[blades, None] * np.exp(1j * angles)
            flat *= np.exp(1j * poses.heading)[self.owner]
            places[..., 0] += flat.real
            places[..., 1] += flat.imag
            places[..., 2] += self._offsets[:, 2:]
        return places


def _rotors(target: Target, rng: np.random.Generator) -> Array:
    """(2, parts) radians a second, and radians at time 0. Parts of one offset share a rotor."""
    offsets = [part.offset for part in KINDS[target.kind].parts]
    hubs = [offsets.index(offset) for offset in offsets]
    senses = [1 if x * y > 0 else -1 for x, y, _ in offsets]
    turns = rng.uniform(*ROTOR_HZ, len(hubs)) * senses, rng.random(len(hubs))
    return 2 * np.pi * np.array(turns)[:, hubs]


def _amplitudes(target: Target, reach: Array, rng: np.random.Generator) -> Array:
    """From the (stations, parts) distances. Both directions of a pair see the same."""
    kind, (stations, parts) = KINDS[target.kind], reach.shape
    if parts == 1:
        return np.full((stations, stations, 1), np.sqrt(target.rcs or 0), complex)
    main = (reach[:, None] + reach).argmin(axis=2) * kind.faceted
    shares = np.where(main[..., None] == np.arange(parts), kind.main_share, kind.minor_share)
    phases = np.exp(2j * np.pi * rng.random(parts))
    draws = np.triu(rng.standard_normal((stations, stations)))
    spread = kind.drawn_spread_db * np.log(10) / 10
    factors = np.exp(spread * (draws + np.triu(draws, 1).T) - spread**2 / 2)  # their mean is 1
    return np.sqrt((target.rcs or 0) * factors[..., None] * shares) * phases
