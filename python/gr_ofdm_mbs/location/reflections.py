"""Whether a target is rather an image, made by legs that go by way of walls.

Walls give a station further legs to a target, and every mix of legs is an echo, so all links can
agree on a ghost. Two things tell it. Legs by way of walls fit the geometry only by chance. And a
true leg is its station's shortest: a shorter one that mixes with the others gives the ghost away.
"""

import numpy as np

from ..support.arrays import Array
from . import model
from .echoes import Echoes
from .likelihood import Hypotheses, Likelihood, View

# With nothing but unexplained echoes, for each true target: ghosts with a given leg by way of a
# wall, ghosts with all legs so, and mirror images. They fall with the share of such echoes.
_ONE_LEG, _ALL_LEGS, _MIRRORED = 0.3, 2.0, 0.05
_KIN = 0.3  # the chance that a shorter leg is a known target's
_DETOUR_M = 30.0  # the scale of what a wall adds to a leg
_LEAST_DETOUR_M = 6.0  # a leg that is shorter by less is another part of the same car
_WEAKER_DB = 6.0  # a direct leg's echo is at most this much weaker than a reflected one's
_MIX_SEEN, _MIX_BLUR = 0.6, np.array([1.0, 0.15])  # the chance of a mix, and its further error
_MOST_LEGS = 2000


def unexplained_share(echoes: Echoes, taken: Array) -> float:
    """Of the echoes that move and are no noise: how much this looks like a street."""
    telling = echoes.solid & ~echoes.still
    return np.count_nonzero(telling & ~taken) / max(np.count_nonzero(telling), 1)


def shorter_legs(
    echoes: Echoes, ratios: Array, legs: Array, blur: Array, members: Array, taken: Array
) -> Array:
    """(targets, stations): the likelihood ratio that a shorter leg mixes with a target's own.

    Each unexplained echo that is earlier than the target's implies such a leg, and with it an echo
    in each other link of that station.
    """
    stations, ends = len(echoes.stations), echoes.links
    own = (legs[:, ends[:, 0]] + legs[:, ends[:, 1]]) / 2
    early = echoes.values[..., 0] < own[..., :1] - _LEAST_DETOUR_M / 2
    early &= echoes.snr_db > echoes.of(echoes.snr_db, members)[..., None] - _WEAKER_DB
    early &= (members >= 0)[..., None] & echoes.real & ~taken & ~echoes.still
    early &= np.arange(early.shape[2]) != members[..., None]
    place, row, link = (part[:_MOST_LEGS] for part in np.nonzero(early.transpose(2, 0, 1)))
    both = ends[link, 0] != ends[link, 1]  # either station of the link may have the shorter leg
    station, other = np.r_[ends[link], ends[link[both], ::-1]].T
    row, link, place = (np.r_[part, part[both]] for part in (row, link, place))
    shorter = 2 * echoes.values[link, place] - legs[row, other]
    reach = np.abs(legs[..., 1]).max(axis=1)[row] + model.SPEED_MPS / 3
    log = np.log(2 * np.pi * 4 / (legs[row, station, 0] * 2 * reach)) + ratios[link, place]
    log[(shorter[:, 0] < 0) | (np.abs(shorter[:, 1]) > 2 * reach)] = -np.inf

    # Its mixes with each of the target's legs, and last its echo with itself.
    links = np.c_[echoes.link_of[station], echoes.link_of[station, station]]
    expected = np.concatenate([(shorter[:, None] + legs[row]) / 2, shorter[:, None]], axis=1)
    source = echoes.variances[link, place] + blur[row, link]
    spread = source[:, None] * np.append(np.ones(stations), 4)[:, None] + blur[row[:, None], links]
    variances = spread[:, :, None] + echoes.variances[links]
    misfit = ((echoes.values[links] - expected[:, :, None]) ** 2 / variances).sum(axis=3)
    found = np.exp(ratios[links] - misfit / 2) / np.sqrt(variances.prod(axis=3))
    found[:, :-1] *= ~taken[links[:, :-1]]
    found *= np.arange(found.shape[2]) != members[row[:, None], links][..., None]
    found[np.arange(len(row)), -1, np.where(station == other, place, -1)] = 0
    factors = 1 - model.DETECTED + found.max(axis=2, initial=0)
    factors[np.arange(len(row)), other] = 1
    factors[(links < 0) | np.c_[members[row[:, None], links[:, :-1]] < 0, 0 * row > 0]] = 1
    result = np.zeros((len(legs), stations))
    np.maximum.at(result, (row, station), np.exp(np.minimum(log + np.log(factors).sum(axis=1), 50)))
    return result


def kinship(likelihood: Likelihood, now: View, members: Array, taken: Array) -> Array:
    """For each target: the likelihood ratio that it is the image of one that is nearer.

    The legs of the two then mix, in echoes whose places are known in advance.
    """
    echoes, seen = likelihood.echoes, likelihood.seen(members)
    behind = now.legs[:, None, :, 0] - now.legs[..., 0]
    later = ((behind > -_LEAST_DETOUR_M / 2) | ~seen[:, None]).all(axis=2)
    later &= echoes.of(taken, members).any(axis=1)  # the source has to be trusted
    image, source = np.nonzero(later & (behind > _LEAST_DETOUR_M).any(axis=2))
    image, source = (
        image[: _MOST_LEGS // len(echoes.links) + 1],
        source[: _MOST_LEGS // len(echoes.links) + 1],
    )
    total, used = (
        np.zeros(len(image)),
        taken | echoes.still | (np.arange(taken.shape[1]) == members[image, :, None]),
    )
    spread = (now.blur[image] + now.blur[source]) / 2 + _MIX_BLUR**2
    for turn, (own, other) in enumerate((echoes.links.T, echoes.links.T[::-1])):
        expected = (now.legs[image][:, own] + now.legs[source][:, other]) / 2
        found = np.where(used, -np.inf, likelihood.matches(expected, spread)).max(axis=2)
        telling = (
            (behind[image, source][:, own] > _LEAST_DETOUR_M)
            & seen[image][:, own]
            & seen[source][:, other]
        )
        found += np.log((1 - model.DETECTED) / model.DETECTED)  # the plain ratio of the densities
        factors = np.logaddexp(np.log(1 - _MIX_SEEN), np.log(_MIX_SEEN) + found)
        total += (factors * (telling & ((own != other) | (turn == 0)))).sum(axis=1)
    result = np.zeros(len(seen))
    np.maximum.at(result, image, np.exp(np.minimum(total, 50)))
    return result


def ghost_odds(
    likelihood: Likelihood, found: Hypotheses, taken: Array, levels: list[model.Level]
) -> Array:
    """Each one's odds of having legs by way of walls. `taken` are trusted targets' echoes."""
    echoes = likelihood.echoes
    if not (share := unexplained_share(echoes, taken | echoes.taken_by(found.members))) or not len(
        found
    ):
        return np.zeros(len(found))
    now, count, stations = likelihood.view(found), len(found), len(echoes.stations)
    weights, errors, slopes = likelihood.weighted(now, found.members)
    # Let each leg be off by a Gaussian detour in range and in rate, and integrate that out.
    speeds = np.linalg.norm(found.states[:, found.states.shape[1] // 2 :], axis=1)
    scales = np.c_[np.full(count, _DETOUR_M), 0.6 * speeds]
    pulls = (weights * scales[:, None])[..., None, None] * (
        likelihood.ends[:, None, :, None] * np.eye(2)[:, None]
    )
    pulls = pulls.reshape(count, -1, 2 * stations)
    shared = np.swapaxes(pulls, 1, 2) @ slopes
    information = np.swapaxes(pulls, 1, 2) @ pulls - shared @ found.covariances @ np.swapaxes(
        shared, 1, 2
    )
    information += np.eye(2 * stations)
    pull = np.einsum("kli,kl->ki", pulls, errors)

    def ratio(matrix: Array, vector: Array) -> Array:
        gain = (np.linalg.solve(matrix, vector[..., None])[..., 0] * vector).sum(axis=-1)
        return np.exp(
            np.minimum((gain - np.linalg.slogdet(matrix)[1]) / 2, 1)
        )  # no detour explains an outlier

    blocks = np.einsum("ksisj->ksij", information.reshape(count, stations, 2, stations, 2))
    one = ratio(blocks, pull.reshape(count, stations, 2)) * likelihood.seen(found.members)
    earlier = shorter_legs(echoes, likelihood.ratios, now.legs, now.blur, found.members, taken)
    kin = kinship(likelihood, now, found.members, taken)
    earlier = np.maximum(earlier, kin[:, None] * _KIN)
    odds = share * ((_ONE_LEG * one * (1 + earlier)).sum(axis=1) + _MIRRORED * earlier.max(axis=1))
    odds += share**2 * _ALL_LEGS * ratio(information, pull) * (1 + earlier.max(axis=1))
    return odds / np.array([level.share for level in levels])[found.label]
