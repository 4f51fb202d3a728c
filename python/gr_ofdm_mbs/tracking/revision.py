"""Births and second thoughts, on the cells of the last few looks.

Legs of two targets can pass for a third, and a filter never leaves such a place by itself. So a
move takes some of the components away, or none, searches what is then left, and keeps the new set
if the cells are likelier with it. This is a greedy form of reversible-jump sampling.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..support.arrays import Array
from .beliefs import Beliefs
from .fitting import Fitted, Fitter
from .in_cells import InCells
from .paths import Network
from .priors import WALKING_MPS, Priors, bulks, overlaps
from .search import Search

_LOOKS, _APART_S, _OLDEST_S = 3, 0.1, 0.5  # that a move is judged on; their spacing and their age
_MOVES_HZ, _SAVED, _AT_ONCE = 8.0, 24.0, 8  # moves a second; that can be saved up; and in one look
_BIRTHS = 0.4  # the share of moves that take none away
_TAKEN = {1: 0.5, 2: 0.35, 5: 0.15}  # how many the others take, and how often
_MOST_FOUND = 3  # in one move
_STEPS = 3  # of each fit
_SAME = 0.1  # cells within which two echoes are one
_SHARED = 4.0  # times that, within which two legs are
_MARGIN = 3.0  # log odds by which a new set has to win
_SETTLED, _AGAIN_S = 3, 0.19  # looks after which a track must be beaten twice, so long apart
_SOONER = 10.0  # the log odds for the shorter of two sets of legs, where walls are unknown
_NEAR_M = 2.0  # by which a track can move and keep its number
# How far the likelihood of all cells is trusted, without the walls and with them. Without, it
# rewards whatever takes up the most reflections.
_TRUST, _MOST = (0.02, 0.4), (np.inf, 8.0)


class _Move(NamedTuple):
    """Some components, at a time, that would replace those with these states."""

    time_s: float
    states: Array
    new: Beliefs


def _without(beliefs: Beliefs, rows: Array) -> Beliefs:
    return beliefs[np.delete(np.arange(len(beliefs)), rows)]


class Reviser:
    """It makes the same moves in every run, however fast the host is."""

    def __init__(self, network: Network, priors: Priors, fitter: Fitter) -> None:
        self._network, self._fit, self._rng = network, fitter, np.random.default_rng(0)
        self._search, self._priors = Search(network, priors, self._rng), priors
        self._past: list[InCells] = []
        self._looks: list[InCells] = []
        self._pending: list[_Move] = []
        self._saved, self._now, self._searching = _SAVED, 0.0, False

    def __call__(self, look: InCells, beliefs: Beliefs, now: float, step_s: float) -> Beliefs:
        """The same, or a likelier set. A newcomer has had no look yet."""
        past = [each for each in self._past if 0 < look.time_s - each.time_s < _OLDEST_S]
        self._looks, self._now = [look, *past[: _LOOKS - 1]], now
        self._past = self._looks if not past or look.time_s - past[0].time_s > _APART_S else past
        self._saved = min(self._saved + step_s * _MOVES_HZ, _SAVED)
        if look.cells.shape.prod() == 1:  # nothing moves
            return beliefs
        moves = min(int(self._saved), int(np.clip(4 * step_s * _MOVES_HZ, 1, _AT_ONCE)))
        self._saved -= moves
        self._searching = bool(beliefs.ids.any() and len(self._priors.lost))
        beliefs = self._without_images(beliefs)
        for _ in range(moves):
            if self._pending and now - self._pending[0].time_s > _AGAIN_S:
                beliefs = self._again(beliefs, self._pending.pop(0))
            # Any echo would suit a lone station's search, so its births are the localizer's.
            elif len(gone := self._chosen(beliefs)) or len(self._network.links) > 1:
                beliefs = self._tried(beliefs, gone, self._found(beliefs, gone), False)
        return beliefs

    def _apart(self, old: Beliefs, new: Beliefs) -> tuple[Array, Array]:
        """(old, new): whether their echoes are the same; and 1 if the new are later, -1 if sooner.

        One whose legs are all as long or longer may be the other's image, but not the reverse.
        """
        before, after = (self._network.straight(each.states)[0] for each in (old, new))
        apart = (after - before[:, None]) / (self._looks[0].cells.steps * _SAME)
        same = (np.abs(apart) < 1).all(axis=(2, 3)) & (old.flies[:, None] == new.flies)
        legs = apart[:, :, self._network.link_of.diagonal()] / _SHARED
        kin = ((np.abs(legs) < 1).all(axis=3).sum(axis=2) > 1) & (not self._network.walled)
        least, most = legs[..., 0].min(axis=2), legs[..., 0].max(axis=2)
        return same, kin * ((least > -1) * (most > 1) * 1 - (most < 1) * (least < -1))

    def _without_images(self, beliefs: Beliefs) -> Beliefs:
        """A track with two legs of another component, and a longer third, was its image."""
        seen = (beliefs.held.sum(axis=1) > 1.5) & ~beliefs.flies
        sooner = (self._apart(beliefs, beliefs)[1] < 0) & (beliefs.ids > 0)[:, None] & seen
        for track, heir in np.argwhere(sooner & ~beliefs.stands[:, None])[:1, :, None]:
            beliefs.inherit(heir, beliefs[track])
            beliefs.looks[heir] = 0  # so far it had to share its echoes
            return _without(beliefs, track)
        return beliefs

    def _again(self, beliefs: Beliefs, move: _Move) -> Beliefs:
        """On fresh looks, if what it would replace is still there."""
        since_s = self._now - move.time_s
        self._priors.predict(move.new, since_s, self._looks[0].wander_m)
        places = move.states[:, :2] + since_s * move.states[:, 3:5]
        apart = np.linalg.norm(places[:, None] - beliefs.states[:, :2], axis=2)
        rows, gone = linear_sum_assignment(apart)
        there = np.count_nonzero(apart[rows, gone] < _NEAR_M) == len(places)
        return self._tried(beliefs, gone, move.new, True) if there else beliefs

    def _chosen(self, beliefs: Beliefs) -> Array:
        """Those to take away: mostly the doubtful. While a track is lost, births matter more."""
        rng, moving = self._rng, np.flatnonzero(~beliefs.stands)
        lone = len(self._network.links) == 1
        if not len(moving) or rng.random() < _BIRTHS * (1 + self._searching) * (not lone):
            return moving[:0]
        doubts = (np.maximum(beliefs.merits[moving], 0) + 2 * _MARGIN) ** -2
        count = min(rng.choice(list(_TAKEN), p=list(_TAKEN.values())), len(moving))
        return rng.choice(moving, count, False, doubts / doubts.sum())

    def _found(self, beliefs: Beliefs, gone: Array) -> Beliefs:
        """As many as are gone, and as slow; or else one."""
        trial, now = _without(beliefs, gone), self._now
        count, walker = len(trial), self._rng.random() < (0.9 if self._searching else 0.5)
        for slow in (beliefs.speeds[gone[:_MOST_FOUND]] < WALKING_MPS).tolist() or [walker]:
            trial = replace(trial, states=self._fit(self._looks, trial, now, 1).beliefs.states)
            trial += self._search([look.leftovers(now) for look in self._looks], slow, now)
        return trial[np.arange(count, len(trial))]

    def _merit(self, beliefs: Beliefs) -> tuple[Fitted, float]:
        fitted = self._fit(self._looks, beliefs, self._now, _STEPS)
        total = np.mean([look.total for look in self._looks]) * _TRUST[self._network.walled]
        return fitted, float(
            total
            + np.minimum(np.logaddexp(0, fitted.alone), _MOST[self._network.walled])
            @ ~beliefs.stands
        )

    def _tried(self, beliefs: Beliefs, gone: Array, new: Beliefs, final: bool) -> Beliefs:
        """With `new` for those that are `gone`, if that is better; else the very same."""
        rest, old = _without(beliefs, gone), beliefs[gone]
        if self._apart(old, new)[0].any(axis=0).all():
            return beliefs
        fitted, merit = self._merit(rest + new)
        own = np.arange(len(rest), len(fitted.beliefs))
        new = fitted.beliefs[own]
        new.merits = fitted.alone[own]
        new = new[~(overlaps(fitted.beliefs)[own].any(axis=1) | self._priors.hopeless(new))]
        same, later = self._apart(old, new)
        if same.any(axis=0).all() or (old.ids.any() and new.merits.max() < 0):
            return beliefs
        if len(gone) and merit - _SOONER * later.sum() < self._merit(beliefs)[1] + _MARGIN:
            return beliefs
        if not final and (old.looks[old.ids > 0] > _SETTLED).any():
            self._pending.append(_Move(self._now, old.states, new))
            return beliefs
        apart = np.linalg.norm(old.states[:, None, :2] - new.states[:, :2], axis=2)
        rows, columns = linear_sum_assignment(apart)
        near = (apart < _NEAR_M + 2 * bulks(old)[:, None]) | (later < 0)
        new.inherit(columns[near[rows, columns]], old[rows[near[rows, columns]]])
        new.odds, new.looks[:] = np.maximum(new.odds, 0), 0
        return rest + new
