"""One step of all tracks: which fixes and echoes are theirs, and where that puts them.

This is an iterated extended Kalman filter on the echoes themselves, so one pair can hold a track.
It has the localizer's likelihood, with each track's prediction in place of the density of targets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..results.reports import Fix
from ..support.arrays import Array
from . import model
from .life import Life, state_of
from .likelihood import Hypotheses, Likelihood, take_turns
from .proposals import Proposer
from .reflections import ghost_odds

_SWERVE = np.log(0.01)  # the chance of a change of velocity that no acceleration explains
_GATE = 20.0  # chi-square between a track and a fix
_OTHER_SIZE, _WORST_SIZE = -6.0, -20.0  # the least log chance of a size; and of one interval's vote


class Step(NamedTuple):
    """What became of a track.

    Attributes:
        members: Its place in each link's echoes, or -1.
        evidence: The log of the likelihood ratio of those echoes, without the misses.
        sizes: The log-likelihood of each size, against the best.
    """

    state: Array
    covariance: Array
    members: Array
    evidence: float
    sizes: Array


def pair_with_fixes(lives: list[Life], fixes: list[Fix], now: float) -> dict[Life, Fix]:
    """By their places and velocities in the plan, with or without a swerve."""
    if not (lives and fixes):
        return {}
    owners = np.array(
        [k for k, fix in enumerate(fixes) for _ in range(1 + len(fix.alternatives_m))]
    )
    places = np.array([p[:2] for fix in fixes for p in (fix.position_m, *fix.alternatives_m)])
    bodies = np.multiply.outer([fix.radius_m**2 / 2 + 0.05 for fix in fixes], np.eye(2))
    errors = np.array([fix.position_covariance for fix in fixes])[:, :2, :2] + bodies
    states = np.array([life.state for life in lives])
    covariances = np.array([life.covariance for life in lives])
    x, y = np.moveaxis(places - states[:, None, :2], 2, 0)
    (xx, xy), (_, yy) = (covariances[:, None, :2, :2] + errors[owners]).transpose(2, 3, 0, 1)
    apart = (x * x * yy - 2 * x * y * xy + y * y * xx) / (xx * yy - xy * xy)

    plan = slice(states.shape[1] // 2, states.shape[1] // 2 + 2)
    velocities, spreads = np.array([(f.velocity_mps[:2], f.velocity_std_mps[:2]) for f in fixes])[
        owners
    ].swapaxes(0, 1)
    changes = (velocities - states[:, None, plan]) ** 2
    variances = np.einsum("kii->ki", covariances)[:, None, plan] + spreads**2 + 0.1
    strayed = changes.sum(axis=2) * np.array([[now - life.seen_s] for life in lives]) ** 2 / 3
    swerving = np.minimum(apart, (x * x + y * y) / (np.minimum(xx, yy) + strayed)) - 2 * _SWERVE
    costs = np.minimum(apart + (changes / variances).sum(axis=2), swerving)
    costs = np.minimum.reduceat(costs, np.searchsorted(owners, np.arange(len(fixes))), axis=1)
    pairs = zip(*linear_sum_assignment(np.fmin(costs, _GATE)), strict=True)
    return {lives[row]: fixes[column] for row, column in pairs if costs[row, column] < _GATE}


class _Way(NamedTuple):
    """One way in which a track may have gone on: its prediction, and where to seek its echoes."""

    track: int
    mean: Array
    covariance: Array
    start: Array
    spread: Array
    size: int
    log_chance: float


def _ways(number: int, life: Life, fix: Fix | None, now: float) -> Iterator[_Way]:
    predicted, sizes = (life.state, life.covariance), life.sizes.tolist()
    for size, chance in enumerate(sizes):
        yield _Way(number, *predicted, *predicted, size, max(chance - max(sizes), _OTHER_SIZE))
    if fix:  # it may have swerved, or be too vague to find its echoes
        start, spread = state_of(fix, life.state)
        half, unseen = len(start) // 2, now - life.seen_s
        change = (start - life.state)[half:]
        jump = np.outer(change, change) + spread[half:, half:]
        # At any moment since it was last seen.
        shares = np.array([[unseen**2 / 3, unseen / 2], [unseen / 2, 1]])
        swerved = life.covariance + (shares[:, None, :, None] * jump[:, None]).reshape(
            len(start), -1
        )
        yield _Way(number, life.state, swerved, start, spread, int(fix.radius_m > 0), _SWERVE)


def follow(
    likelihood: Likelihood, lives: list[Life], paired: dict[Life, Fix], now: float
) -> dict[Life, Step]:
    """Each takes its likeliest way, the best first, and no echo is taken twice."""
    if not lives:
        return {}
    each = [
        way
        for number, life in enumerate(lives)
        for way in _ways(number, life, paired.get(life), now)
    ]
    track, means, covariances, starts, spreads, size, chances = map(
        np.array, zip(*each, strict=True)
    )
    prior = means, np.linalg.inv(covariances), chances - np.linalg.slogdet(covariances)[1] / 2
    ways = Hypotheses.at(
        starts, np.full((len(track), len(likelihood.ends)), -1), size, track, *prior
    )
    ways.covariances = spreads
    for _ in range(2):
        likelihood.fit(likelihood.gather(ways), 1)
    sizes = np.full((len(lives), len(model.SIZES)), -np.inf)
    np.maximum.at(sizes, (track, size), ways.scores - chances * (chances != _SWERVE))
    sizes = np.maximum(sizes - sizes.max(axis=1, keepdims=True), _WORST_SIZE)

    chosen, members, _ = take_turns(ways, ways.scores, -np.inf, once=True)
    ways = ways[chosen]
    ways.members = members
    evidence = likelihood.fit(ways, 1).scores - ways.figures[:, 1]
    return {
        lives[owner]: Step(
            ways.states[k], ways.covariances[k], members[k], evidence[k], sizes[owner]
        )
        for k, owner in enumerate(ways.label.tolist())
    }


def as_fixes(proposer: Proposer, lives: list[Life]) -> Array:
    """(lives, 3): how each would stand as a fix of this interval alone.

    The columns are its log odds against clutter, the part of those that is from the echoes of
    confirmed tracks, and its log odds against being a ghost.
    """
    likelihood, count, top = proposer.likelihood, len(lives), len(proposer.levels) - 1
    rows = [(life.state, life.members, top * (not life.on_ground), life.id > 0) for life in lives]
    states, members, levels, settled = map(np.array, zip(*rows, strict=True))
    each = proposer.settle(likelihood.fit(proposer.of_each_size(states, members, levels), 3))
    found = each[each.scores.reshape(-1, count).argmax(axis=0) * count + np.arange(count)]
    taken = likelihood.echoes.taken_by(members[settled])
    borrowed = (np.maximum(found.gains, 0) * likelihood.echoes.of(taken, members)).sum(
        axis=1
    ) * ~settled
    ghostly = ghost_odds(likelihood, found, taken, proposer.levels)
    return np.transpose([found.scores, borrowed, -np.log(ghostly + 1e-9)])
