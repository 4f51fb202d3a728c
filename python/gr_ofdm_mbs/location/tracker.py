"""Tracks: their birth from fixes, their life on echoes, and their end."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..results.reports import Fix, Interval
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import positive, shown
from . import model
from .echoes import Echoes
from .following import Step, as_fixes, follow, pair_with_fixes
from .geometry import inside
from .life import Life, predict
from .likelihood import Likelihood
from .moving_parts import MovingParts, carried_on, is_part
from .proposals import Proposer
from .site import as_layout

# An interval does not say how large its bins are. These are testbed's, at 20 MS/s and 5.8 GHz.
_BINS = np.array([7.5, 1.75])
_SLOWEST_MPS = 0.3  # what is slower starts no track
_HIDING_MPS = 2.0  # what is slower may stop at once, and hide in clutter
_HIDING = 4  # times as long as others, a track coasts that may be hiding
_VAGUE_M = 12.0  # an error at which a track that is not seen is of no more use
_SEEN = 2.0  # the log odds with which echoes hold a track
_MEMORY_S = 0.4  # of a life's means

# Trust is a sequential test. A ghost comes back in every interval, so intervals count as
# independent only when this far apart, and only by what their log odds have over a ghost's.
_INDEPENDENT_S, _GHOST_ODDS = 0.05, 1.25
_ODDS = -1.0, 8.0  # the least and the most that one interval counts for
_DROPPED, _CONFIRMED, _OVERRULING, _MOST_TRUST = -3.0, 3.0, 6.0, 12.0
_FEWEST_FIXES = 3
_PARTS_S = 1.0  # for which a track is known to have moving parts
_FAINT_DB = 24.0  # of SNR, below which a rotor's other lines may go undetected
# Echoes that agreed by chance drift apart, so staying together earns log odds: a second; in all.
_STAYING = 30.0, 10.0
_BETTER = 3.0  # merit by which a newcomer has to beat the track whose place it takes
_REFLECTED = -1.5, 0.6  # log odds of an image, and the share of such intervals that ends a track


class Tracker:
    """Follows moving targets from interval to interval. docs/tracks.md has the model.

    Args:
        stations: Their positions in metres, in 2D or 3D; or a `Site` or a `Scene`.
        acceleration: What targets commonly reach, in m/s^2.
        coast_s: How long a track outlasts its echoes.
    """

    def __init__(self, stations: Any, acceleration: float = 4.0, coast_s: float = 1.0) -> None:
        self._site = as_layout(stations)
        self._stations = self._site.positions
        self._levels = model.levels_of(self._stations, self._site.heights)
        self._acceleration = positive("acceleration", acceleration, 1e4)
        self._coast_s = positive("coast_s", coast_s, 1e6)
        self._ids = itertools.count(1)
        self.reset()

    def reset(self) -> None:
        """End all tracks. Their numbers are not used again."""
        self._lives: list[Life] = []
        self._now = -math.inf

    def __call__(self, interval: Interval) -> Interval:
        """The interval with its `tracks`. One that is earlier than the last ends all tracks."""
        size = self._stations.shape[1]
        if not isinstance(interval, Interval):
            raise InputError(f"the tracker takes an Interval, not {shown(interval)}")
        if any(len(fix.position_m) != size for fix in interval.targets):
            raise InputError(f"the tracker's stations are in {size}D, but the targets are not")
        if (now := interval.time_s + interval.duration_s / 2) < self._now:
            self.reset()
        self._step_s, self._now = now - self._now, now
        self._step_s = self._step_s if math.isfinite(self._step_s) else interval.duration_s
        predict(self._lives, self._step_s, self._acceleration)
        parts = MovingParts(self._stations, interval.detections)
        paired = self._pair_bodies([fix for fix in interval.targets if _moves(fix)], parts)
        if self._lives:
            listening = dict.fromkeys(interval.stations or range(len(self._stations)), 0)
            echoes = Echoes(self._stations, parts.bodies(), listening, _BINS)
            likelihood = Likelihood(echoes, self._site.heights, moving=True)
            for lives in self._by_standing():  # each among themselves
                for life, step in follow(likelihood, lives, paired, self._now).items():
                    self._update(life, step, echoes, parts)
            self._weigh(likelihood)
            self._lives = [life for life in self._lives if not self._over(life)]
            for life in self._by_standing()[1]:
                self._confirm(life, echoes)
        lives = sorted(self._by_standing()[0], key=lambda life: life.id)
        if self._site.area and lives:
            wanted = inside(np.array(self._site.area), np.array([life.state for life in lives]))
            lives = list(itertools.compress(lives, wanted))
        tracks = (life.track(now, self._acceleration) for life in lives)
        return replace(interval, tracks=tuple(map(self._site._located, tracks)))

    def _by_standing(self) -> tuple[list[Life], list[Life]]:
        """The tracks, and those that are not yet."""
        tracks = [life for life in self._lives if life.id]
        return tracks, [life for life in self._lives if not life.id]

    def _pair(self, fixes: list[Fix]) -> dict[Life, Fix]:
        """Tracks choose first. A fix that is left over starts a life."""
        paired: dict[Life, Fix] = {}
        for lives in self._by_standing():
            paired |= pair_with_fixes(lives, fixes, self._now)
            used = set(map(id, paired.values()))
            fixes = [fix for fix in fixes if id(fix) not in used]
        born = {Life.of(fix, self._now, self._levels[0]): fix for fix in fixes}
        self._lives += born
        for life, fix in (paired | born).items():
            life.note(fix, self._now, self._levels[0])
        return paired | born

    def _pair_bodies(self, fixes: list[Fix], parts: MovingParts) -> dict[Life, Fix]:
        """As `_pair`, without rotors and limbs. Faint ones come and go, so lives remember."""
        tracks = self._by_standing()[0]
        known = [life.state for life in tracks if self._now - life.parts_s < _PARTS_S]
        paired = self._pair(parts.sift(fixes, known))
        lives = self._by_standing()[1]
        states, radii = np.array([life.state for life in lives]), [life.radius_m for life in lives]
        for life, evidence in zip(lives, parts.evidence(states, np.array(radii)), strict=True):
            life.parted = carried_on(life.parted, evidence)
        parts.spare([life.state for life in tracks if not _may_hide(life)])
        for life in itertools.compress(tracks, parts.shown([life.state for life in tracks])):
            life.parts_s = self._now
        return paired

    @property
    def _share(self) -> float:
        """Of this interval in a life's means."""
        return min(self._step_s / _MEMORY_S, 0.25)

    def _update(self, life: Life, step: Step, echoes: Echoes, parts: MovingParts) -> None:
        counted, seen = min(self._step_s, self._coast_s / 4), step.evidence > _SEEN
        seen = seen and bool((step.members >= 0).any())
        life.members = step.members if seen else np.full(len(step.members), -1)
        life.pairs, life.hovering = int(echoes.of(echoes.pairs, life.members).sum()), 0
        if not seen:
            velocity = life.state[len(life.state) // 2 :]
            braking = 2 * self._acceleration * min(self._step_s, 0.2)
            hiding = math.hypot(*velocity) < _HIDING_MPS + braking
            if hiding and life.id and (rotors := parts.rotors_at(life.state)):
                life.hover(rotors, self._stations, self._now)
                return
            life.lost_s += counted / (_HIDING if hiding else 1)
            if hiding:  # if it moved, it would show
                velocity *= math.exp(-self._step_s / _MEMORY_S)
            return
        life.state, life.covariance, life.seen_s = step.state, step.covariance, self._now
        life.placed_s = self._now if np.count_nonzero(step.members >= 0) > 1 else life.placed_s
        life.lost_s = max(life.lost_s - counted, 0)
        blur = echoes.of(echoes.variances[..., 0], life.members)[life.members >= 0].mean()
        life.blur += (self._share if life.blur else 1) * (float(blur) - life.blur)
        life.sizes += self._share * (step.sizes - life.sizes)

    def _weigh(self, likelihood: Likelihood) -> None:
        """Add what this interval says of whether each is a target."""
        weight, share = min(self._step_s / _INDEPENDENT_S, 1), self._share
        for life in self._by_standing()[1]:
            life.trust -= weight * _GHOST_ODDS * (not life.pairs)
        if not (lives := [life for life in self._lives if life.pairs]):
            return
        echoes, members = likelihood.echoes, np.array([life.members for life in lives])
        settled = all(
            life.id and life.looks * share > 1 and not life.reflected for life in self._lives
        )
        if settled and not (echoes.solid & ~echoes.still & ~echoes.taken_by(members)).any():
            return  # there is nothing that any of them could be an image of, and no rival
        judged = as_fixes(Proposer(self._site, likelihood), lives)
        for life, (real, borrowed, direct) in zip(lives, judged.tolist(), strict=True):
            life.looks += 1
            life.merit += max(share, 1 / life.looks) * (real - life.merit)
            life.borrowed += max(share, 1 / life.looks) * (borrowed - life.borrowed)
            life.reflected += share * ((direct < _REFLECTED[0]) - life.reflected)
            real += min(_STAYING[0] * (self._now - life.born_s), _STAYING[1])
            odds = min(max(-np.logaddexp(-real, -direct), _ODDS[0]), _ODDS[1])
            life.trust = min(life.trust + weight * (odds - _GHOST_ODDS), _MOST_TRUST)

    def _over(self, life: Life) -> bool:
        if life.trust < _DROPPED and not life.id:
            return True
        vague = not life.pairs and life.covariance[0, 0] + life.covariance[1, 1] > _VAGUE_M**2
        return bool(vague or life.lost_s > self._coast_s or life.reflected > _REFLECTED[1])

    def _confirm(self, life: Life, echoes: Echoes) -> None:
        """One that has earned it becomes a track, or replaces the one that it duplicates."""
        if life.trust < _CONFIRMED or life.fixes < _FEWEST_FIXES or not life.pairs:
            return
        if is_part(life.parted) or self._may_be_lone_line(life, echoes):
            return
        if life.torn > 0.7 and not self._in_line(echoes):
            return  # a better view can settle which of its places it is
        tracks = self._by_standing()[0]
        shared = {
            other: np.count_nonzero((other.members == life.members) & (life.members >= 0))
            for other in tracks
        }
        rival = next((other for other in tracks if life.one_body_with(other)), None)
        if not rival and any(shared.values()) and life.merit < life.borrowed:
            rival = max(tracks, key=shared.__getitem__)
        if rival:
            if life.merit < rival.merit + _BETTER or life.trust < _OVERRULING:
                return
            self._lives.remove(rival)
            if math.dist(rival.state[:2], life.state[:2]) < 2 * model.WRONG_M:
                life.id, life.born_s = rival.id, rival.born_s
        life.id = life.id or next(self._ids)

    def _may_be_lone_line(self, life: Life, echoes: Echoes) -> bool:
        """A faint line's company may be lost in noise, and one link cannot check its rate.

        It gives itself away when its range fails to follow.
        """
        own, age = life.members >= 0, self._now - life.born_s
        if own.sum() > 1 or echoes.of(echoes.snr_db, life.members)[own][0] > _FAINT_DB:
            return False
        rate = echoes.of(echoes.values[..., 1], life.members)[own][0]
        return bool(age < _MEMORY_S and abs(rate) * age < 2 * model.WRONG_M)

    def _in_line(self, echoes: Echoes) -> bool:
        """Whether the stations that listen could not tell any target from its mirror image."""
        used = echoes.listening.copy()
        used[echoes.links[echoes.real.any(axis=1)]] = True
        plan = self._stations[used, :2]
        spans: Array = np.linalg.svd(plan - plan.mean(axis=0), compute_uv=False)
        return len(plan) < 3 or bool(spans[1] < 0.05 * spans[0])


def _may_hide(life: Life) -> bool:
    """Whether it is slow and unseen. Its own rotors' lines must not then pass for its echoes."""
    return not life.pairs and math.hypot(*life.state[len(life.state) // 2 :]) < _HIDING_MPS


def _moves(fix: Fix) -> bool:
    speed, error = math.hypot(*fix.velocity_mps[:2]), math.hypot(*fix.velocity_std_mps[:2])
    error *= fix.pairs > 1  # one pair gives only the part that it measures, and that exactly
    return speed > min(max(2 * error, _SLOWEST_MPS), 3 * _SLOWEST_MPS)
