"""Follows targets through intervals, and reports their tracks."""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..designers.run import one_thread
from ..location import model
from ..location.moving_parts import MovingParts
from ..location.site import as_layout
from ..results.reports import Interval, Track
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import positive, shown
from .beliefs import SIZE, Beliefs
from .bernoulli import Filter
from .looks import Looks, middle_s
from .paths import Network
from .priors import LOOK_S, Priors

_NEAR_M, _SHARE_OF_RANGE = 1.0, 0.1  # a track is wrong from here on, up to `model.WRONG_M`
_LONE = 4  # a lone station is never as sure, so only its greater doubts are flagged


class Tracker:
    """Follows moving targets from interval to interval. docs/tracks.md has the model.

    Args:
        stations: Their positions in metres, in 2D or 3D; or a `Site`; or a `Scene`, whose walls
            are then used.
        acceleration: What vehicles commonly reach, in m/s^2. Walkers have less.
        coast_s: How long a track outlasts its echoes.
    """

    def __init__(self, stations: Any, acceleration: float = 4.0, coast_s: float = 1.0) -> None:
        self._site = as_layout(stations)
        self._stations, self._network = self._site.positions, Network(self._site)
        self._acceleration = positive("acceleration", acceleration, 1e4)
        self._coast_s = positive("coast_s", coast_s, 1e6)
        self._ids = itertools.count(1)
        self.reset()

    def reset(self) -> None:
        """End all tracks. Their numbers are not used again."""
        self._priors = Priors(self._site, self._acceleration)
        self._filter = Filter(self._network, self._priors, self._coast_s, self._ids)
        self._looks = Looks(self._network, self._stations)
        self._now = self._looked_s = -math.inf
        self._pairs = np.zeros(len(self._network.links))

    def __call__(self, interval: Interval) -> Interval:
        """The interval with its `tracks`. One that is earlier than the last ends all tracks."""
        size = self._stations.shape[1]
        if not isinstance(interval, Interval):
            raise InputError(f"the tracker takes an Interval, not {shown(interval)}")
        if any(len(fix.position_m) != size for fix in interval.targets):
            raise InputError(f"the tracker's stations are in {size}D, but the targets are not")
        if (now := middle_s(interval)) < self._now:
            self.reset()
        self._filter.predict(now - self._now)
        self._now, beliefs = now, self._filter.beliefs
        step_s = now - self._looked_s if self._looked_s > -math.inf else interval.duration_s
        targets = max(np.count_nonzero(beliefs.ids), sum(not f.ambiguous for f in interval.targets))
        settled = (beliefs.born_s[beliefs.ids > 0] < now - LOOK_S).any()
        if look := self._looks(interval, targets, step_s >= LOOK_S or not settled):
            with one_thread():
                self._filter.update(
                    look, interval.targets, now, step_s, partial(self._rotors, interval)
                )
            listening = np.isin(
                range(len(self._stations)), interval.stations or self._network.links
            )
            self._looked_s, self._pairs = now, self._network.ends @ listening
        beliefs = self._filter.beliefs
        rows = np.flatnonzero(
            (beliefs.ids > 0) & (beliefs.direct > 0) & self._priors.wanted(beliefs.states)
        )
        tracks = self._tracks(beliefs[rows[np.argsort(beliefs.ids[rows])]])
        return replace(interval, tracks=tuple(map(self._site._located, tracks)))

    def _rotors(self, interval: Interval, states: Array) -> Array:
        parts = MovingParts(self._stations, interval.detections)
        return parts.shown(states[:, : self._stations.shape[1]])

    def _tracks(self, beliefs: Beliefs) -> list[Track]:
        size, states, covariances = self._stations.shape[1], beliefs.states, beliefs.covariances
        errors = np.sqrt(np.einsum("kii->ki", covariances))
        furthest = np.linalg.norm(states[:, None, :3] - self._network.stations, axis=2).max(axis=1)
        limit = np.clip(_SHARE_OF_RANGE * furthest, _NEAR_M, model.WRONG_M)
        vague = model.SIGMAS * (errors[:, :3] * [1, 1, 0.5]).max(axis=1)
        strayed = self._priors.accelerations(beliefs) * (self._now - beliefs.placed_s) ** 2 / 2
        real = special.expit(beliefs.odds) * special.expit(beliefs.direct)
        doubts = beliefs.doubt + special.expit(-beliefs.direct) / (
            1 + _LONE * (len(self._stations) == 1)
        )
        ambiguous = (np.maximum(vague, strayed * ~beliefs.stands) > limit) | (doubts > model.DOUBT)
        place, velocity = slice(size), slice(3, 3 + size)
        return [
            Track(
                id=int(beliefs.ids[k]),
                position_m=tuple(states[k, place].tolist()),
                velocity_mps=tuple(states[k, velocity].tolist()),
                position_std_m=tuple(errors[k, place].tolist()),
                velocity_std_mps=tuple(errors[k, velocity].tolist()),
                position_covariance=tuple(map(tuple, covariances[k, place, place].tolist())),
                velocity_covariance=tuple(map(tuple, covariances[k, velocity, velocity].tolist())),
                pairs=int((beliefs.held[k] > 0.5) @ self._pairs),
                ambiguous=bool(ambiguous[k]),
                age_s=self._now - float(beliefs.born_s[k]),
                unseen_s=float(self._now - beliefs.seen_s[k])
                * bool(beliefs.seen_s[k] < self._looked_s),
                length_m=2 * float(states[k, SIZE]),
                probability=float(real[k]),
            )
            for k in range(len(beliefs))
        ]
