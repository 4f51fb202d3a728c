"""The echoes that a target makes: each mix of two legs, straight or by way of the site's walls.

A wall's image of a station is one more station with a weaker gain, a virtual anchor. A body is an
ellipse along its heading, which reflects from the point that faces the two anchors.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..location import model
from ..location.geometry import in_3d, legs_of
from ..location.mirrors import Mirrors
from ..location.site import Site
from ..support.arrays import Array
from .beliefs import SIZE, VELOCITY, WIDTH

WALL_M = 0.3  # the error of a wall's place
_THROUGH = 0.2  # of the field, which gets past a wall that is in the way
_SLENDER = 0.45  # a body's width over its length
GLINT = 0.33  # of half the length: how far an echo's point is from where it is expected
_GAIT, _MOST_GAIT_MPS = 0.03, 0.1  # of the speed: how far a rate is from the body's
_LEGS, _PATHS, _FAINT = 6, 14, 0.003  # of a station and of a link; and the least share of the power
_FEW_FACES = 16  # with which ways by two walls are followed
_EDGE_M = 0.05  # a wavelength, which sets how soft a wall's edge is


class Paths(NamedTuple):
    """(targets, links, paths): the straight one, and then the strongest. Some have no power.

    Attributes:
        values: Their ranges and rates, on a further axis; and `slopes` those against the state.
        blur: The variances of those, given the state; and `doubts` what the state's errors add.
        losses: The power that the radar equation and the walls leave.
    """

    values: Array
    slopes: Array
    blur: Array
    doubts: Array
    losses: Array


class Weighed(NamedTuple):
    """What one look says of some targets, each given all the others.

    Attributes:
        errors: As `Paths.values`: what was measured, less what was expected.
        weights: One over the variances of those; 0 where nothing was measured.
        presence: (targets, links): the log-likelihood with its echoes over that with none.
        agreement: The log ratio of their density under its prediction to that of clutter.
        gains: As in `Beliefs`, and so are `tails` and `scatters`.
        pull: (targets, 3): the gradient that bearings add on the place, with its `information`.
    """

    errors: Array
    weights: Array
    presence: Array
    agreement: Array
    gains: Array
    tails: Array
    scatters: Array
    pull: Array
    information: Array

    @property
    def log_ratios(self) -> Array:
        """(targets, links): against clutter."""
        return among_glints(self.presence, self.agreement)


def among_glints(presence: Array, agreement: Array) -> Array:
    """However surely an echo is there, it proves no more than its agreement with a prediction."""
    excess = presence + np.log(np.maximum(-np.expm1(-np.maximum(presence, 0)), 1e-9))
    return presence - np.logaddexp(0, excess - agreement)


class Network:
    """The stations, their links and their virtual anchors. A link's two directions are one.

    Attributes:
        links: (links, 2) stations; and `link_of` the inverse.
        walled: Whether the site has walls.
        ends: (links, stations): whether a link has a leg from a station.
    """

    def __init__(self, site: Site) -> None:
        self.stations, walls = in_3d(site.positions), getattr(site, "walls", ())
        count, twice = len(self.stations), sum(len(w.points) - 1 for w in walls) <= _FEW_FACES
        self.links = np.transpose(np.triu_indices(count))
        self.link_of = np.zeros((count, count), int)
        a, b = self.links.T
        self.link_of[a, b] = self.link_of[b, a] = np.arange(len(a))
        self.ends = (self.links[..., None] == np.arange(count)).any(axis=1) * 1.0
        self.walled = bool(walls)
        self._mirrors = Mirrors(self.stations, walls, _EDGE_M, None, twice) if walls else None

    def evidence(self, log_ratios: Array, heard: Array) -> tuple[Array, Array]:
        """From (n, links) ratios: each one's in all, and the chance that each station sees it."""
        terms = (
            np.log(1 - model.DETECTED + model.DETECTED * np.exp(np.minimum(log_ratios, 50))) * heard
        )
        heard, prior = heard @ self.ends > 0, np.array([1 - model.BLOCKED, model.BLOCKED])
        visible = special.expit(terms @ self.ends + special.logit(prior[0]))
        # A mean-field bound over which stations are blocked; or else all are.
        total = (terms * np.minimum(*(visible[:, end] for end in self.links.T))).sum(axis=1)
        total -= special.rel_entr(np.stack([visible, 1 - visible], 2), prior).sum(axis=2) @ heard
        return np.maximum(total, heard.sum() * np.log(model.BLOCKED)), visible * heard

    def straight(self, states: Array) -> tuple[Array, Array]:
        """The (states, links, 2) echoes of points, and their losses."""
        legs = legs_of(states[:, :SIZE], self.stations)[0]
        one, two = legs[:, self.links[:, 0]], legs[:, self.links[:, 1]]
        return (one + two) / 2, np.maximum(one[..., 0] * two[..., 0], 1) ** -2.0

    def directions(self, states: Array) -> tuple[Array, Array]:
        """(states, links, ends, ...): the unit vector's level part, and the bearing's slope."""
        lines = states[:, None, None, :3] - self.stations[self.links]
        aside = lines[..., [1, 0, 2]] * [-1, 1, 0]
        ways = lines[..., :2] / (np.linalg.norm(lines, axis=3, keepdims=True) + 1e-9)
        return ways, aside / np.maximum((aside**2).sum(axis=3, keepdims=True), 1)

    def anchors(self, states: Array) -> tuple[Array, Array, Array]:
        """(states, stations, legs) places, gains and bounces; the straight leg first."""
        shape, mirrors = (len(states), len(self.stations), 1), self._mirrors
        if not (mirrors and len(states)):
            places = np.broadcast_to(self.stations[:, None], (*shape, 3))
            return places, np.ones(shape), np.zeros(shape)
        gains, straight = np.abs(mirrors.gains(states[:, :3])).T, mirrors.bounces == 0
        gains[:, straight] = np.maximum(gains[:, straight], _THROUGH)
        fields = gains / (np.linalg.norm(states[:, None, :3] - mirrors.images, axis=2) + 1)
        own = mirrors.station == np.arange(shape[1])[:, None]
        best = np.argsort(-(fields[:, None] + straight) * own, axis=2)[..., :_LEGS]
        gains = np.take_along_axis(gains[:, None] * own, best, 2)
        return mirrors.images[best], gains, mirrors.bounces[best]

    def paths(
        self, states: Array, covariances: Array, bulk: Array, anchors: tuple[Array, Array, Array]
    ) -> Paths:
        """Of targets with these errors."""
        places, gains, bounces = anchors
        lines = states[:, None, None, :3] - places
        ranges = np.sqrt((lines**2).sum(axis=3)) + 1e-9
        units, near = lines / ranges[..., None], np.maximum(ranges, 1)
        rates = np.einsum("ksad,kd->ksa", units, states[:, VELOCITY])
        turning = (states[:, None, None, VELOCITY] - rates[..., None] * units) / near[..., None]
        legs = np.concatenate([np.stack([ranges, rates], 3), units, turning], axis=3)

        losses, *mixes = self._strongest(gains / near)
        one, two = (
            (np.arange(len(states))[:, None, None], end[:, None], mix)
            for end, mix in zip(self.links.T, mixes, strict=True)
        )
        mean = (legs[one] + legs[two]) / 2
        values, toward, turning = mean[..., :2], mean[..., 2:5], mean[..., 5:]
        slopes = np.zeros((*values.shape, WIDTH))
        slopes[..., 0, :3] = slopes[..., 1, VELOCITY] = toward
        slopes[..., 1, :3] = turning

        velocity, size = (states[:, 3] + 1j * states[:, 4])[:, None, None], states[:, SIZE:, None]
        heading = np.exp(-1j * np.angle(velocity))
        way, turn = ((v[..., 0] + 1j * v[..., 1]) * heading for v in (toward, turning))
        reach = np.hypot(way.real, _SLENDER * way.imag)
        # Between two anchors all of a body is equally far, and any point may reflect.
        facing = (way.real * turn.real + _SLENDER**2 * way.imag * turn.imag) / (reach + GLINT)
        slopes[..., 0, SIZE], slopes[..., 1, SIZE] = -reach, -facing
        wall = WALL_M**2 * (bounces[one] + bounces[two])
        body, across = (GLINT * bulk[:, None, None]) ** 2, np.abs(turn) ** 2
        blur = np.stack(
            [
                body + wall,
                (4 * body + wall) * across + np.minimum(abs(_GAIT * velocity), _MOST_GAIT_MPS) ** 2,
            ],
            3,
        )
        flat = slopes.reshape(len(states), int(np.prod(values.shape[1:])), WIDTH)
        doubts = np.einsum("kni,kni->kn", flat @ covariances, flat).reshape(values.shape)
        return Paths(values + size[..., None] * slopes[..., SIZE], slopes, blur, doubts, losses)

    def _strongest(self, fields: Array) -> tuple[Array, Array, Array]:
        """The losses of each link's paths, and their legs at either end."""
        count, (a, b) = fields.shape[2], self.links.T
        first, second = np.divmod(np.arange(count**2), count)
        # There and back by two ways, and the other way round, are one path of twice the field.
        twins = np.where((a == b)[:, None], 1 + np.sign(second - first), 1)
        losses = (fields[:, a][..., first] * fields[:, b][..., second] * twins) ** 2
        losses[..., 1:] *= losses[..., 1:] > _FAINT * losses.max(axis=2, keepdims=True)
        most = min(np.count_nonzero(losses, axis=2).max(initial=1), _PATHS)
        best = np.argsort(-losses - (first + second == 0), axis=2)[..., :most]
        return np.take_along_axis(losses, best, 2), first[best], second[best]
