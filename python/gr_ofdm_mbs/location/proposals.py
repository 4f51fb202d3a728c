"""From seeds to hypotheses: where each could be, and how many targets are expected there."""

import itertools
import math

import numpy as np

from ..support.arrays import Array
from . import model
from .echoes import FAR
from .geometry import crossings, inside
from .likelihood import Hypotheses, Likelihood
from .site import Site

_HEIGHT_STEPS = np.sin(np.linspace(0.08, 1.45, 6))  # tried above and below, in shares of a range
_START_GATE_M = 8.0
_EXPECTED = 0.3, 0.1  # m and m/s, by which a target is off from where it is expected
_MOST_BEARINGS = 200
_HOPELESS = -9.0  # log odds that no further echo will make up for


class Proposer:
    """Makes hypotheses whose `label` is an index into `levels`."""

    def __init__(self, site: Site, likelihood: Likelihood) -> None:
        self.likelihood, self._echoes, self._heights = likelihood, likelihood.echoes, site.heights
        self._area = None if site.area is None else np.array(site.area)
        self.levels = model.levels_of(self._echoes.stations, site.heights)
        self._levels = np.array(
            [(v.share, v.height_m, v.spread_m, v.climb_mps) for v in self.levels]
        )
        self._size = self._echoes.stations.shape[1]

    def wanted(self, states: Array) -> Array:
        """Whether each lies in the area."""
        return np.ones(len(states), bool) if self._area is None else inside(self._area, states)

    def of_each_size(self, states: Array, members: Array, level: Array) -> Hypotheses:
        """Hypotheses in a block for each size, which are not yet fitted.

        As many targets are expected as a link has echoes, anywhere within the echoes' reach. Speeds
        have a long tail, so each one's Gaussian is as wide as its own rates ask for.
        """
        echoes, size = self._echoes, self._size
        rates = np.abs(echoes.of(echoes.values[..., 1], members) * (members >= 0)).max(axis=1)
        speeds = np.hypot(model.SPEED_MPS, rates)
        means, spreads = states.copy(), np.full(states.shape, echoes.span_m)
        means[:, size:], spreads[:, size:] = 0, speeds[:, None]
        targets = max(np.count_nonzero(echoes.real) / len(echoes.links), 1)
        peaks = 2 * targets / echoes.span_m**2 * model.SPEED_MPS / speeds**3
        if size == 3:
            share, means[:, 2], spreads[:, 2], spreads[:, 5] = self._levels[level].T
            peaks *= share / (spreads[:, 2] * spreads[:, 5])
        rows, sizes = np.divmod(np.arange(len(states) * len(model.SIZES)), len(states))[::-1]
        log_peaks = np.log(peaks[rows] * np.array([kind.share for kind in model.SIZES])[sizes])
        information = spreads[rows, None] ** -2.0 * np.eye(2 * size)
        return Hypotheses.at(
            states[rows], members[rows], sizes, level[rows], means[rows], information, log_peaks
        )

    def settle(self, found: Hypotheses) -> Hypotheses:
        """Once they are fitted, allow for how few targets are outside the area."""
        found.log_peaks += np.log(model.OUTSIDE) * ~self.wanted(found.states)
        return found

    def _starts(
        self, ranges: Array, stations: list[int], level: model.Level
    ) -> tuple[Array, Array]:
        """The places on either side of two stations that suit the third; and whose they are."""
        places, ranges = self._echoes.stations[stations], ranges[:, stations]
        plan = places[:, :2].tolist()
        pair = list(
            max(
                itertools.combinations(range(len(plan)), 2),
                key=lambda p: math.dist(plan[p[0]], plan[p[1]]),
            )
        )
        heights, gate = None, _START_GATE_M + self._echoes.bins[0] / 2
        wide = self._size == 3 and not level.on_ground
        if self._size == 3:
            heights = np.full((len(ranges), 1), level.height_m)
        if wide:
            rises = ranges.min(axis=1)[:, None] * np.append(_HEIGHT_STEPS, -_HEIGHT_STEPS)
            heights = np.clip(places[:, 2].mean() + rises, *self._heights or (-FAR, FAR))
        trials = crossings(places[pair], ranges[:, pair], heights)
        lines = trials[..., None, :] - places
        misfit = np.abs(np.sqrt(np.einsum("...d,...d", lines, lines)) - ranges[:, None, None]).max(
            axis=-1
        )
        row, side = np.nonzero(misfit.min(axis=1) < gate * (1 + wide / 2))
        found = trials[row, misfit[row, :, side].argmin(axis=1), side]
        if not wide:
            return found, row
        # The ranges cannot tell a place from its image in the stations' plane.
        centred = places - places.mean(axis=0)  # of the planes through a line, the most level
        normal = np.linalg.eigh(centred.T @ centred + np.diag([1e-6, 1e-6, 0]))[1][:, 0]
        images = found - 2 * np.outer((found - places[0]) @ normal, normal)
        low, high = self._heights or (-FAR, FAR)
        near = (images[:, 2] > low - gate) & (images[:, 2] < high + gate)
        return np.vstack([found, images[near]]), np.append(row, row[near])

    def propose(self, ranges: Array, members: Array) -> Hypotheses | None:
        """A hypothesis for each seed, size and level, and for each place that its ranges allow."""
        known, parts = ranges < FAR / 2, []
        # A number for each set of stations.
        groups = known @ np.sqrt(np.arange(known.shape[1]) + np.pi)
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            for number, level in enumerate(self.levels):
                places, row = self._starts(
                    ranges[rows], np.flatnonzero(known[rows[0]]).tolist(), level
                )
                parts.append((places, rows[row], np.full(len(row), number)))
        return self._grown(parts, members)

    def around(self, states: Array) -> Hypotheses | None:
        """A hypothesis for each state, size and level, with the echoes that suit it."""
        if not len(states):
            return None
        levels = np.arange(len(self.levels)).repeat(len(states))
        none = np.full((len(levels), len(self._echoes.links)), -1)
        found = self.of_each_size(np.tile(states, (len(self.levels), 1)), none, levels)
        found.covariances[:] = np.diag(np.repeat(_EXPECTED, self._size) ** 2)
        for _ in range(2):
            self.likelihood.fit(self.likelihood.gather(found), 1)
        return self.settle(found)

    def along_bearings(self, free: Array) -> Hypotheses | None:
        """A hypothesis for each of the strongest `free` echoes, wherever its bearings put it."""
        echoes, parts = self._echoes, []
        if (bearings := echoes.bearings) is None:
            return None
        link, place, end = np.nonzero(free[..., None] & bearings.known[echoes.sights])
        kept = np.argsort(-echoes.snr_db[link, place], kind="stable")[:_MOST_BEARINGS]
        link, place, rows = link[kept], place[kept], echoes.sights[link, place, end][kept]
        senders = echoes.stations[echoes.links[link]].sum(axis=1) - bearings.stations[rows]
        members = np.where(link[:, None] == np.arange(len(echoes.links)), place[:, None], -1)
        for number, level in enumerate(self.levels):
            found = bearings.places(rows, senders, echoes.values[link, place, 0], level.height_m)
            parts.append((*found, np.full(len(found[1]), number)))
        return self._grown(parts, members)

    def _grown(self, parts: list[tuple[Array, Array, Array]], members: Array) -> Hypotheses | None:
        """From places, their rows of `members` and their levels; with all echoes that suit them."""
        likelihood = self.likelihood
        if not sum(len(part[1]) for part in parts):
            return None
        places, rows, levels = map(np.concatenate, zip(*parts, strict=True))
        found = self.of_each_size(np.hstack([places, 0 * places]), members[rows], levels)
        likelihood.fit(found, 3)
        # So far each has the echoes of three stations at most, and is not charged for the others.
        alive = np.flatnonzero(found.scores - found.figures[:, 1] > _HOPELESS)
        found = found[alive]
        for _ in range(2 if len(self._echoes.stations) <= 3 else 3):
            likelihood.fit(likelihood.gather(found), 1)
        self.settle(found)
        placed = likelihood.seen(found.members).sum(axis=1) > 1
        if self._echoes.bearings:
            sights = self._echoes.of(self._echoes.sights, found.members)
            placed |= self._echoes.bearings.known[sights].any(axis=(1, 2))
        return found[np.flatnonzero(placed)]
