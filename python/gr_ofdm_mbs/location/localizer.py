"""Positions and velocities from the delays and Dopplers of all pairs. No common phase is needed.

association.py finds the targets. Here each becomes a fix, with its errors and its doubts.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.reports import Fix, Report
from ..support.arrays import Array
from . import model
from .association import GHOSTLY, Association, associate
from .echoes import Echoes
from .likelihood import Hypotheses, Likelihood
from .moving_parts import MovingParts
from .proposals import Proposer
from .site import as_layout

_CROWD, _RECENT_S = 100, 0.2  # echoes, from which the last fixes are tried first; and their age


class Localizer:
    """Joins the reports of one interval into targets. docs/tracks.md has the model.

    Args:
        stations: Their positions in metres, in 2D or 3D; or a `Site` or a `Scene`.
    """

    def __init__(self, stations: Any) -> None:
        self._site = as_layout(stations)
        self.stations = self._site.positions
        self._last_s, self._last = 0.0, np.zeros((0, 2, self.stations.shape[1]))

    def __call__(self, reports: Sequence[Report]) -> tuple[list[Fix], list[str]]:
        """The targets, likeliest first, and notes on what is left open."""
        if not (detections := [d for report in reports for d in report.detections]):
            return [], []
        timing, first = reports[0].timing, min(report.timing.first_symbol for report in reports)
        late_s = {r.rx: (r.timing.first_symbol - first) / timing.symbol_rate for r in reports}
        bins = np.array([timing.range_bin_m, timing.velocity_bin_mps])
        bodies = MovingParts(self.stations, detections).bodies()
        echoes = Echoes(self.stations, bodies, late_s, bins)
        proposer = Proposer(self._site, Likelihood(echoes, self._site.heights))
        found = associate(proposer, self._expected(timing.time_s))
        fixes = [self._site._located(fix) for fix in _fixes(proposer, found)] if found else []
        states = [(fix.position_m, fix.velocity_mps) for fix in fixes]
        self._last_s, self._last = timing.time_s, np.reshape(states, (-1, *self._last.shape[1:]))
        left = echoes.solid & ~echoes.taken_by(found.members) if found else echoes.solid
        return fixes, self._notes(fixes, int(echoes.pairs[left].sum()))

    def _expected(self, time_s: float) -> Array:
        """The states of the last interval's crowd, moved on. They only shorten the search."""
        since_s = time_s - self._last_s
        crowd = len(self._last) * len(self.stations) ** 2 >= _CROWD and 0 < since_s < _RECENT_S
        places, velocities = self._last[: len(self._last) * crowd].swapaxes(0, 1)
        return np.hstack([places + since_s * velocities, velocities])

    def _notes(self, fixes: list[Fix], unplaced: int) -> list[str]:
        notes = []
        if any(fix.ambiguous for fix in fixes):
            reason = "too few stations see it, they lie on one line, or walls may have made it"
            rises = (abs(p[-1] - fix.position_m[-1]) for fix in fixes for p in fix.alternatives_m)
            open_height = not self._site.heights or max(rises, default=0) > model.WRONG_M
            if self.stations.shape[1] == 3 and open_height:
                reason = "stations near one plane leave its height open; bound the site's heights"
            if len(self.stations) == 1:
                reason = "its bearing is vague, or the antennas leave it several"
            notes.append(f"a target is ambiguous: {reason}")
        if unplaced:
            reason = (
                "walls and clutter leave such echoes"
                if fixes
                else "a position needs a bearing, or stations that agree"
            )
            many = "detections fit" if unplaced > 1 else "detection fits"
            notes.append(f"{unplaced} {many} no target; {reason}")
        return notes


def _rivals(proposer: Proposer, found: Association) -> tuple[Array, Array, Array]:
    """The hypotheses that want at least half of a target's echoes, and do without other targets'.

    Returns, for each such pair, the target, the row, and its likelihood against the target's.
    """
    pool, echoes, count = found.pool, proposer.likelihood.echoes, len(found.chosen)
    owners = np.full(echoes.real.shape, -1)
    target, link = np.nonzero(found.members >= 0)
    owners[link, found.members[target, link]] = target
    row, link = np.nonzero((owners := echoes.of(owners, pool.members)) >= 0)
    pairs = owners[row, link] * len(pool) + row
    shared, gains = (
        np.bincount(pairs, w, count * len(pool)).reshape(count, -1)
        for w in (None, np.maximum(pool.gains[row, link], 0))
    )
    wanting = 2 * shared >= (found.members >= 0).sum(axis=1)[:, None]
    wanting &= proposer.wanted(pool.states)
    wanting[np.arange(count), found.chosen] = True
    target, row = np.nonzero(wanting)
    scores = (pool.scores - gains.sum(axis=0))[row] + gains[target, row] - found.scores[target]
    return target, row, np.exp(np.minimum(scores, 0))


def _refitted(likelihood: Likelihood, found: Association) -> Hypotheses:
    """The targets by their echoes' stated errors, widened if the misfit is beyond those."""
    best, size = found.pool[found.chosen], likelihood.echoes.stations.shape[1]
    # An echo that went to a likelier target is kept only if the fit cannot do without.
    enough = (found.members >= 0).sum(axis=1) > size + 1
    best.members[enough] = found.members[enough]
    likelihood.fit(best, 2, stated=True)
    spare = 2 * np.maximum((best.members >= 0).sum(axis=1) - size, 0)
    best.covariances *= np.maximum(best.figures[:, 2] / (spare + 4), 1)[:, None, None]
    # Among walls, echoes merge with their neighbours in ways that all links share.
    stated = likelihood.echoes.of(likelihood.echoes.variances[..., 0], best.members)
    shared = (stated * (best.members >= 0)).sum(axis=1) / (best.members >= 0).sum(axis=1)
    shared *= np.minimum(found.ghostly / model.DOUBT, 1)
    best.covariances[:, [0, 1], [0, 1]] += shared[:, None]
    return best


def _fixes(proposer: Proposer, found: Association) -> list[Fix]:
    """Those that are in the area, and not taken for ghosts."""
    echoes, pool = proposer.likelihood.echoes, found.pool
    best = _refitted(proposer.likelihood, found)
    size, count = echoes.stations.shape[1], len(best)
    limit = max(model.WRONG_M, 2 / 3 * echoes.bins[0]) * np.array([1, 1, 2][:size])
    target, row, weights = _rivals(proposer, found)
    offsets = pool.states[row] - pool.states[found.chosen[target]]
    far = ((offsets[:, :size] / limit) ** 2).sum(axis=1) > 1

    # Other sizes and levels that fit nearly as well widen the errors.
    other = (pool.size[row] != best.size[target]) | (pool.label[row] != best.label[target])
    shares = (
        weights * (other & ~far) / (np.bincount(target, weights * ~far, count)[target] + 1e-300)
    )
    covariances = best.covariances * (1 - np.bincount(target, shares, count))[:, None, None]
    some = np.flatnonzero(shares > 1e-4)
    spreads = pool.covariances[row[some]] + offsets[some, None] * offsets[some, :, None]
    covariances += np.tensordot(
        (target[some] == np.arange(count)[:, None]) * shares[some], spreads, 1
    )
    scaled = covariances[:, :size, :size] / np.outer(limit, limit)
    vague = np.linalg.eigvalsh(scaled)[:, -1] * model.SIGMAS**2 > 1

    doubts = np.exp(-found.scores) + found.ghostly
    pairs = echoes.of(echoes.pairs, best.members).sum(axis=1)
    # That most targets are on the ground picks a point's height, but does not make it sure.
    weights[(best.size[target] == 0) & (pool.label[row] > best.label[target])] *= model.MAY_FLY
    telling, fixes = np.flatnonzero(far & (weights > model.DOUBT / 10)), []
    telling = telling[np.argsort(-weights[telling], kind="stable")]
    for k in np.flatnonzero(proposer.wanted(best.states) & (doubts < GHOSTLY)).tolist():
        places, elsewhere = [(best.states[k], covariances[k])], 0.0
        for rival in telling[target[telling] == k].tolist():
            state = pool.states[row[rival]]
            if all((((state - place)[:size] / limit) ** 2).sum() > 1 for place, _ in places):
                elsewhere += weights[rival]
                # Of mirror images, the one above the stations or of positive y comes first.
                alike = weights[rival] > 0.5 and pool.label[row[rival]] == best.label[k]
                first = alike and state[size - 1] > places[0][0][size - 1] + 1
                if weights[rival] > model.DOUBT:
                    places.insert(
                        0 if first else len(places), (state, pool.covariances[row[rival]])
                    )
        state, covariance = places[0]
        errors = np.sqrt(np.abs(covariance.diagonal())).tolist()
        fixes.append(
            Fix(
                position_m=tuple(state[:size].tolist()),
                velocity_mps=tuple(state[size:].tolist()),
                position_std_m=tuple(errors[:size]),
                velocity_std_mps=tuple(errors[size:]),
                position_covariance=tuple(map(tuple, covariance[:size, :size].tolist())),
                pairs=int(pairs[k]),
                ambiguous=bool(doubts[k] + elsewhere > model.DOUBT or vague[k]),
                alternatives_m=tuple(tuple(place[:size].tolist()) for place, _ in places[1:]),
                probability=float(1 / (1 + doubts[k])),
                radius_m=model.SIZES[best.size[k]].radius_m,
            )
        )
    return fixes
