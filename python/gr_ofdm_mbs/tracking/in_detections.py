"""The likelihood of targets on detections, for reports that carry no cells.

It is the localizer's: a path is seen with some chance and a Gaussian error, among Poisson clutter.
Each echo goes to the path that wants it most.
"""

import numpy as np

from ..location import model
from ..location.echoes import Echoes
from ..location.likelihood import Likelihood
from ..support.arrays import Array
from .beliefs import Beliefs
from .paths import GLINT, Network, Paths, Weighed
from .priors import LARGE_M, SMALL_M

_ROUNDS = 3  # of bids
_REMEMBERED = 40  # echoes, over which a target's scatter is learnt
_SENIOR = 4.0  # what a track adds to its bids


class InDetections:
    """Of one interval.

    Attributes:
        heard: Which links someone listened to.
        wander_m: By how much a measured place strays in a second.
    """

    def __init__(self, network: Network, echoes: Echoes, time_s: float, span_s: float) -> None:
        self._network, self._echoes, self.time_s, self.span_s = network, echoes, time_s, span_s
        self._own = echoes.link_of[tuple(network.links.T)]
        self.heard = self._own >= 0
        self._values, self._variances = (
            part[self._own].transpose(2, 0, 1).astype(np.float32)
            for part in (echoes.values, echoes.variances + (model.SURVEY_BINS * echoes.bins) ** 2)
        )
        ratios = Likelihood(echoes, None, moving=True).ratios[self._own] - np.log(model.DETECTED)
        self._ratios = np.where(self.heard[:, None], ratios, -np.inf).astype(np.float32)
        # Large errors are those of merged echoes, and last from one interval to the next.
        stated = echoes.variances[echoes.real & ~echoes.still, 0]
        self.wander_m = float(np.median(stated)) ** 0.5 / 2 if len(stated) else 0.0
        self.restart()

    @staticmethod
    def bulks(beliefs: Beliefs) -> Array:
        """Half the lengths, over which echoes scatter."""
        return beliefs.scatters / GLINT

    def restart(self) -> None:
        """Forget all targets."""
        self._free = self._ratios

    def _matches(self, values: Array, spread: Array, links: Array, ratios: Array) -> Array:
        """(..., echoes): the density of each echo of a link under a path, over that of clutter."""
        values, spread = values.astype(np.float32), spread.astype(np.float32)
        ranges, rates = (spread[..., k, None] + self._variances[k][links] for k in (0, 1))
        misfit = (self._values[0][links] - values[..., :1]) ** 2 / ranges
        misfit += (self._values[1][links] - values[..., 1:]) ** 2 / rates
        return ratios[links] - (misfit + np.log(ranges * rates)) / 2

    def _best_matches(self, values: Array, spread: Array, links: Array) -> list[Array]:
        """Among the echoes that no target has, and among all."""
        return [
            self._matches(values, spread, links, ratios).max(axis=-1)
            for ratios in (self._free, self._ratios)
        ]

    def weigh(self, beliefs: Beliefs, paths: Paths) -> Weighed:
        """And note which echoes are left."""
        states, echoes, size = beliefs.states, self._echoes, self._echoes.stations.shape[1]
        links = np.arange(len(self.heard))[:, None]
        bids = self._matches(paths.values, paths.blur + paths.doubts, links, self._ratios)
        shares = paths.losses / np.maximum(paths.losses.max(axis=2, keepdims=True), 1e-300)
        bids += np.log(shares + 1e-30)[..., None]
        if echoes.bearings:
            target, link, place = np.nonzero(bids[:, :, 0] > -12)
            rows, places = echoes.sights[self._own[link], place], states[target, None, :size]
            doubts = beliefs.covariances[target, None, :size, :size]
            seen = echoes.bearings.against(rows, places, beliefs.scatters[target, None], doubts)
            bids[target, link, 0, place] += seen.log_ratios.sum(axis=1)
        members, ratios = self._auction(bids, _SENIOR * (beliefs.ids > 0))

        at, hit = (slice(None), links, members), members >= 0
        errors = np.moveaxis(self._values[at], 0, 3) - paths.values
        variances = np.moveaxis(self._variances[at], 0, 3) + paths.blur
        chances = model.chance_seen(ratios)
        hidden = np.abs(paths.values[:, :, 0, 1]) < model.BLIND_BINS * echoes.bins[1]
        hidden |= ~paths.losses.any(axis=2)
        presence = np.where(hit.any(axis=2), 30.0, -10.0 * ~hidden)
        agreement = np.where(hit.any(axis=2), ratios.max(axis=2), 0)
        snr = echoes.snr_db[self._own[:, None], members][..., 0] * np.log(10) / 10
        found, gains = hit[..., 0], snr - np.log(paths.losses[..., 0] + 1e-300)
        usual = np.where(found, gains, 0).sum(axis=1) / np.maximum(found.sum(axis=1), 1)
        gains = np.where(
            found, gains, np.where(found.any(axis=1)[:, None], usual[:, None], beliefs.gains)
        )
        pull, information = np.zeros((len(states), 3)), np.zeros((len(states), 3, 3))
        if echoes.bearings:
            rows = echoes.sights[self._own, members[..., 0]]
            seen = echoes.bearings.against(
                rows, states[:, None, None, :size], beliefs.scatters[:, None, None]
            )
            weights = seen.weights * chances[..., :1]
            pull[:, :size] = np.einsum("kle,klei->ki", weights * seen.errors, seen.slopes)
            information[:, :size, :size] = np.einsum(
                "kle,klei,klej->kij", weights, seen.slopes, seen.slopes
            )
        weights = chances[..., None] / variances
        excess = (errors**2 - variances + paths.blur - paths.doubts)[:, :, 0, 0] * found
        shares = found.sum(axis=1) + _REMEMBERED
        scatters = np.sqrt(
            np.maximum(_REMEMBERED * beliefs.scatters**2 + excess.sum(axis=1), 0) / shares
        )
        return Weighed(
            errors * hit[..., None],
            weights,
            presence,
            agreement,
            gains,
            beliefs.tails,
            np.minimum(scatters, np.where(beliefs.flies, SMALL_M * 2, LARGE_M)),
            pull,
            information,
        )

    def _auction(self, bids: Array, standing: Array) -> tuple[Array, Array]:
        """For each path: its echo or -1, and the log ratio of that."""
        members, ratios = np.full(bids.shape[:3], -1), np.full(bids.shape[:3], -np.inf)
        least, taken = np.log(1 - model.DETECTED), np.zeros(self._ratios.shape, bool)
        target, link, path, place = np.nonzero(bids > least)
        offers = bids[target, link, path, place]
        order = np.argsort(-offers - standing[target], kind="stable")
        buyers = np.ravel_multi_index((target, link, path), members.shape)
        goods = link * taken.shape[1] + place
        for _ in range(_ROUNDS):
            best = order[np.sort(np.unique(buyers[order], return_index=True)[1])]
            won = best[np.unique(goods[best], return_index=True)[1]]
            members.flat[buyers[won]], ratios.flat[buyers[won]] = place[won], offers[won]
            taken.flat[goods[won]] = True
            order = order[(members.flat[buyers[order]] < 0) & ~taken.flat[goods[order]]]
            if not len(order):
                break
        self._free = np.where(taken, -np.inf, self._ratios)
        return members, ratios

    def probe(self, values: Array, links: Array, powers: Array, now: float) -> Array:
        """The log-likelihood ratios of further echoes at (..., 2) places.

        One that would fall on a target's echo is hidden by it, and says nothing.
        """
        free, every = self._best_matches(values, np.square([0.7, 0.15]), links)
        return np.where(self.heard[links], np.maximum(free, np.minimum(every, 0)), 0)

    def unexplained(self, states: Array, now: float) -> tuple[Array, Array]:
        """For each: whether two links, or all that there are, have an echo left for it."""
        values, links = self._network.straight(states)[0], np.arange(len(self.heard))
        free, every = self._best_matches(values, np.square([1.5, 0.3]), links)
        return 2 * ((free >= every) & (free > -2)).sum(axis=1) >= np.maximum(
            (every > -2).sum(axis=1), 1
        ), np.zeros(free.shape)
