"""One step of all tracks: which echoes are theirs, and where that puts them.

This is an iterated extended Kalman filter on the echoes themselves, so one pair can hold a track. It
has the localizer's likelihood, with each track's prediction in place of the density of targets.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from . import model
from .echoes import Echoes
from .hypotheses import Hypotheses, Judge
from .reflections import shorter_legs
from .site import Site

_REVEALING = 20.0  # the likelihood ratio from which a shorter leg is taken to be there


class Guess(NamedTuple):
    """One way in which a track may have gone on.

    Attributes:
        track: Whose it is.
        mean: The predicted state, and `covariance` its errors.
        start: The state at which echoes are sought, and `spread` its errors.
        size: An index into `model.SIZES`.
        log_chance: Of this way.
    """

    track: int
    mean: Array
    covariance: Array
    start: Array
    spread: Array
    size: int
    log_chance: float


class Step(NamedTuple):
    """What became of a track.

    Attributes:
        members: Its place in each link's echoes, or -1.
        evidence: The log of the likelihood ratio of those echoes, without the misses.
        sizes: The log-likelihood of each size.
        reflected: A shorter leg mixes with its own.
    """

    state: Array
    covariance: Array
    members: Array
    evidence: float
    sizes: Array
    reflected: bool


class _Follower(Judge):
    def __init__(self, site: Site, echoes: Echoes, means: Array, covariances: Array) -> None:
        super().__init__(site, echoes)
        self._means, self._information = means, np.linalg.inv(covariances)
        self._scale = -np.linalg.slogdet(2 * np.pi * covariances)[1] / 2
        self.ratios[echoes.still] = -np.inf  # those cannot be told from clutter

    def _prior(self, trials: Hypotheses) -> tuple[Array, Array, Array]:
        offsets = self._means - trials.states
        slope = np.einsum("kij,kj->ki", self._information, offsets)
        return self._scale - (slope * offsets).sum(axis=1) / 2, slope, self._information


def follow(site: Site, echoes: Echoes, guesses: list[Guess]) -> dict[int, Step]:
    """Each track takes its likeliest way, the best first, and no echo is taken twice."""
    track, means, covariances, starts, spreads, size, chances = map(np.array, zip(*guesses, strict=True))
    judge, nothing = _Follower(site, echoes, means, covariances), np.zeros(len(track))
    members = np.full((len(track), len(echoes.links)), -1)
    ways = Hypotheses(starts, members, size, 0 * size, spreads, nothing, nothing)
    judge.fit(judge.gathered(judge.fit(judge.gathered(ways), 1)), 1)

    scores, chosen = np.maximum(ways.scores + chances, -1e9), []
    sizes = np.full((track.max() + 1, len(model.SIZES)), -np.inf)
    np.maximum.at(sizes, (track, size), ways.scores)
    for _ in range(len(np.unique(track))):
        chosen.append(best := int(scores.argmax()))
        lost = (ways.members == ways.members[best]) & (ways.members >= 0) & (track != track[best])[:, None]
        scores -= np.einsum("kl,kl->k", np.maximum(ways.gains, 0), lost)
        ways.members[lost], scores[track == track[best]] = -1, -np.inf

    judge, ways = _Follower(site, echoes, means[chosen], covariances[chosen]), ways[np.array(chosen)]
    judge.fit(ways, 1)
    now, taken = judge.linearised(ways), echoes.taken_by(ways.members)
    reflected = shorter_legs(echoes, judge.ratios, now.legs, now.blur, ways.members, taken)
    evidence = ways.scores - judge.misses(ways) + chances[chosen]
    return {
        int(owner): Step(
            ways.states[k], ways.covariances[k], ways.members[k], evidence[k], sizes[owner], reflected[k].max() > _REVEALING
        )
        for k, owner in enumerate(track[chosen])
    }
