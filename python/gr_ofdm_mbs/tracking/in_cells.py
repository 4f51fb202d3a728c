"""The likelihood of targets on the cells of the spectra: track-before-detect.

Each path has a Gaussian gain of its expected power, and so have its two slopes, which stand for the
errors of its range and rate. All else is a smooth floor, learnt from what the paths leave. With A
for those columns, over the floor, the gains have the covariance inv(I + A'A). One such inverse for
each link gives every target's likelihood ratio with all the others in place.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..location import model
from ..support.arrays import Array
from .beliefs import Beliefs
from .leftovers import Leftovers, factored, scores
from .paths import Network, Paths, Weighed, among_glints
from .priors import bulks
from .snapshots import Snapshots

_UNMODELLED = 0.004  # of an echo's power lies around it: limbs, rough walls, a radio's ripple
_DIFFUSE = 0.05  # of all the power is taken for the floor, before anything is fitted
_NARROW, _BROAD = 0.8, 1.2  # cells over which the floor is smooth: for a fit, and for a search
_TAIL = 0.4, 0.25  # cells by which reflections that merge with an echo follow it, and their spread
_TAILS = 1e-4, 0.7  # the least and the most of its power that they have
_SLOPED = 0.05  # of a target's strongest path, below which a path does without its slopes
_WIDEST = 0.4  # cells of error that a slope can stand for
_WANDER = 0.055  # cells in a second, by which merged echoes lead a place astray
_FADE = np.log(4)  # by which a link may be weaker than a target's others, and still see it
# Sharp echoes that are no target's, in a cell at the least; and for a lone station, which has no
# other use for an echo.
_GLINTS = 0.01, 5e-4
_AROUND, _LIKE = (1.0, 4.0), 0.03  # cells in which more are counted; their least share of the power
_SURE_ECHO, _NO_ECHO = 4.0, -10.0  # log-likelihood ratios
_ASTRAY, _SKEW = 0.1, 0.05  # the share of bearings that are anywhere; radians of error in a phase
_FREEDOM = 4  # of Student's distribution, which all errors have


class _Gains(NamedTuple):
    """The posterior of the gains of each path and its two slopes, over their priors.

    Attributes:
        means: (targets, links, paths, 3, parts).
        variances: (targets, links, paths, 3); and `shared` those between a path and its slopes.
        logs: (targets, links): the log-likelihood with a target's paths, over that without.
    """

    means: Array
    variances: Array
    shared: Array
    logs: Array


class InCells:
    """Of one look, whose middle is at `time_s`. Each weighing improves the floor for the next.

    Attributes:
        total: The log-likelihood of the whole look, at the last weighing.
    """

    def __init__(self, network: Network, cells: Snapshots, time_s: float, span_s: float) -> None:
        self._network, self.cells, self.heard = network, cells, cells.heard
        self.time_s, self.span_s, self.wander_m = time_s, span_s, _WANDER * cells.steps[0]
        self._first_floor = 1 + _DIFFUSE * cells.smoothed(cells.energy, _NARROW)
        self._loudest = 30 * (cells.energy.sum(axis=(1, 2), dtype=float) + 10)  # of any path
        self.restart()

    bulks = staticmethod(bulks)  # the cells show all of a body, however short it is thought to be

    def restart(self) -> None:
        """Forget all targets."""
        self._left, self._floor, self.total = self.cells.parts, self._first_floor, 0.0
        self._leftovers: tuple[float, Leftovers] | None = None
        self._weighed, self._fitted = False, (np.zeros((0, 0), "f4"), np.zeros(0, int))

    def _learnt(self, width: float) -> Array:
        """The floor, from what the targets leave."""
        cells = self.cells
        explained = cells.power(cells.parts - self._left)
        return 1 + cells.smoothed(cells.power(self._left) + _UNMODELLED * explained, width)

    def leftovers(self, now: float) -> Leftovers:
        """For trial states of that time."""
        if not self._leftovers or self._leftovers[0] != now:
            floor, late_s = self._learnt(_BROAD), now - self.time_s
            self._leftovers = (
                now,
                Leftovers(self._network, self.cells, *self._fitted, floor, late_s),
            )
        return self._leftovers[1]

    def probe(self, values: Array, links: Array, powers: Array, now: float) -> Array:
        """The log-likelihood ratios of further echoes of these powers, at (..., 2) places."""
        return np.minimum(self.leftovers(now).probe(values, links, powers), _SURE_ECHO)

    def unexplained(self, states: Array, now: float) -> tuple[Array, Array]:
        """For trial targets: whether most links have an echo left for each, and their gains."""
        ratios, gains = scores(self._network, [self.leftovers(now)], states)
        wanted = np.clip(ratios, 0, _SURE_ECHO).sum(axis=1) > self.heard.sum() * _SURE_ECHO / 3
        return wanted, gains[:, None] + 0 * ratios

    def _gains(self, places: Array, widths: Array, powers: Array) -> _Gains:
        cells = self.cells
        floor = self._learnt(_NARROW) if self._weighed else self._floor
        # The columns, link by link and target by target. A faint path does without its slopes.
        wanted = powers[..., None] > _SLOPED * powers.max(axis=2)[..., None, None] * [0, 1, 1]
        link, owner, path, term = np.nonzero(wanted.swapaxes(0, 1))
        at, each = (owner, link, path), (owner, link, path, term)
        (along, by_rate), (across, by_range) = (
            cells.response(k, places[at][:, 1 - k]) for k in (0, 1)
        )
        sizes = np.sqrt(powers[at]) * np.where(term > 0, widths[owner, link, path, term - 1], 1)
        down = np.where(term[:, None] == 2, by_rate, along) * sizes[:, None].astype(np.float32)
        columns = np.einsum(
            "nr,nc->nrc", down, cells.quiet(np.where(term[:, None] == 1, by_range, across), link)
        )
        columns, parts = (
            columns.reshape(len(link), floor[0].size),
            cells.parts.reshape(*cells.shares.shape, -1),
        )

        weights, left = 1 / floor.reshape(len(floor), -1), parts.copy()
        means, bands = np.zeros((len(link), parts.shape[1])), np.zeros((3, len(link)))
        logs = np.zeros(powers.shape[:2])
        total = -(cells.energy / floor + np.log(floor)).sum(dtype=float)
        edges = np.searchsorted(link * len(powers) + owner, np.arange(logs.size + 1)).tolist()
        for number in np.unique(link).tolist():
            starts, shares = edges[number * len(powers) :][: len(powers) + 1], cells.shares[number]
            own = slice(starts[0], starts[-1])
            root, weighted = factored(columns[own], weights[number])
            inverse, read = lapack.dpotri(root, lower=True)[0], weighted @ parts[number].T
            means[own] = mean = blas.dsymm(1, inverse, read, lower=True)
            total += (mean * read).sum(axis=0) @ shares - 2 * np.log(root.diagonal()).sum()
            left[number] -= mean.T.astype(np.float32) @ columns[own]
            for k in range(3):
                bands[k, own.start : own.stop - k] = inverse.diagonal(-k)
            for target, (low, high) in enumerate(itertools.pairwise(s - starts[0] for s in starts)):
                if high > low:
                    root = lapack.dpotrf(inverse[low:high, low:high], lower=True)[0]
                    gained = lapack.dtrtrs(root, mean[low:high], lower=True)[0] ** 2 @ shares
                    logs[target, number] = (gained + 2 * np.log(root.diagonal())).sum()
        self._floor, self._leftovers, self._fitted = floor, None, (columns, link)
        self._left, self._weighed, self.total = left.reshape(cells.parts.shape), True, total
        found = _Gains(
            np.zeros((*wanted.shape, parts.shape[1])),
            np.ones(wanted.shape),
            np.zeros(wanted.shape),
            logs,
        )
        found.means[each], found.variances[each] = means, bands[0]
        found.shared[each] = bands[term, np.arange(len(term)) - term]
        return found

    def weigh(self, beliefs: Beliefs, paths: Paths) -> Weighed:
        """Each target, given the others."""
        steps = self.cells.steps
        # A last path, the tail, stands for the reflections that no wall foretells.
        each = np.append(np.arange(paths.losses.shape[2]), 0)
        powers = paths.losses[:, :, each] * (np.exp(beliefs.gains) * self.heard)[..., None]
        powers = np.minimum(powers, self._loudest[:, None])
        places, blur = paths.values[:, :, each] / steps, paths.blur[:, :, each] / steps**2
        powers[..., -1] *= beliefs.tails[:, None]
        places[:, :, -1, 0] += _TAIL[0]
        blur[:, :, -1] += _TAIL[1] ** 2
        blur += model.SURVEY_BINS**2
        doubts = np.minimum(paths.doubts[:, :, each] / steps**2, _WIDEST**2)
        widths = np.sqrt(2 * (blur + doubts))  # half of a complex gain's power is in phase
        means, left, shared, presence = self._gains(places, widths, powers)
        presence[self._unsent(places[:, :, 0]) & (powers[..., 0] > 0)] = _NO_ECHO

        # A path's slope, in phase with the path itself, is the error of its place.
        products = (means @ (means[..., 0, :] * self.cells.shares[:, None])[..., None])[..., 0]
        known = np.maximum(1 - left, 1e-9)
        strength = products[..., :1] + left[..., :1] * known[..., :1]
        errors = (products[..., 1:] + shared[..., 1:]) * widths / (strength * known[..., 1:])
        variances = ((blur + doubts) / known[..., 1:] - doubts) / np.minimum(strength, 1)
        misfits = (errors**2 / (variances + doubts)).sum(axis=3) / _FREEDOM

        turned, pull, information = self._bearings(
            beliefs.states, means[:, :, 0, 0], left[:, :, 0, 0]
        )
        spread = 2 * np.pi * (variances + doubts)
        # Near rate 0, clutter removal leaves every echo the same shape.
        spread[..., 1] += np.sinc(np.minimum(2 * np.abs(places[..., 1]), 1)) ** 2
        densities = -np.log(np.minimum(spread, 1)).sum(axis=3) / 2 - 3 * np.log1p(misfits)
        agreement = np.take_along_axis(densities, powers.argmax(axis=2)[..., None], 2)[..., 0]
        found = (powers * products[..., 0] * (1 - np.sinc(places[..., 1]) ** 2)).sum(axis=2)
        agreement += turned - np.log(self._glints(places[:, :, 0], found))
        seen = model.chance_seen(among_glints(presence, agreement))
        weights = (seen[..., None] * (powers > 0) / np.maximum(misfits, 1))[..., None] / variances
        return Weighed(
            errors[:, :, :-1] * steps,
            weights[:, :, :-1] / steps**2,
            presence,
            agreement,
            *self._learnt_powers(beliefs, paths, products[..., 0], known[..., 0]),
            beliefs.scatters,
            np.einsum("kl,kli->ki", seen, pull),
            np.einsum("kl,klij->kij", seen, information),
        )

    def _learnt_powers(
        self, beliefs: Beliefs, paths: Paths, found: Array, known: Array
    ) -> tuple[Array, Array]:
        """The gains and the tails, by MacKay's rule with one earlier observation."""
        factors = (found[..., :-1].sum(axis=2) + 1) / (known[..., :-1].sum(axis=2) + 1)
        most = np.log(self._loudest / (paths.losses.max(axis=2) + 1e-30))
        gains = np.minimum(beliefs.gains + np.log(factors), most)
        usual = np.sort(gains[:, self.heard])[:, self.heard.sum() // 2, None]
        tails = beliefs.tails * (found[..., -1].sum(axis=1) + 1) / (known[..., -1].sum(axis=1) + 1)
        return np.where(self.heard, np.maximum(gains, usual - _FADE), usual), tails.clip(*_TAILS)

    def _glints(self, places: Array, powers: Array) -> Array:
        """(targets, links): how many echoes that are no target's a cell has, as strong as these."""
        cells, left = self.cells, self.cells.power(self._left)
        near = []
        for axis, width in enumerate(_AROUND):
            apart = places[..., 1 - axis, None] - (
                cells.first[axis] + 0.5 + np.arange(cells.shape[axis])
            )
            near.append(np.exp(-((apart / width) ** 2) / 2) / (np.sqrt(2 * np.pi) * width))
        filled = np.minimum(
            np.maximum(left - self._floor, 0) / (_LIKE * powers[..., None, None] + 10).astype("f4"),
            1,
        )
        around = np.einsum("klr,klrc,klc->kl", near[0], filled, near[1])
        return (_GLINTS[len(self.heard) == 1] + around) * cells.lateness(
            places[..., 0] * cells.steps[0], powers
        )

    def _unsent(self, places: Array) -> Array:
        """(targets, links): whether it should have an echo where the receivers found none."""
        inner = places[..., ::-1] - self.cells.first
        beyond = ((inner < 0) | (inner > self.cells.shape)).any(axis=2)
        return beyond & (np.abs(places[..., 1]) > model.BLIND_BINS / 2)

    def _bearings(self, states: Array, means: Array, left: Array) -> tuple[Array, Array, Array]:
        """From the straight paths' gains at each antenna: log ratios, pulls and information."""
        cells = self.cells
        if not cells.beamed.any():
            return 0 * left, np.zeros((*left.shape, 3)), np.zeros((*left.shape, 3, 3))
        ways, slopes = self._network.directions(states)
        gains = cells.joined(means) * np.exp(-1j * cells.phases(ways))
        counts = np.maximum(cells.given.sum(axis=3, keepdims=True), 1)
        rates = cells.phases(ways[..., ::-1] * [-1, 1])  # of the phases, against the bearing
        rates = ((rates - rates.sum(axis=4, keepdims=True) / counts) * cells.given).mean(axis=2)
        crossed = (gains * gains.sum(axis=4, keepdims=True).conj() / counts).mean(axis=2)
        turns, clear = (
            np.angle(crossed),
            np.abs(crossed).max(axis=3) / (left * (1 - left) + 1e-9)[..., None],
        )
        noise, leverage = 1 / (2 * clear + 1e-9) + _SKEW**2, (rates**2).sum(axis=3) + 1e-12
        errors, misfits = (
            (rates * turns).sum(axis=3) / leverage,
            (turns**2).sum(axis=3) / noise / _FREEDOM,
        )
        # Against the phases of an echo from anywhere.
        sharp = np.maximum(np.sqrt(np.pi / noise), 1) * (1 + misfits) ** -2.5
        ratios = np.where(cells.beamed, _ASTRAY + (1 - _ASTRAY) * sharp, 1)
        weights = leverage / noise / np.maximum(misfits, 1)
        pull = np.einsum("kle,klei->kli", weights * errors, slopes)
        information = np.einsum("kle,klei,klej->klij", weights, slopes, slopes)
        return np.log(ratios).sum(axis=2), pull, information
