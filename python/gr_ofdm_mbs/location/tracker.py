"""Tracks: their birth from fixes, their life on echoes, and their end."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..results.reports import Fix, Interval, Track
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import positive, shown
from . import model
from .echoes import Echoes
from .following import Guess, Step, follow
from .geometry import inside, predict
from .localizer import WRONG_M
from .site import as_layout

_BINS = np.array([7.5, 1.75])  # an interval does not say how large its bins are
_MANOEUVRE_S = 0.1  # an acceleration lasts at least this long
_SWERVE = 0.01  # the chance of a change of velocity that no acceleration explains
_GATE = 20.0  # chi-square between a track and a fix
_SLOWEST_MPS = 0.3  # what is slower starts no track, and can hide in the clutter
_HIDING = 4  # times as long as others, a track coasts that is so slow
_VAGUE_M = 12.0  # an error at which a track is of no more use
# A ghost comes back in every interval, so fixes count as independent only when this far apart, and
# only by what their log odds have over those of a lasting ghost.
_INDEPENDENT_S, _GHOST_ODDS, _BEST_ODDS, _NO_FIX = 0.05, 1.5, 8.0, -0.7
_CONFIRMED, _MOST_TRUST, _FEWEST_FIXES = 4.0, 12.0, 3
_SEEN = 2.0  # the evidence with which echoes hold a track
_MEMORY_S = 0.4  # of a track's size, and of signs that it is a reflection


@dataclass(eq=False)
class _Life:
    """A track, or before it has an `id`, a run of fixes that may become one."""

    state: Array
    covariance: Array
    born_s: float
    seen_s: float
    on_ground: bool
    sizes: Array  # log-likelihoods
    id: int | None = None
    fixes: int = 0
    trust: float = 0.0
    lost_s: float = 0.0
    reflected: float = 0.0
    mirrored: float = 0.0
    pairs: int = 0
    members: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def radius_m(self) -> float:
        return model.SIZES[int(self.sizes.argmax())].radius_m


def _state_of(fix: Fix, near: Array | None = None) -> tuple[Array, Array]:
    """With the one of its positions that is nearest to `near`."""
    places, size = np.array([fix.position_m, *fix.alternatives_m]), len(fix.position_m)
    covariance = np.diag(np.square(fix.position_std_m + fix.velocity_std_mps) + 1e-8)
    covariance[:size, :size] = fix.position_covariance + 1e-8 * np.eye(size)
    best = 0 if near is None else int(np.abs(places - near[:size]).sum(axis=1).argmin())
    if best:  # the velocity there is not known
        covariance[size:, size:] += np.dot(fix.velocity_mps, fix.velocity_mps) * np.eye(size)
    return np.append(places[best], fix.velocity_mps), covariance


class Tracker:
    """Follows moving targets from interval to interval. docs/tracks.md has the model.

    Args:
        stations: Their positions in metres, in 2D or 3D; or a `Site` or a `Scene`.
        acceleration: What targets usually do at most, in m/s^2.
        coast_s: How long a track outlasts its echoes.
    """

    def __init__(self, stations: Any, acceleration: float = 4.0, coast_s: float = 1.0) -> None:
        self._site = as_layout(stations)
        self._stations = self._site.positions
        self._size = self._stations.shape[1]
        self._acceleration = positive("acceleration", acceleration, 1e4)
        self._coast_s = positive("coast_s", coast_s, 1e6)
        self._ids = itertools.count(1)
        self.reset()

    def reset(self) -> None:
        """End all tracks. Their numbers are not used again."""
        self._lives: list[_Life] = []
        self._time_s = -np.inf

    def __call__(self, interval: Interval) -> Interval:
        """The interval with its `tracks`. One that is earlier than the last ends all tracks."""
        if not isinstance(interval, Interval):
            raise InputError(f"the tracker takes an Interval, not {shown(interval)}")
        if any(len(fix.position_m) != self._size for fix in interval.targets):
            raise InputError(f"the tracker's stations are in {self._size}D, but the targets are not")
        now = interval.time_s + interval.duration_s / 2
        if now < self._time_s:
            self.reset()
        step_s, self._time_s = now - self._time_s if self._lives else interval.duration_s, now
        for life in self._lives:
            self._predict(life, step_s)
        echoes = Echoes(self._stations, interval.detections, interval.stations, _BINS)
        fixes = [fix for fix in interval.targets if self._moves(fix)]
        paired = self._pair(fixes)
        self._follow(echoes, paired, step_s)
        for life in self._lives:
            self._weigh(life, paired.get(life), step_s, echoes)
        used = set(map(id, paired.values()))
        for fix in (fix for fix in fixes if id(fix) not in used):
            self._lives.append(life := self._born(fix))
            self._weigh(life, fix, step_s, echoes)
        self._lives = [life for life in self._lives if not self._over(life)]
        self._confirm(echoes)
        tracks = [self._track(life) for life in self._lives if life.id and self._wanted(life)]
        return replace(interval, tracks=tuple(sorted(tracks, key=lambda track: track.id)))

    @staticmethod
    def _moves(fix: Fix) -> bool:
        speed, error = (np.hypot(*vector[:2]) for vector in (fix.velocity_mps, fix.velocity_std_mps))
        return bool(speed > max(_SLOWEST_MPS, min(2 * error, 3 * _SLOWEST_MPS)))

    def _predict(self, life: _Life, step_s: float) -> None:
        """A steady velocity, with random accelerations. A car's echoes wander over its body."""
        size = self._size
        move = np.eye(2 * size) + step_s * np.eye(2 * size, k=size)
        freedom = np.array([1, 1, 1e-4 if life.on_ground else 0.25][:size])
        density = self._acceleration**2 * np.clip(step_s, _MANOEUVRE_S, 5 * _MANOEUVRE_S)
        noise = density * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        noise[0, 0] += life.radius_m**2 * step_s / 4
        life.state = move @ life.state
        life.covariance = move @ life.covariance @ move.T + np.kron(noise, np.diag(freedom))

    def _pair(self, fixes: list[Fix]) -> dict[_Life, Fix]:
        """By their places in the plan, and less strictly by their velocities; tracks choose first."""
        paired: dict[_Life, Fix] = {}
        for confirmed in (True, False):
            lives = [life for life in self._lives if bool(life.id) == confirmed]
            if not (lives and fixes):
                continue
            costs = self._distances(lives, fixes)
            for row, column in zip(*linear_sum_assignment(np.minimum(costs, _GATE)), strict=True):
                if costs[row, column] < _GATE:
                    paired[lives[row]] = fixes[column]
            used = set(map(id, paired.values()))
            fixes = [fix for fix in fixes if id(fix) not in used]
        return paired

    def _distances(self, lives: list[_Life], fixes: list[Fix]) -> Array:
        size = self._size
        owners = [k for k, fix in enumerate(fixes) for _ in range(1 + len(fix.alternatives_m))]
        places = np.array([p[:2] for fix in fixes for p in (fix.position_m, *fix.alternatives_m)])
        errors = np.array([np.array(fix.position_covariance)[:2, :2] + (fix.radius_m**2 / 2 + 0.05) * np.eye(2) for fix in fixes])
        states = np.array([life.state for life in lives])
        covariances = np.array([life.covariance for life in lives])
        offsets = places - states[:, None, :2]
        solved = np.linalg.solve(covariances[:, None, :2, :2] + errors[owners], offsets[..., None])
        costs = np.full((len(fixes), len(lives)), np.inf)
        np.minimum.at(costs, owners, (offsets * solved[..., 0]).sum(axis=2).T)
        velocities, spreads = np.array([(f.velocity_mps[:2], f.velocity_std_mps[:2]) for f in fixes]).swapaxes(0, 1)
        variances = np.einsum("kii->ki", covariances)[:, None, size : size + 2] + spreads**2 + 0.1
        turned = ((velocities - states[:, None, size : size + 2]) ** 2 / variances).sum(axis=2)
        return costs.T + np.minimum(turned, -2 * np.log(_SWERVE))

    def _born(self, fix: Fix) -> _Life:
        sizes = np.array([-3.0 * (size.radius_m != fix.radius_m) for size in model.SIZES])
        return _Life(*_state_of(fix), self._time_s, self._time_s, self._on_ground(fix), sizes)

    def _on_ground(self, fix: Fix) -> bool:
        level = model.levels_of(self._stations, self._site.heights)[0]
        return level.on_ground and abs(fix.position_m[2] - level.height_m) < 4 * level.spread_m

    def _follow(self, echoes: Echoes, paired: dict[_Life, Fix], step_s: float) -> None:
        guesses, size = [], self._size
        for number, life in enumerate(self._lives):
            if not life.id:
                continue
            predicted = life.state, life.covariance
            for index, chance in enumerate(np.maximum(life.sizes - life.sizes.max(), -6)):
                guesses.append(Guess(number, *predicted, *predicted, index, chance))
            if fix := paired.get(life):  # it may have swerved, or be too vague to find its echoes
                start, spread = _state_of(fix, life.state)
                change = np.append(np.zeros(size), (start - life.state)[size:])
                swerved = life.covariance + np.outer(change, change) + spread * (change != 0) * np.eye(2 * size)
                chance = np.log(_SWERVE)
                guesses.append(Guess(number, life.state, swerved, start, spread, int(fix.radius_m > 0), chance))
        for number, step in (follow(self._site, echoes, guesses) if guesses else {}).items():
            self._update(self._lives[number], step, step_s, echoes)

    def _update(self, life: _Life, step: Step, step_s: float, echoes: Echoes) -> None:
        counted, seen = min(step_s, self._coast_s / 4), step.evidence > _SEEN
        life.members = np.where(seen, step.members, -1)
        life.pairs = int(echoes.of(echoes.pairs, life.members).sum())
        if not seen:
            slow = np.linalg.norm(life.state[self._size :]) < 3 * _SLOWEST_MPS
            life.lost_s += counted / (_HIDING if slow else 1)
            return
        life.state, life.covariance, life.seen_s = step.state, step.covariance, self._time_s
        life.lost_s = max(life.lost_s - counted, 0)
        if self._site.heights:
            life.state[2] = np.clip(life.state[2], *self._site.heights)
        share = min(step_s / _MEMORY_S, 0.25)
        life.sizes += share * (np.maximum(step.sizes - step.sizes.max(), -20) - life.sizes)
        life.reflected += share * (step.reflected - life.reflected)

    def _weigh(self, life: _Life, fix: Fix | None, step_s: float, echoes: Echoes) -> None:
        """Add what a fix, or the lack of one, says of whether this is a target."""
        weight = min(step_s / _INDEPENDENT_S, 1)
        if fix is None:
            life.trust = max(life.trust + weight * _NO_FIX / (10 if life.id else 1), 0 if life.id else -np.inf)
            return
        odds = min(np.log(fix.probability / max(1 - fix.probability, 1e-9) + 1e-9), _BEST_ODDS)
        apart = [np.hypot(*np.subtract(other, fix.position_m)[:2]) for other in fix.alternatives_m]
        if max(apart, default=0) > 2 * WRONG_M and not self._in_line(echoes):
            odds = min(odds, _GHOST_ODDS)  # a better view can settle which of the places it is
        life.trust = min(life.trust + weight * max(odds - _GHOST_ODDS, 0), _MOST_TRUST)
        life.fixes += 1
        life.mirrored += (bool(apart) - life.mirrored) / min(life.fixes, 10)
        if not life.id:
            born = self._born(fix)
            life.state, life.covariance, life.on_ground = born.state, born.covariance, born.on_ground
            life.sizes, life.seen_s, life.pairs = born.sizes, self._time_s, fix.pairs

    def _in_line(self, echoes: Echoes) -> bool:
        """Whether the stations in use could not tell any target from its mirror image."""
        plan = self._stations[np.unique(echoes.links[echoes.real.any(axis=1)]), :2]
        spans = np.linalg.svd(plan - plan.mean(axis=0), compute_uv=False) if len(plan) > 2 else [1, 0]
        return bool(spans[1] < 0.05 * spans[0])

    def _over(self, life: _Life) -> bool:
        vague = life.covariance[0, 0] + life.covariance[1, 1] > max(_VAGUE_M, 0) ** 2 and life.seen_s < self._time_s
        if not life.id:
            return life.trust < -1
        return life.lost_s > self._coast_s or life.reflected > 0.6 or bool(vague)

    def _confirm(self, echoes: Echoes) -> None:
        """A run of fixes that has earned it becomes a track, or mends the one whose echoes it has."""
        for life in list(self._lives):
            if life.id or life.trust < _CONFIRMED or life.fixes < _FEWEST_FIXES or life.seen_s < self._time_s:
                continue
            expected = predict(life.state[None], self._stations, echoes.links)[0]
            spread = np.array([[[1.5, 0.4]]]) ** 2 + 0 * expected
            found = model.matches(echoes, model.log_ratios(echoes), expected, spread)[0]
            life.members = np.where(found.max(axis=1) > 0, found.argmax(axis=1), -1)
            mine = life.members >= 0
            tracks = [other for other in self._lives if other.id and len(other.members) == len(mine)]
            rival = max(tracks, key=lambda other: ((other.members == life.members) & mine).sum(), default=None)
            if rival and 2 * ((rival.members == life.members) & mine).sum() >= max(mine.sum(), 1):
                if life.trust <= rival.trust:
                    continue
                self._lives.remove(rival)
                if np.hypot(*(rival.state - life.state)[:2]) < 2 * WRONG_M:
                    life.id, life.born_s = rival.id, rival.born_s
            life.id = life.id or next(self._ids)

    def _wanted(self, life: _Life) -> bool:
        return self._site.area is None or bool(inside(np.array(self._site.area), life.state[None])[0])

    def _track(self, life: _Life) -> Track:
        size, covariance = self._size, life.covariance.copy()
        covariance[[0, 1], [0, 1]] += life.radius_m**2 / 2  # no averaging finds a car's middle
        errors = np.sqrt(np.abs(covariance.diagonal()))
        track = Track(
            id=life.id or 0,
            position_m=tuple(life.state[:size].tolist()),
            velocity_mps=tuple(life.state[size:].tolist()),
            position_std_m=tuple(errors[:size].tolist()),
            velocity_std_mps=tuple(errors[size:].tolist()),
            position_covariance=tuple(map(tuple, covariance[:size, :size].tolist())),
            velocity_covariance=tuple(map(tuple, covariance[size:, size:].tolist())),
            pairs=life.pairs,
            ambiguous=bool(life.mirrored > 0.5 or (errors[:size] * [2.4, 2.4, 1.2][:size]).max() > WRONG_M),
            age_s=self._time_s - life.born_s,
            unseen_s=self._time_s - life.seen_s,
        )
        return self._site._located(track)
