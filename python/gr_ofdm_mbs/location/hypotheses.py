"""Trial targets, and the one likelihood that judges them.

Targets and clutter are Poisson processes. The odds that a set of echoes is one target's rather than
clutter are the integral, over the target's state, of

    density of targets x product over the links of
        (chance of detection x Gaussian error / density of clutter)   where there is an echo,
        (chance of a miss)                                            where there is none.

A station that has no echo at all counts as blocked instead. Laplace's method gives the integral.
"""

import itertools
from dataclasses import dataclass, fields

import numpy as np

from ..support.arrays import Array
from . import model
from .echoes import FAR, Echoes
from .geometry import crossings, inside, legs_of, mixed
from .site import Site

_HEIGHT_STEPS = np.sin(np.linspace(0.08, 1.45, 6))  # tried above and below, in shares of a range
_START_GATE_M = 8.0
_STEP_M = 20.0  # which damps a step where the geometry is singular
_CELLS = 1 << 20


@dataclass
class Hypotheses:
    """A row for each trial.

    Attributes:
        members: (n, links) places in the tables of echoes, or -1.
        size: An index into `model.SIZES`.
        level: An index into the site's levels.
        gains: (n, links): what each echo adds to the score, against a miss.
        scores: Log odds against clutter.
    """

    states: Array
    members: Array
    size: Array
    level: Array
    covariances: Array
    gains: Array
    scores: Array

    def __getitem__(self, rows: Array) -> "Hypotheses":
        return Hypotheses(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "Hypotheses") -> "Hypotheses":
        return Hypotheses(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass
class Linearised:
    """The echoes of some states, each divided by its error: (n, links, 2) and (n, links, 2, state)."""

    legs: Array
    expected: Array
    blur: Array
    weights: Array
    errors: Array
    slopes: Array


class Judge:
    """Fits and scores hypotheses on the echoes of one interval."""

    def __init__(self, site: Site, echoes: Echoes) -> None:
        self.echoes, self._heights = echoes, site.heights
        self._area = None if site.area is None else np.array(site.area)
        self.levels = model.levels_of(echoes.stations, site.heights)
        self._levels = np.array([(v.share, v.height_m, v.spread_m, v.climb_mps) for v in self.levels])
        self._sizes, self._size = np.array(model.SIZES), echoes.stations.shape[1]
        self.ratios = model.log_ratios(echoes)
        self.ends = (echoes.links[..., None] == np.arange(len(echoes.stations))).mean(axis=1)
        # As many targets as a link has echoes, anywhere within the echoes' reach.
        targets = max(np.count_nonzero(echoes.real) / len(echoes.links), 1)
        self._log_density = np.log(targets / (np.pi * echoes.span_m**2))

    def wanted(self, states: Array) -> Array:
        """Whether each lies in the area."""
        return np.ones(len(states), bool) if self._area is None else inside(self._area, states)

    def _starts(self, ranges: Array, stations: tuple[int, ...], level: model.Level) -> tuple[Array, Array]:
        """The places, on either side of two stations, that come near the third range; and whose they are."""
        places = self.echoes.stations
        pair = max(itertools.combinations(stations, 2), key=lambda p: np.abs(places[p[0], :2] - places[p[1], :2]).sum())
        heights, gate = None, _START_GATE_M + self.echoes.bins[0] / 2
        wide = self._size == 3 and not level.on_ground
        if self._size == 3:
            heights = np.full((len(ranges), 1), level.height_m)
        if wide:
            rises = ranges[:, stations].min(axis=1)[:, None] * np.append(_HEIGHT_STEPS, -_HEIGHT_STEPS)
            heights = np.clip(places[list(stations), 2].mean() + rises, *self._heights or (-FAR, FAR))
        trials = crossings(places[list(pair)], ranges[:, pair], heights)
        lengths = np.linalg.norm(trials[..., None, :] - places[list(stations)], axis=-1)
        misfit = np.abs(lengths - ranges[:, None, None, stations]).max(axis=-1)
        # The best height above, and the best below, on each side.
        shape = len(ranges), 1 + wide, trials.shape[1] // (1 + wide), 2
        misfit, trials = misfit.reshape(shape), trials.reshape(*shape, self._size)
        row, half, side = np.nonzero(misfit.min(axis=2) < gate * (1 + wide / 2))
        return trials[row, half, misfit[row, half, :, side].argmin(axis=1), side], row

    def propose(self, ranges: Array, members: Array) -> Hypotheses | None:
        """A hypothesis for each seed, size and level, and for each place that its ranges allow."""
        known, parts = ranges < FAR, []
        groups = known @ 2.0 ** np.arange(known.shape[1])
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            stations = tuple(np.flatnonzero(known[rows[0]]).tolist())
            for number, level in enumerate(self.levels):
                places, row = self._starts(ranges[rows], stations, level)
                parts.append((places, rows[row], np.full(len(row), number)))
        if not parts or not sum(len(part[1]) for part in parts):
            return None
        places, rows, level = map(np.concatenate, zip(*parts, strict=True))
        states, members, size = np.c_[places, 0 * places], members[rows], np.full(len(rows), len(model.SIZES) - 1)
        # The loosest size finds the place; then each size takes the echoes that suit it.
        found = self.fit(Hypotheses(states, members, size, level, *np.zeros((3, len(rows)))), 3)
        found = found[np.flatnonzero(found.scores > -12)]
        if not len(found.scores):
            return None
        for _ in range(1 + (len(self.echoes.stations) > 3)):
            found = self.fit(self.gathered(found), 1)
        each = found[np.tile(np.arange(len(found.scores)), len(model.SIZES) - 1)]
        each.size = np.repeat(np.arange(len(model.SIZES) - 1), len(found.scores))
        found += self.fit(self.gathered(self.fit(each, 1)), 1)
        return found[np.flatnonzero(self.seen(found).sum(axis=1) > 1)]

    def seen(self, trials: Hypotheses) -> Array:
        """(n, stations): whether any of its echoes has a leg from that station."""
        return (trials.members >= 0) @ self.ends > 0

    def linearised(self, trials: Hypotheses, stated: bool = False) -> Linearised:
        """With `stated`, points have their echoes' own errors and no other."""
        echoes, members = self.echoes, trials.members
        legs, slopes = legs_of(trials.states, echoes.stations)
        blur = model.blur(echoes, trials.states, legs, *self._sizes[trials.size, 1:].T)
        if stated:
            blur[trials.size == 0] = 0
        weights = (members >= 0)[..., None] / np.sqrt(echoes.of(echoes.variances, members) + blur)
        expected = mixed(legs, echoes.links)
        errors = (echoes.of(echoes.values, members) - expected) * weights
        return Linearised(legs, expected, blur, weights, errors, mixed(slopes, echoes.links) * weights[..., None])

    def _prior(self, trials: Hypotheses) -> tuple[Array, Array, Array]:
        """The log of the density of targets at each state, its slope, and its curvature."""
        states, size = trials.states, self._size
        spread = (model.SPEED_MPS**2 + (states[:, size : size + 2] ** 2).sum(axis=1))[:, None]
        log = self._log_density + np.log(model.SPEED_MPS / (2 * np.pi) / spread[:, 0] ** 1.5)
        curvature, slope = np.full(states.shape, self.echoes.span_m**-2.0), np.zeros(states.shape)
        curvature[:, size : size + 2] = 1 / spread
        if size == 3:
            share, height, height_spread, climb = self._levels[trials.level].T
            upright = states[:, 2::3] - np.c_[height, 0 * height]
            curvature[:, 2::3] = np.c_[height_spread, climb] ** -2.0
            slope[:, 2::3] = -upright * curvature[:, 2::3]
            log += (upright * slope[:, 2::3]).sum(axis=1) / 2 + np.log(share / (2 * np.pi * height_spread * climb))
            if self._heights:
                beyond = (states[:, 2] - np.clip(states[:, 2], *self._heights)) / model.EDGE_M
                log -= beyond**2 / 2
                slope[:, 2] -= beyond / model.EDGE_M
                curvature[:, 2] += (beyond != 0) / model.EDGE_M**2
        log += np.log(self._sizes[trials.size, 0] * np.where(self.wanted(states), 1, model.OUTSIDE))
        slope[:, size : size + 2] = -states[:, size : size + 2] / spread
        return log, slope, curvature[..., None] * np.eye(2 * size)

    def fit(self, trials: Hypotheses, steps: int, stated: bool = False) -> Hypotheses:
        """After so many steps of Gauss and Newton, with their covariances and scores. In place."""
        count, width = trials.states.shape
        damping = np.diag(np.repeat([_STEP_M**-2, 0], self._size))
        for step in range(steps + 1):
            now, (prior, slope, curvature) = self.linearised(trials, stated), self._prior(trials)
            slopes = now.slopes.reshape(count, -1, width)
            information = np.einsum("kli,klj->kij", slopes, slopes)
            information = information * (1 + 1e-12 * np.eye(width)) + curvature
            if step < steps:
                slope += np.einsum("kli,kl->ki", slopes, now.errors.reshape(count, -1))
                trials.states = trials.states + np.linalg.solve(information + damping, slope[..., None])[..., 0]
        echoes, hit = self.echoes, trials.members >= 0
        terms = np.log(np.where(hit, now.weights.prod(axis=2), 1)) - (now.errors**2).sum(axis=2) / 2
        missed = np.log(1 - model.DETECTED)
        trials.gains = np.where(hit, echoes.of(self.ratios, trials.members) + terms - missed, 0)
        trials.covariances = np.linalg.inv(information)
        scores = prior + (width * np.log(2 * np.pi) - np.linalg.slogdet(information)[1]) / 2
        scores += (trials.gains + missed * hit).sum(axis=1) + self.misses(trials)
        trials.scores = np.where(np.isfinite(scores), scores, -np.inf)
        return trials

    def misses(self, trials: Hypotheses) -> Array:
        """The log of the chance of the echoes that each one lacks."""
        seen = self.seen(trials)
        missed = seen[:, self.echoes.links].all(axis=2) & (trials.members < 0)
        blocked = self.echoes.listening & ~seen
        return np.log(1 - model.DETECTED) * missed.sum(axis=1) + np.log(model.BLOCKED) * blocked.sum(axis=1)

    def gathered(self, trials: Hypotheses) -> Hypotheses:
        """With the likeliest echo of each link, if any is likelier than a miss. In place."""
        echoes = self.echoes
        legs, slopes = legs_of(trials.states, echoes.stations)
        expected, slopes = mixed(legs, echoes.links), mixed(slopes, echoes.links)
        spread = np.einsum("klmi,klmi->klm", slopes @ trials.covariances[:, None], slopes)
        spread *= (trials.members < 0)[..., None]  # a member has pulled the state to itself
        spread += model.blur(echoes, trials.states, legs, *self._sizes[trials.size, 1:].T)
        trials.members = np.empty_like(trials.members)
        step = max(_CELLS // echoes.real.size, 1)
        for rows in (slice(start, start + step) for start in range(0, len(spread), step)):
            found = model.matches(echoes, self.ratios, expected[rows], spread[rows])
            trials.members[rows] = np.where(found.max(axis=2) > 0, found.argmax(axis=2), -1)
        return trials
