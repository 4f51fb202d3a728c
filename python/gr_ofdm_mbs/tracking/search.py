"""Births on the cells: trial targets are drawn from the prior, and the best are refined."""

import numpy as np

from ..location.geometry import legs_of, mixed
from ..support.arrays import Array
from .beliefs import Beliefs
from .leftovers import Leftovers, scores
from .paths import Network
from .priors import WALKING_MPS, Priors

_PLACES, _KEPT, _PAIRINGS = 2000, 100, 6  # that are drawn; that get velocities; and for each
_ROUNDS = (24, 0.3), (8, 0.15), (4, 0.08)  # trials that are refined, and by how many cells
_TRIES = 400  # in each round
_ERROR = 0.25  # cells, of a trial that is born
_PLAIN = 20.0  # the SNR beyond which an echo makes a place no likelier
_WORTH = 1.0  # the log-likelihood ratio from which a trial is born


class Search:
    """For one site."""

    def __init__(self, network: Network, priors: Priors, rng: np.random.Generator) -> None:
        self._network, self._priors, self._rng = network, priors, rng

    def _places(self, reach_m: float, flying: bool) -> tuple[Array, Array]:
        """Within reach of a station, more of them near it; and whether each flies."""
        rng, priors, stations = self._rng, self._priors, self._network.stations
        flies = np.full(_PLACES, flying)
        ways = reach_m * rng.random(_PLACES) * np.exp(2j * np.pi * rng.random(_PLACES))
        places = rng.choice(stations, _PLACES) + np.c_[ways.real, ways.imag, 0 * ways.real]
        if priors.area is not None and np.ptp(priors.area, axis=0).max() < 2 * reach_m:
            places[:, :2] = rng.uniform(priors.area.min(0), priors.area.max(0), (_PLACES, 2))
        if len(priors.lost):
            lost = rng.choice(priors.lost, _PLACES // 8)
            places[: len(lost), :2] = rng.normal(lost[:, :2], np.sqrt(lost[:, 2:]))
        low, high = np.clip(priors.heights, *(stations[:, 2].mean() + np.array([-1, 1]) * reach_m))
        places[:, 2] = np.where(flies, rng.uniform(low, high, _PLACES), priors.levels[0, 1])
        return places, flies

    def _trials(self, look: Leftovers, flying: bool, fastest: float) -> tuple[Array, Array]:
        """Places whose ranges have echoes, each with the velocities that two links' rates give."""
        network, rng = self._network, self._rng
        cells = look.cells
        places, flies = self._places((cells.first[1] + cells.shape[1]) * cells.steps[0], flying)
        ranges = np.linalg.norm(places[:, None] - network.stations, axis=2)
        snr, rates = look.peaks(mixed(ranges, network.links), fastest, rng)
        merit = (np.minimum(snr, _PLAIN) * cells.heard).sum(axis=1)
        best = np.argsort(-merit - np.log(self._priors.plan_density(places)))[:_KEPT]
        states = np.c_[places[best], np.zeros((len(best), 3))]
        toward = mixed(legs_of(states, network.stations)[1][:, :, 0, :2], network.links)
        rows = np.arange(len(best)).repeat(_PAIRINGS)[:, None]
        links = rng.choice(np.flatnonzero(cells.heard), (len(rows), 2))
        ways, states = toward[rows, links], states[rows[:, 0]]
        normal = ways.swapaxes(1, 2) @ ways + 1e-3 * np.eye(2)
        pull = ways.swapaxes(1, 2) @ rates[best][rows, links][..., None]
        states[:, 3:5] = np.linalg.solve(normal, pull)[..., 0]
        return states, flies[best][rows[:, 0]]

    def _scored(self, looks: list[Leftovers], states: Array, flies: Array) -> tuple[Array, ...]:
        """Their merits, their log-likelihood ratios, their errors and their gains."""
        ratios, gains = scores(self._network, looks, states)
        evidence = self._network.evidence(ratios, looks[0].cells.heard)[0]
        errors = np.minimum(
            _ERROR * looks[0].cells.steps.repeat(3), self._priors.spreads(states, flies)
        )
        prior = self._priors.log_density(states, flies) + np.log(errors).sum(axis=1)
        return evidence + prior, evidence, errors, gains

    def __call__(self, looks: list[Leftovers], slow: bool, now: float) -> Beliefs:
        """The best, if it is worth a look."""
        cells = looks[0].cells
        flying = self._priors.kinds[0] if slow else self._rng.choice(self._priors.kinds)
        states, flies = self._trials(looks[0], flying, WALKING_MPS if slow else np.inf)
        merit = self._scored(looks, states, flies)[0]
        for count, size in _ROUNDS:
            best = np.argsort(-merit)[:count]
            states, flies = states[best], flies[best]
            steps = self._rng.standard_normal((_TRIES // count, *states.shape))
            steps[0], steps[:, ~flies, 2::3] = 0, 0
            tried = (states + steps * size * cells.steps.repeat(3)).reshape(-1, 6)
            tried[:, 2] = np.clip(tried[:, 2], *self._priors.heights)
            merit = self._scored(looks, tried, np.tile(flies, len(steps)))[0].reshape(-1, count)
            states, merit = (
                tried[merit.argmax(axis=0) * count + np.arange(count)],
                merit.max(axis=0),
            )
        states, flies = states[[merit.argmax()]], flies[[merit.argmax()]]
        _, evidence, errors, gains = self._scored(looks, states, flies)
        found = self._priors.newborn(states, errors, flies, gains[:, None] + 0 * cells.heard, now)
        return found[evidence > _WORTH * min(cells.heard.sum() / 6, 1)]
