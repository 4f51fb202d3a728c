"""An iterated extended Kalman filter on the echoes of one look, or of the last few at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .beliefs import PLACE, SIZE, VELOCITY, WIDTH, Beliefs
from .in_cells import InCells
from .in_detections import InDetections
from .paths import Network, Weighed
from .priors import MANOEUVRE_S, Priors

Look = InCells | InDetections
_LONGEST_M = 10.0  # half the length of any target


class Fitted(NamedTuple):
    """Beliefs with new states, and what the first of the looks says of them.

    Attributes:
        occam: The log of the share of each one's prior that suits its echoes.
        volume: The log of how many targets are expected within the errors that one look leaves.
        alone: Its log odds against clutter if one look were all that is known; the looks' mean.
    """

    beliefs: Beliefs
    weighed: Weighed
    occam: Array
    volume: Array
    alone: Array


class Fitter:
    """For the states of one site."""

    def __init__(self, network: Network, priors: Priors) -> None:
        self._network, self._priors = network, priors

    def __call__(self, looks: Sequence[Look], prior: Beliefs, now: float, steps: int = 2) -> Fitted:
        """The states are those at `now`, and are traced back to each look."""
        anchors, before = self._network.anchors(prior.states), np.linalg.inv(prior.covariances)
        found = replace(prior, gains=self._priors.bounded(prior, prior.gains))
        for look in looks:
            look.restart()
        for _ in range(steps):
            each = [self._measured(look, found, anchors, now - look.time_s) for look in looks]
            moved = found.states - prior.states
            information = before + sum(part[1] for part in each)
            pull = sum(part[2] for part in each) - np.einsum("kij,kj->ki", before, moved)
            covariances = np.linalg.inv(information)
            covariances = (covariances + covariances.swapaxes(1, 2)) / 2
            states = found.states + np.einsum("kij,kj->ki", covariances, pull)
            states[:, 2] = np.clip(states[:, 2], *self._priors.heights)
            states[:, SIZE] = np.clip(states[:, SIZE], 0, _LONGEST_M)
            gains = self._priors.bounded(prior, np.mean([part[0].gains for part in each], axis=0))
            found = replace(found, scatters=each[0][0].scatters)
            tails = np.mean([part[0].tails for part in each], axis=0)
            found = replace(found, states=states, covariances=covariances, gains=gains, tails=tails)
        occam = np.linalg.slogdet(covariances @ before)[1]
        occam -= np.einsum("ki,kij,kj->k", moved, before, moved)
        own = np.mean([part[3] for part in each], axis=0)
        volume = self._priors.log_expected(states, found.flies, own, found.ids == 0)
        volume += self._priors.log_loudness(found)
        ratios = [
            self._network.evidence(part[0].log_ratios, look.heard)[0]
            for look, part in zip(looks, each, strict=True)
        ]
        return Fitted(found, each[0][0], occam / 2, volume, volume + np.mean(ratios, axis=0))

    def _measured(
        self, look: Look, beliefs: Beliefs, anchors: tuple[Array, Array, Array], ago_s: float
    ) -> tuple[Weighed, Array, Array, Array]:
        """With the information and the pull on each state, and the straight echoes' information."""
        back = np.eye(WIDTH)
        back[PLACE, VELOCITY] = -ago_s * np.eye(3)
        then = replace(beliefs, states=beliefs.states @ back.T)
        paths = self._network.paths(then.states, beliefs.covariances, look.bulks(beliefs), anchors)
        paths.losses[beliefs.stands] = 0
        changes = self._priors.accelerations(beliefs) ** 2 * (
            look.span_s**2 / 12 + MANOEUVRE_S * ago_s
        )
        paths.blur[..., 1] += changes[:, None, None]
        weighed = look.weigh(then, paths)
        shape = len(beliefs), int(np.prod(weighed.errors.shape[1:]))
        slopes = paths.slopes.reshape(*shape, WIDTH) @ back
        weighted = slopes.swapaxes(1, 2) * weighed.weights.reshape(shape)[:, None]
        information = weighted @ slopes
        pull = (weighted @ weighed.errors.reshape(shape)[..., None])[..., 0]
        information[:, PLACE, PLACE] += weighed.information
        pull[:, PLACE] += weighed.pull
        straight = paths.slopes[:, :, 0, :, :SIZE].reshape(len(beliefs), 2 * len(look.heard), SIZE)
        own = (
            straight.swapaxes(1, 2)
            * weighed.weights[:, :, 0].reshape(straight.shape[:2])[:, None]
            @ straight
        )
        own[:, PLACE, PLACE] += weighed.information
        return weighed, information, pull, own
