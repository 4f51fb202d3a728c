"""The one likelihood by which the localizer and the tracker judge a set of echoes.

Targets and clutter are Poisson processes. The odds that some echoes are one target's, and not
clutter, are the integral over the target's state of

    density of targets x product over the links of
        chance of detection x Gaussian error / density of clutter,   where there is an echo;
        chance of a miss,                                            where there is none.

A station with no echo at all counts as blocked instead. Laplace's method gives the integral. `fit`
and `gather` run in `_core` where that is compiled. Each bearing adds a factor, from bearings.py.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.installation import optional_core
from . import model
from .bearings import Sighted
from .echoes import FAR, Echoes
from .geometry import legs_of, mixed

_DAMPING = 20.0**-2  # holds a step to some tens of metres where the geometry is singular
_CELLS = 1 << 20
_MOST_FROM_BEARINGS = 12.0  # that two of them add to the log odds
_MISSED, _BLOCKED = np.log(1 - model.DETECTED), np.log(model.BLOCKED)


@dataclass
class Hypotheses:
    """Trial targets, a row each. The density of targets is a Gaussian for each.

    Attributes:
        members: (n, links) places in the tables of echoes, or -1.
        size: An index into `model.SIZES`.
        label: The caller's: a level of height, or a track.
        means: Of the density, and `information` the inverse of its covariance.
        log_peaks: The density at its mean, times the root of 2 pi for each part of the state.
        gains: (n, links): what each echo adds to the score, against a miss.
        figures: (n, 3): the log of the integral without the peak; the misses' part of that; and
            the echoes' chi-square.
    """

    states: Array
    members: Array
    size: Array
    label: Array
    means: Array
    information: Array
    log_peaks: Array
    covariances: Array
    gains: Array
    figures: Array

    @classmethod
    def at(
        cls, states: Array, members: Array, size: Array, label: Array, *prior: Array
    ) -> "Hypotheses":
        """Before any fit. `prior` is the means, the information and the peaks."""
        results = (*states.shape, states.shape[1]), members.shape, (len(states), 3)
        given = np.array(states, float), np.array(members, np.int64), np.array(size, np.int64)
        return cls(*given, label, *prior, *map(np.zeros, results))

    @property
    def scores(self) -> Array:
        """Log odds against clutter."""
        return np.fmax(self.log_peaks + self.figures[:, 0], -FAR)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Array) -> "Hypotheses":
        return Hypotheses(*(values.take(rows, axis=0) for values in vars(self).values()))

    def __add__(self, other: "Hypotheses") -> "Hypotheses":
        return Hypotheses(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


class View(NamedTuple):
    """Some states' (n, stations, 2) legs; and their (n, links, 2) echoes, with their Jacobian."""

    legs: Array
    expected: Array
    slopes: Array
    blur: Array  # the variances that the target's size adds to its echoes' own


class Likelihood:
    """Of the echoes of one interval. With `moving`, those that stand still are no target's.

    Attributes:
        ratios: For each echo, the log of its chance to be a target's over the density of clutter.
        ends: (links, stations): each leg's share in each link.
    """

    def __init__(
        self, echoes: Echoes, heights: tuple[float, float] | None, moving: bool = False
    ) -> None:
        self.echoes, self._heights = echoes, heights or (-FAR, FAR)
        shares = np.where(echoes.pairs > 1, 1 - model.ONE_WAY, model.ONE_WAY)
        shares[~echoes.two_way] = 1
        self.ratios = np.log(model.DETECTED / (2 * np.pi) * shares) - echoes.log_density
        self.ratios[~echoes.real | (echoes.still & moving)] = -np.inf
        self.ends = (echoes.links[..., None] == np.arange(len(echoes.stations))).sum(axis=1) / 2
        self.sizes = np.array([(size.radius_m, size.swing_mps) for size in model.SIZES])
        self._survey = (model.SURVEY_BINS * echoes.bins) ** 2
        self._blind = model.BLIND_BINS * echoes.bins[1]
        constants = (
            *self._survey,
            *self._heights,
            _MISSED,
            _BLOCKED,
            self._blind,
            model.EDGE_M,
            _DAMPING,
        )
        core = optional_core()
        self._compiled = core and core.likelihood(self, constants)

    def seen(self, members: Array) -> Array:
        """(n, stations): whether any of its echoes has a leg from that station."""
        return (members >= 0) @ self.ends > 0

    def view(self, trials: Hypotheses) -> View:
        """A point off a target's middle is seen at another angle, and so at another rate."""
        links, velocities = self.echoes.links, trials.states[:, self.echoes.stations.shape[1] :]
        legs, slopes = legs_of(trials.states, self.echoes.stations)
        radius, swing = self.sizes[trials.size].T[..., None] ** 2
        across = (velocities**2).sum(axis=1)[:, None] - legs[..., 1] ** 2 / 2
        blur = np.empty(legs.shape)
        blur[..., 0], blur[..., 1] = (
            radius,
            across * radius / (legs[..., 0] ** 2 + 4 * radius + 1e-9) + swing,
        )
        return View(
            legs, mixed(legs, links), mixed(slopes, links), mixed(blur, links) + self._survey
        )

    def weighted(self, view: View, members: Array) -> tuple[Array, Array, Array]:
        """One over each echo's error; times that, the (n, 2 links) misfits and their Jacobian."""
        weights = (members >= 0)[..., None] / np.sqrt(
            self.echoes.of(self.echoes.variances, members) + view.blur
        )
        errors = (self.echoes.of(self.echoes.values, members) - view.expected) * weights
        shape = len(members), 2 * members.shape[1]
        return (
            weights,
            errors.reshape(shape),
            (view.slopes * weights[..., None]).reshape(*shape, view.slopes.shape[3]),
        )

    def fit(self, trials: Hypotheses, steps: int, stated: bool = False) -> Hypotheses:
        """Take Gauss-Newton steps, and score, in place. With `stated`, a point adds no blur."""
        if self.echoes.bearings is None:
            return self._fit(trials, steps, stated)
        # For each step the bearings are linear in the state, and so join the Gaussian density.
        means, information = trials.means, trials.information
        size = self.echoes.stations.shape[1]

        def cost() -> Array:
            offsets = trials.means - trials.states
            return np.einsum("ki,kij,kj->k", offsets, trials.information, offsets) / 2

        for step in range(steps + 1):
            seen = self.sighted(trials)
            pull = np.einsum("kij,kj->ki", information, means - trials.states)
            pull[:, :size] += np.einsum("kle,klei->ki", seen.weights * seen.errors, seen.slopes)
            trials.information = information.copy()
            trials.information[:, :size, :size] += np.einsum(
                "kle,klei,klej->kij", seen.weights, seen.slopes, seen.slopes
            )
            move = np.linalg.solve(trials.information, pull[..., None])[..., 0]
            trials.means = trials.states + move
            self._fit(trials, int(step < steps), stated)
        joined = cost()
        trials.means, trials.information = means, information
        trials.gains += seen.log_ratios.sum(axis=2)
        trials.figures[:, 0] += joined - cost() + seen.log_ratios.sum(axis=(1, 2))
        return trials

    def sighted(self, trials: Hypotheses) -> Sighted:
        """(n, links, 2): how their echoes' bearings suit them."""
        assert self.echoes.bearings
        places = trials.states[:, None, None, : self.echoes.stations.shape[1]]
        rows = self.echoes.of(self.echoes.sights, trials.members)
        return self.echoes.bearings.against(rows, places, self.sizes[trials.size, :1, None])

    def _fit(self, trials: Hypotheses, steps: int, stated: bool) -> Hypotheses:
        if self._compiled:
            self._compiled.fit(trials, steps, stated)
            return trials
        width = trials.states.shape[1]
        damping = np.diag(np.repeat([_DAMPING, 0], width // 2))
        for step in range(steps + 1):
            view = self.view(trials)
            view.blur[(trials.size == 0) & stated] = 0
            weights, errors, slopes = self.weighted(view, trials.members)
            offsets = trials.means - trials.states
            pull = np.einsum("kij,kj->ki", trials.information, offsets)
            score = -(pull * offsets).sum(axis=1) / 2
            information = (
                np.swapaxes(slopes, 1, 2) @ slopes * (1 + 1e-12 * np.eye(width))
                + trials.information
            )
            if width == 6:
                beyond = (
                    trials.states[:, 2] - np.clip(trials.states[:, 2], *self._heights)
                ) / model.EDGE_M
                score -= beyond**2 / 2
                pull[:, 2] -= beyond / model.EDGE_M
                information[:, 2, 2] += (beyond != 0) / model.EDGE_M**2
            if step < steps:
                pull += np.einsum("kli,kl->ki", slopes, errors)
                trials.states += np.linalg.solve(information + damping, pull[..., None])[..., 0]
        hit, misfits = trials.members >= 0, (errors**2).reshape(weights.shape).sum(axis=2)
        terms = (
            self.echoes.of(self.ratios, trials.members)
            + np.log(weights.prod(axis=2) + ~hit)
            - misfits / 2
        )
        trials.gains = np.where(hit, terms - _MISSED, 0)
        trials.covariances = np.linalg.inv(information)
        seen = self.seen(trials.members)
        missed = (
            seen[:, self.echoes.links].all(axis=2)
            & ~hit
            & (np.abs(view.expected[..., 1]) > self._blind)
        )
        misses = _MISSED * missed.sum(axis=1) + _BLOCKED * (self.echoes.listening & ~seen).sum(
            axis=1
        )
        score += (
            (trials.gains + _MISSED * hit).sum(axis=1)
            + misses
            - np.linalg.slogdet(information)[1] / 2
        )
        trials.figures = np.c_[score, misses, misfits.sum(axis=1)]
        return trials

    def matches(self, expected: Array, spread: Array) -> Array:
        """(n, links, places): the log-likelihood ratio of each echo against a miss.

        `expected` and `spread` are (n, links, 2) means and variances.
        """
        echoes = self.echoes
        ranges, rates = (spread[..., k, None] + echoes.variances[..., k] for k in (0, 1))
        misfit = (echoes.values[..., 0] - expected[..., :1]) ** 2 / ranges
        misfit += (echoes.values[..., 1] - expected[..., 1:]) ** 2 / rates
        return self.ratios - _MISSED - (misfit + np.log(ranges * rates)) / 2

    def gather(self, trials: Hypotheses) -> Hypotheses:
        """Give each the likeliest echo of each link, if any is likelier than a miss; in place."""
        if self._compiled and self.echoes.bearings is None:
            self._compiled.gather(trials)
            return trials
        view = self.view(trials)
        spread = np.einsum("klmi,klmi->klm", view.slopes @ trials.covariances[:, None], view.slopes)
        # A member has pulled the state to itself.
        spread = spread * (trials.members < 0)[..., None] + view.blur
        step = max(_CELLS // self.ratios.size, 1)
        for rows in (slice(start, start + step) for start in range(0, len(trials), step)):
            found = self.matches(view.expected[rows], spread[rows])
            self._add_bearings(found, trials, rows.start)
            trials.members[rows] = np.where(found.max(axis=2) > 0, found.argmax(axis=2), -1)
        return trials

    def _add_bearings(self, found: Array, trials: Hypotheses, first: int) -> None:
        """To those matches, of the trials from `first` on, that bearings could make likely."""
        if (bearings := self.echoes.bearings) is None:
            return
        row, link, place = np.nonzero(found > -_MOST_FROM_BEARINGS)
        own, size = first + row, self.echoes.stations.shape[1]
        doubts = trials.covariances[own, None, :size, :size]
        places, radii = trials.states[own, None, :size], self.sizes[trials.size[own], :1]
        seen = bearings.against(self.echoes.sights[link, place], places, radii, doubts)
        found[row, link, place] += seen.log_ratios.sum(axis=1)


def take_turns(
    trials: Hypotheses, scores: Array, least: float, once: bool = False
) -> tuple[Array, Array, Array]:
    """While any is above `least`, the best takes its echoes, and the others do without those.

    With `once`, only one of each label is chosen. Returns the rows, and the members and the scores
    that they were left with.
    """
    rows = np.flatnonzero(scores > least)
    scores, labels = scores[rows], trials.label[rows]
    members, gains = trials.members[rows].T.copy(), np.maximum(trials.gains[rows].T, 0)
    chosen, kept, left = [], [], []
    while len(scores) and scores[best := int(scores.argmax())] > least:
        chosen.append(best)
        kept.append(own := members[:, best].copy())
        left.append(scores[best])
        lost = members == np.where(own < 0, -2, own)[:, None]
        scores -= np.einsum("lk,lk->k", gains, lost)
        members[lost] = -1
        scores[labels == labels[best] if once else best] = -np.inf
    return rows[chosen], np.array(kept, np.int64).reshape(-1, len(members)), np.array(left)
