"""Whether what a component follows is a target, or only an image or a part of another.

Every mix of two legs is an echo, so all links agree on any set of legs, and their agreement says
nothing here. What differs is the legs. A target's are those of one place and one velocity. An
image's are each its parent's own, or longer and weaker ones by way of a wall, which then mix with
the parent's. A part's are as long as its parent's, at any rate.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..location import model
from ..location.geometry import legs_of
from ..support.arrays import Array
from .beliefs import SIZE, Beliefs
from .paths import Network, Weighed
from .priors import EXACT, LARGE_M, WALK_MPS, WALKING_MPS, Priors

# Legs by way of unknown walls that a station has to a target: if no walls are given; and if some
# are, or if a lone station has nothing to check its echoes against.
_DETOURS = 2.0, 0.05
_MIX_SEEN = 0.9, 0.7  # the chance that a mix of two legs shows: of one station's, and of two
_PARTS = 0.1  # that a body has, and that could pass for a target
_PARTS_MPS = 30.0  # over which their rates are spread
_WEAKER = (
    0.4,
    0.8,
    2.0,
)  # in the log of the power: the spread, and the least loss, of an image and a part
_WIDE = 16.0  # the chi-square between bearings of one body
_MOST_PAIRS = 256

Probe = Callable[[Array, Array, Array], Array]


def direct_odds(
    network: Network,
    priors: Priors,
    beliefs: Beliefs,
    visible: Array,
    variances: Array,
    weighed: Weighed,
    probe: Probe,
) -> Array:
    """Log odds by one look. `visible` is (n, stations), and `variances` (n, 2) those of a leg."""
    states = beliefs.states[:, :SIZE]
    legs, slopes = legs_of(states, network.stations)
    information = np.einsum("ks,ksmi,km,ksmj->kij", visible, slopes, 1 / variances, slopes)
    target = priors.log_expected(states, beliefs.flies, information)
    target -= visible.sum(axis=1) * np.log(2 * np.pi * np.sqrt(variances.prod(axis=1)))
    target += (1 - visible).sum(axis=1) * np.log(model.BLOCKED / 0.5)

    # The pairs of one and a parent that is no further from any station which sees it.
    ranges, speeds = legs[..., 0], beliefs.speeds
    both = variances[:, None] + variances + (beliefs.states[:, SIZE, None] * [0.5, 0]) ** 2
    later = (ranges[:, None] - ranges) / np.sqrt(both[..., :1])
    possible = ((later > -3) | (visible[:, None] < 0.5)).all(axis=2) & ~np.eye(
        len(states), dtype=bool
    )
    possible &= (beliefs.odds > 0) & (beliefs.held.max(axis=1) > 0.5)
    own, parent = (part[:_MOST_PAIRS] for part in np.nonzero(possible))
    ghost = np.full(len(states), -np.inf)
    if not len(own):
        return target - ghost
    both, apart, seen = both[own, parent, None], legs[own] - legs[parent], visible[own]
    close = np.exp(-(apart**2) / both / 2) / np.sqrt(2 * np.pi * both)
    aside = states[own, :3] - states[parent, :3]  # where there are bearings, they must agree too
    turned = np.einsum("ki,kij,kj->k", aside, weighed.information[own], aside)
    close[..., 0] /= (1 + turned[:, None] / _WIDE) ** 2

    powers = np.exp(beliefs.gains) * network.straight(states)[1]
    links = network.link_of
    mixes = (legs[own][:, :, None] + legs[parent][:, None]) / 2
    expected = np.sqrt(powers[own][:, links] * powers[parent][:, links]) / 2
    shown = np.where(np.eye(len(links)), *_MIX_SEEN)
    ratios = np.log(1 - shown + shown * np.exp(probe(mixes, links, expected)))
    mixing = (ratios * visible[parent][:, None]).sum(axis=2)

    scale, fastest = ranges[parent], speeds[parent, None] + WALK_MPS / 4
    detour = (
        _DETOURS[network.walled or len(links) == 1]
        * np.exp(-np.maximum(apart[..., 0], 0) / scale)
        / (scale * 2 * fastest)
    )
    detour *= special.ndtr(later[own, parent] - 1)
    detour *= special.ndtr((fastest - np.abs(legs[own, :, 1])) / np.sqrt(both[..., 1]))
    each = (1 - 0.98 * (beliefs.held[own] * beliefs.held[parent])[:, links.diagonal()]) * visible[
        parent
    ] * close.prod(axis=2) + detour * np.exp(mixing)
    image = (seen * np.log(each + 1e-30)).sum(axis=1)
    part = np.log(_PARTS) + (seen * np.log(close[..., 0] / _PARTS_MPS + 1e-30)).sum(axis=1)
    held = beliefs.held[own]
    weaker = (held * np.log(powers[parent] / powers[own])).sum(axis=1) / (held.sum(axis=1) + 1e-9)
    image -= np.logaddexp(0, (_WEAKER[1] - weaker) / _WEAKER[0])
    part -= np.logaddexp(0, (_WEAKER[2] - weaker) / _WEAKER[0])
    np.logaddexp.at(
        ghost, own, np.logaddexp(image, part) - np.logaddexp(0, -beliefs.direct[parent])
    )
    return target - ghost


def mirror_chances(
    network: Network,
    priors: Priors,
    beliefs: Beliefs,
    visible: Array,
    variances: Array,
    weighed: Weighed,
) -> Array:
    """That each is rather at its image in a plane through the stations that see it.

    Two such planes are tried: the most level, and the upright one. Bearings tell the sides of that.
    """
    states, stations, chances = beliefs.states, network.stations, np.zeros(len(beliefs))
    weights = (visible > 0.5) + EXACT
    middles = weights @ stations / weights.sum(axis=1, keepdims=True)
    offsets = stations - middles[:, None]
    scatter = np.einsum("ks,ksi,ksj->kij", weights, offsets, offsets)
    upright = np.pad(np.linalg.eigh(scatter[:, :2, :2])[1][..., 0], ((0, 0), (0, 1)))
    level = np.linalg.eigh(scatter + np.diag([1, 1, 0]))[1][..., 0]
    ranges, own = (
        np.linalg.norm(states[:, None, :3] - stations, axis=2),
        priors.log_density(states, beliefs.flies),
    )
    for normals in (upright, level)[: 1 + priors.kinds[-1]]:
        images, both = (
            states[:, :SIZE].copy(),
            np.c_[states[:, :3] - middles, states[:, 3:SIZE]].reshape(-1, 2, 3),
        )
        steps = -2 * normals[:, None] * (both @ normals[..., None])
        images += steps.reshape(-1, SIZE)
        misfits = (np.linalg.norm(images[:, None, :3] - stations, axis=2) - ranges) ** 2
        logs = -(weights * misfits).sum(axis=1) / (2 * variances[:, 0])
        logs -= np.einsum("ki,kij,kj->k", steps[:, 0], weighed.information, steps[:, 0]) / 2
        others = [priors.log_density(images, np.full(len(images), kind)) for kind in priors.kinds]
        logs += np.logaddexp.reduce(others) - own
        # That most targets are on the ground does not settle it for one that could be a drone.
        logs += np.log(model.MAY_FLY) * (
            (normals is level)
            & ~beliefs.flies
            & (beliefs.speeds > WALKING_MPS)
            & (states[:, SIZE] < LARGE_M / 2)
        )
        allowed = (images[:, 2] > priors.heights[0] - 1) & (images[:, 2] < priors.heights[1] + 1)
        chances = np.maximum(
            chances, special.expit(logs) * allowed * (np.linalg.norm(steps[:, 0], axis=1) > 1)
        )
    return chances
