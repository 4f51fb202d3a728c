"""Positions and velocities from the delays and Dopplers of all pairs. No common phase is needed.

seeds.py finds sets of echoes that could be one target's, hypotheses.py gives each its odds against
clutter, and reflections.py its odds of being a ghost. Here the likeliest take their echoes in turn.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..results.reports import Fix, Report
from ..support.arrays import Array
from . import model
from .echoes import Echoes
from .hypotheses import Hypotheses, Judge
from .reflections import ghost_odds
from .seeds import Seeds
from .site import as_layout

DOUBT = 0.02  # a fix that is likelier than this to be wrong is ambiguous
WRONG_M = 5.0  # in the plan, or twice this in height; at low rates two thirds of a range bin
_SIGMAS = 2.4  # which a Gaussian error exceeds with the chance DOUBT


class Localizer:
    """Joins the reports of one interval into targets.

    Args:
        stations: Their positions in metres, in 2D or 3D; or a `Site` or a `Scene`.
    """

    def __init__(self, stations: Any) -> None:
        self._site = as_layout(stations)
        self.stations = self._site.positions

    def __call__(self, reports: Sequence[Report]) -> tuple[list[Fix], list[str]]:
        """The targets, likeliest first, and notes on what is left open."""
        detections = [d for report in reports for d in report.detections]
        if not detections:
            return [], []
        timing, late_s = reports[0].timing, np.zeros(max(len(self.stations), *(r.rx + 1 for r in reports)))
        first = min(report.timing.first_symbol for report in reports)
        for report in reports:
            late_s[report.rx] = (report.timing.first_symbol - first) / timing.symbol_rate
        bins = np.array([timing.range_bin_m, timing.velocity_bin_mps])
        echoes = Echoes(self.stations, detections, [report.rx for report in reports], bins, late_s)
        search = _Search(Judge(self._site, echoes))
        fixes = [self._site._located(fix) for fix in search.fixes()]
        return fixes, self._notes(fixes, int(echoes.pairs[echoes.solid & ~search.taken].sum()))

    def _notes(self, fixes: list[Fix], unplaced: int) -> list[str]:
        notes = []
        if any(fix.ambiguous for fix in fixes):
            reason = "the stations that see it lie on one line, too few see it, or walls may have made it"
            if self.stations.shape[1] == 3 and self._site.heights is None:
                reason = "stations near one plane leave its height open; give the site's heights"
            notes.append(f"a target is ambiguous: {reason}")
        if unplaced:
            reason = "walls and clutter leave such echoes" if fixes else "a position needs two or more stations"
            notes.append(f"{unplaced} detections fit no target; {reason}")
        return notes


class _Search:
    """Gathers hypotheses in rounds, each on the echoes that the best ones so far leave free."""

    def __init__(self, judge: Judge) -> None:
        self._judge, echoes = judge, judge.echoes
        self._pool: Hypotheses | None = None
        self._chosen = np.zeros(0, int)
        self.taken = np.zeros_like(echoes.real)
        for stations, thin in self._rounds():
            seeds = Seeds(echoes, echoes.real & ~self.taken).find(stations, thin)
            if found := judge.propose(*seeds):
                found = found[np.flatnonzero(found.scores > np.log(DOUBT))]
                self._pool = found if self._pool is None else self._pool + found
                self._choose(self._pool)

    def _rounds(self) -> Iterator[tuple[list[int], bool]]:
        """Stations to seek full sets among, and then thin ones: those with the most free echoes."""
        echoes = self._judge.echoes
        for thin in (False, True):
            tried, uses = set(), np.zeros(len(echoes.stations))
            for _ in range(max(len(echoes.stations) - 2 + (len(echoes.stations) > 3), 1)):
                free = (echoes.real & ~self.taken).sum(axis=1)
                if np.count_nonzero(free) < (2 if thin else 3):
                    break
                loads = free @ self._judge.ends
                best = np.argsort(-loads / (1 + uses), kind="stable")[: min(np.count_nonzero(loads), 6)]
                groups = (tuple(sorted(g)) for g in itertools.combinations(best.tolist(), min(len(best), 3)))
                if len(best) < 2 or not (group := next((g for g in groups if g not in tried), ())):
                    break
                tried.add(group)
                uses[list(group)] += 1
                yield list(group), thin

    def _scores_without(self, pool: Hypotheses, taken: Array) -> Array:
        lost = self._judge.echoes.of(taken, pool.members)
        return pool.scores - (np.maximum(pool.gains, 0) * lost).sum(axis=1)

    def _choose(self, pool: Hypotheses) -> None:
        """The likeliest take their echoes in turn. Any that then prove to be ghosts give them back."""
        echoes, barred = self._judge.echoes, np.zeros(len(pool.scores), bool)
        links, gains = np.arange(len(echoes.links)), np.maximum(pool.gains, 0)
        for attempt in range(3):
            scores, own = np.where(barred, -np.inf, pool.scores), pool.members.copy()
            chosen, members, odds = [], [], []
            while len(scores) and scores[best := int(scores.argmax())] > 0:
                chosen.append(best)
                members.append(own[best].copy())
                odds.append(scores[best])
                lost = (own == members[-1]) & (own >= 0)
                scores -= np.einsum("kl,kl->k", gains, lost)
                own[lost] = -1
                scores[best] = -np.inf
            self._chosen, self._odds = np.array(chosen, int), np.array(odds)
            self._members = np.reshape(members, (-1, len(links))).astype(int)
            self.taken = echoes.taken_by(self._members)
            self._ghostly = ghost_odds(self._judge, pool[self._chosen], self.taken) if chosen else self._odds
            if not (ghosts := self._ghostly > 3).any():
                return
            if attempt < 2:  # with all the other sizes and levels of the same echoes
                barred |= (pool.members[:, None] == pool.members[self._chosen[ghosts]]).all(axis=2).any(axis=1)

    def fixes(self) -> list[Fix]:
        """Those of the chosen that are in the area, and likelier than not."""
        if self._pool is None or not len(self._chosen):
            return []
        judge, pool, echoes = self._judge, self._pool, self._judge.echoes
        size, found = echoes.stations.shape[1], pool[self._chosen]
        limit = max(WRONG_M, 2 / 3 * echoes.bins[0]) * np.array([1, 1, 2][:size])

        # Each one's rivals want its echoes, and have to do without those of all the others.
        mine = (pool.members == self._members[:, None]) & (pool.members >= 0)
        regained = np.einsum("kl,ckl->ck", np.maximum(pool.gains, 0), mine)
        scores = self._scores_without(pool, self.taken) + regained - self._odds[:, None]
        rivals = (2 * mine.sum(axis=2) >= (self._members >= 0).sum(axis=1)[:, None]) & judge.wanted(pool.states)
        weights = np.exp(np.minimum(scores, 0)) * rivals
        offsets = pool.states - found.states[:, None]
        far = ((offsets[..., :size] / limit) ** 2).sum(axis=2) > 1
        near = weights * ~far + 1e-300
        near /= near.sum(axis=1, keepdims=True)
        doubt = np.exp(-self._odds) + self._ghostly
        elsewhere = (weights * far).max(axis=1)

        # An echo that was shared with a stronger target is kept only if the fit cannot do without.
        enough = (self._members >= 0).sum(axis=1) > size + 1
        found.members = np.where(enough[:, None], self._members, found.members)
        judge.fit(found, 2, stated=True)
        misfit = (judge.linearised(found, stated=True).errors ** 2).sum(axis=(1, 2))
        spare = 2 * np.maximum((found.members >= 0).sum(axis=1) - size, 0)
        covariances = found.covariances * np.maximum(misfit / (spare + 4), 1)[:, None, None]
        # Other sizes and levels that fit nearly as well widen the errors.
        other = near * ((pool.size != found.size[:, None]) | (pool.level != found.level[:, None]))
        covariances *= 1 - other.sum(axis=1)[:, None, None]
        covariances += np.einsum("ck,kij->cij", other, pool.covariances)
        covariances += np.einsum("cki,ckj->cij", other[..., None] * offsets, offsets)
        scaled = covariances[:, :size, :size] / np.outer(limit, limit)
        vague = np.abs(np.linalg.eigvalsh(scaled)).max(axis=1) * _SIGMAS**2 > 1

        fixes, pairs = [], echoes.of(echoes.pairs, found.members).sum(axis=1)
        errors = np.sqrt(np.abs(np.einsum("cii->ci", covariances)))
        for c in np.flatnonzero(judge.wanted(found.states) & (doubt < 3)):
            states = [found.states[c]]
            for k in np.flatnonzero(far[c] & (weights[c] > DOUBT)):
                if all((((pool.states[k] - s)[:size] / limit) ** 2).sum() > 1 for s in states):
                    # Of mirror images, the one above the stations or of positive y comes first.
                    first = weights[c, k] > 0.5 and pool.states[k, size - 1] > states[0][size - 1] + 1
                    states.insert(0 if first else len(states), pool.states[k])
                    if first:
                        covariances[c] = pool.covariances[k]
                        errors[c] = np.sqrt(np.abs(covariances[c].diagonal()))
            fixes.append(
                Fix(
                    position_m=tuple(states[0][:size].tolist()),
                    velocity_mps=tuple(states[0][size:].tolist()),
                    position_std_m=tuple(errors[c, :size].tolist()),
                    velocity_std_mps=tuple(errors[c, size:].tolist()),
                    position_covariance=tuple(map(tuple, covariances[c, :size, :size].tolist())),
                    pairs=int(pairs[c]),
                    ambiguous=bool(doubt[c] + elsewhere[c] > DOUBT or vague[c]),
                    alternatives_m=tuple(tuple(state[:size].tolist()) for state in states[1:]),
                    probability=float(1 / (1 + doubt[c])),
                    radius_m=model.SIZES[found.size[c]].radius_m,
                )
            )
        return fixes
