"""What is kept of one track, and of a run of fixes that may become one."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..results.reports import Fix, Track
from ..support.arrays import Array
from . import model
from .geometry import predict as echoes_of
from .moving_parts import PRIOR, Rotors

_MANOEUVRE_S = 0.1, 0.5  # an acceleration lasts at least, and at most, this long
_CROSSING_S = 2.0  # for which it may be near the stations' plane, where it meets its image
_HOVERING_MPS = 0.5  # of rate, within which a body is lost in clutter
_FACET_S = 4.0  # in which a car's echo wanders by its radius


def state_of(fix: Fix, near: Array | None = None) -> tuple[Array, Array]:
    """A state and its covariance, with the one of a fix's places that is nearest to `near`."""
    size = len(fix.position_m)
    covariance = np.diag(np.square(fix.position_std_m + fix.velocity_std_mps))
    covariance[:size, :size] = fix.position_covariance
    place = fix.position_m
    if near is not None and fix.alternatives_m:
        place = min((place, *fix.alternatives_m), key=lambda p: np.abs(p - near[:size]).sum())
    if place is not fix.position_m:  # the velocity there is not known
        covariance[size:, size:] += np.dot(fix.velocity_mps, fix.velocity_mps) * np.eye(size)
    return np.array(place + fix.velocity_mps), covariance + 1e-8 * np.eye(2 * size)


@dataclass(eq=False)
class Life:
    """It is a track once it has an `id`. The shares and odds are means over the recent past.

    Attributes:
        sizes: The log-likelihood of each of `model.SIZES`.
        members: Its echoes in this interval, and `pairs` how many detections they are.
        hovering: How many pairs saw only its rotors.
        blur: The variance of its echoes' ranges, of which a part is the same from one to the next.
        lost_s: The time without echoes, less the time with them since.
        trust: The evidence so far that it is a target.
        merit: Its log odds as a fix, of which `borrowed` are from other tracks' echoes.
        parted: The log odds so far that it has rotors or limbs, and that it is one.
        reflected: The share of intervals in which it looked like an image of something nearer.
        mirrored: The share of its fixes with alternatives; `torn`, with some far off in the plan.
        astray: The share of its fixes at another height.
        doubled_s: When a fix last gave it a second place in the air.
        placed_s: When two links last saw it.
        parts_s: When its rotors or limbs last showed.
    """

    state: Array
    covariance: Array
    born_s: float
    seen_s: float
    on_ground: bool
    sizes: Array
    id: int = 0
    members: Array = field(default_factory=lambda: np.zeros(0, int))
    pairs: int = 0
    hovering: int = 0
    fixes: int = 0
    looks: int = 0
    blur: float = 0.0
    lost_s: float = 0.0
    trust: float = 0.0
    merit: float = 0.0
    parted: Array = field(default_factory=lambda: np.full(2, PRIOR))
    borrowed: float = 0.0
    reflected: float = 0.0
    mirrored: float = 0.0
    torn: float = 0.0
    astray: float = 0.0
    doubled_s: float = -math.inf
    placed_s: float = math.inf
    parts_s: float = -math.inf

    @classmethod
    def of(cls, fix: Fix, time_s: float, lowest: model.Level) -> "Life":
        """From its first fix."""
        sizes = np.array([-3.0 * (size.radius_m != fix.radius_m) for size in model.SIZES])
        on_ground = (
            lowest.on_ground and abs(fix.position_m[2] - lowest.height_m) < 4 * lowest.spread_m
        )
        return cls(*state_of(fix), time_s, time_s, on_ground, sizes)

    @property
    def radius_m(self) -> float:
        """Of its likeliest size."""
        return model.SIZES[self.sizes.argmax()].radius_m

    def note(self, fix: Fix, time_s: float, lowest: model.Level) -> None:
        """Count a fix that is its own. If they keep putting it at another height, take theirs."""
        self.fixes += 1
        level = (
            p for p in fix.alternatives_m if math.dist(p[2:], fix.position_m[2:]) < model.WRONG_M
        )
        apart = max((math.dist(p[:2], fix.position_m[:2]) for p in level), default=0)
        self.mirrored += (bool(fix.alternatives_m) - self.mirrored) / min(self.fixes, 10)
        self.torn += ((apart > 2 * model.WRONG_M) - self.torn) / min(self.fixes, 10)
        if len(fix.position_m) == 3:
            gap = min(abs(p[2] - self.state[2]) for p in (fix.position_m, *fix.alternatives_m))
            self.doubled_s = time_s if fix.alternatives_m and not self.on_ground else self.doubled_s
            self.astray += ((gap > 3 * fix.position_std_m[2] + 2) - self.astray) / 8
            if self.astray > 0.6:
                fresh = Life.of(fix, time_s, lowest)
                self.state, self.covariance = fresh.state, fresh.covariance
                self.on_ground, self.astray = fresh.on_ground, 0.4

    def hover(self, rotors: Rotors, stations: Array, time_s: float) -> None:
        """A Kalman step on its rotors' ranges, and on rates too low for the body to show."""
        expected, slopes = (part[0] for part in echoes_of(self.state[None], stations, rotors.pairs))
        errors = np.c_[rotors.ranges, 0 * rotors.ranges] - expected
        weights = 1 / np.c_[rotors.variances, np.full(len(errors), _HOVERING_MPS**2)]
        information = np.einsum("pmi,pm,pmj->ij", slopes, weights, slopes)
        self.covariance = np.linalg.inv(np.linalg.inv(self.covariance) + information)
        self.state = self.state + self.covariance @ np.einsum("pmi,pm->i", slopes, weights * errors)
        self.seen_s, self.lost_s, self.hovering = time_s, 0.0, len(errors)
        if len({frozenset(pair) for pair in rotors.pairs.tolist()}) > 1:
            self.placed_s = time_s

    def one_body_with(self, other: "Life") -> bool:
        """Whether they are within a car's length, and go much the same way."""
        apart, size = self.state - other.state, len(self.state) // 2
        near = math.hypot(*apart[:2]) < 4 * max(self.radius_m, other.radius_m) + 1
        return near and math.hypot(*apart[size:]) < 0.7 * math.hypot(*other.state[size:])

    def track(self, time_s: float, acceleration: float) -> Track:
        """As it is reported."""
        size, covariance = len(self.state) // 2, self.covariance.copy()
        # No averaging takes this away.
        covariance[[0, 1], [0, 1]] += (self.radius_m**2 + self.blur) / 2
        state, errors = self.state.tolist(), np.sqrt(np.abs(covariance.diagonal())).tolist()
        worst = max(*errors[:2], errors[2] / 2 if size == 3 else 0)
        strayed = acceleration * max(time_s - self.placed_s, 0) ** 2 / 2
        mirrored = self.mirrored > 0.5 or self.astray > 0.2 or time_s - self.doubled_s < _CROSSING_S
        return Track(
            id=self.id,
            position_m=tuple(state[:size]),
            velocity_mps=tuple(state[size:]),
            position_std_m=tuple(errors[:size]),
            velocity_std_mps=tuple(errors[size:]),
            position_covariance=tuple(map(tuple, covariance[:size, :size].tolist())),
            velocity_covariance=tuple(map(tuple, covariance[size:, size:].tolist())),
            pairs=self.pairs or self.hovering,
            ambiguous=bool(mirrored or max(model.SIGMAS * worst, strayed) > model.WRONG_M),
            age_s=time_s - self.born_s,
            unseen_s=time_s - self.seen_s,
        )


def predict(lives: list[Life], step_s: float, acceleration: float) -> None:
    """Move them on at a steady velocity, with random accelerations: half as large in height."""
    if not lives:
        return
    size = len(lives[0].state) // 2
    move = np.eye(2 * size) + step_s * np.eye(2 * size, k=size)
    density = acceleration**2 * min(max(step_s, _MANOEUVRE_S[0]), _MANOEUVRE_S[1])
    along = density * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    flying, driving = (np.kron(along, np.diag([1, 1, up][:size])) for up in (0.25, 1e-4))
    wander = np.diag(np.arange(2 * size) < 2) * step_s / _FACET_S
    for life in lives:
        noise = (driving if life.on_ground else flying) + life.radius_m**2 * wander
        life.state, life.covariance = move @ life.state, move @ life.covariance @ move.T + noise
