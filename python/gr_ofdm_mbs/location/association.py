"""Which echoes are which target's.

Hypotheses are gathered in rounds, each on the echoes that no sure target has yet. Then the
likeliest take their echoes in turn, and any that proves to be a ghost gives them back.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .likelihood import Hypotheses, take_turns
from .proposals import Proposer
from .reflections import ghost_odds
from .seeds import THIN_PLACES, Seeds

_CROWD = 4  # sure targets that a round has to gain to be worth another
_SURE = 12.0  # log odds from which a target's echoes are searched no further
_WORTH_KEEPING = -4.0  # log odds below which a hypothesis is not even a rival
GHOSTLY = 3.0  # odds from which one is taken for a ghost


class Association(NamedTuple):
    """All hypotheses; and the chosen rows, with their echoes, log odds and odds as ghosts."""

    pool: Hypotheses
    chosen: Array
    members: Array
    scores: Array
    ghostly: Array


def _groups(loads: Array, uses: Array) -> Iterator[tuple[int, ...]]:
    """Three stations, or two, with many free echoes and few turns so far."""
    order = np.argsort(-loads / (1 + uses), kind="stable").tolist()
    best = order[: min(np.count_nonzero(loads), 6)]
    if len(best) > 1:
        yield from (
            tuple(sorted(group)) for group in itertools.combinations(best, min(len(best), 3))
        )


class _Search:
    def __init__(self, proposer: Proposer, expected: Array) -> None:
        self._proposer, self._likelihood = proposer, proposer.likelihood
        self._free = self._likelihood.echoes.real
        self._searched = False
        self.pool: Hypotheses | None = None
        self._keep(proposer.around(expected), _SURE / 3)
        count = len(self._likelihood.echoes.stations)
        for search in (self._full, self._thin):
            tried, uses, idle = set(), np.zeros(count), 0
            while idle < (1 if count <= 3 else min(count - 1, 6)) and self._free.any():
                loads = self._free.sum(axis=1) @ self._likelihood.ends
                if not (group := next((g for g in _groups(loads, uses) if g not in tried), ())):
                    break
                uses[list(group)] += 1
                before = np.count_nonzero(self._free)
                search(list(group))
                # A crowd has more sets than one round keeps, and gets another.
                if before - np.count_nonzero(self._free) < _CROWD * len(self._free):
                    tried.add(group)
                    idle += 1
        self._keep(proposer.along_bearings(self._free))

    def _full(self, group: list[int]) -> None:
        for turn in range(2 * len(group) - 3):
            loads = self._free.sum(axis=1)
            few = self._searched and loads.max() <= THIN_PLACES
            if few or np.count_nonzero(loads) < 2 * len(group) - 1:
                return  # the thin search has all of these
            self._searched = True
            self._round(Seeds(self._likelihood, self._free).full(group[turn:] + group[:turn]))

    def _thin(self, group: list[int]) -> None:
        if np.count_nonzero(self._free.any(axis=1)) > 1:
            self._round(Seeds(self._likelihood, self._free).thin(group))

    def _round(self, seeds: tuple[Array, Array]) -> None:
        self._keep(self._proposer.propose(*seeds))

    def _keep(self, found: Hypotheses | None, sure_from: float = _SURE) -> None:
        if not (found := found and found[np.flatnonzero(found.scores > _WORTH_KEEPING)]):
            return
        self.pool = found if self.pool is None else self.pool + found
        kept = self._likelihood.echoes.of(self._free, found.members) | (found.members < 0)
        sure = take_turns(found, found.scores - (found.gains * ~kept).sum(axis=1), sure_from)[1]
        self._free = self._free & ~self._likelihood.echoes.taken_by(sure)


def associate(proposer: Proposer, expected: Array) -> Association | None:
    """None if no set of echoes could be a target's. The `expected` states are tried first."""
    if (pool := _Search(proposer, expected).pool) is None:
        return None
    likelihood, scores = proposer.likelihood, pool.scores
    for _ in range(3):
        chosen, members, left = take_turns(pool, scores, 0)
        ghostly = ghost_odds(
            likelihood, pool[chosen], likelihood.echoes.taken_by(members), proposer.levels
        )
        if not len(ghosts := pool.members[chosen[ghostly > GHOSTLY]]):
            break
        # In any size or level.
        scores[(pool.members[:, None] == ghosts).all(axis=2).any(axis=1)] = -np.inf
    return Association(pool, chosen, members, left, ghostly) if len(chosen) else None
