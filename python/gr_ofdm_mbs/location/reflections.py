"""Whether a target is rather an image, made by legs that go by way of walls.

Walls give a station further legs to a target, and every mix of legs is an echo, so all links can
agree on a ghost. Legs by way of walls fit the geometry only by chance. And a true leg is its
station's shortest, so a ghost gives itself away by mixing with shorter legs.
"""

import numpy as np

from ..support.arrays import Array
from . import model
from .likelihood import Hypotheses, Likelihood

# With nothing but unexplained echoes, for each true target: ghosts with a given leg by way of a
# wall, ghosts with all legs so, and mirror images. They fall with the share of such echoes.
_ONE_LEG, _ALL_LEGS, _MIRRORED = 0.3, 2.0, 0.05
_FEWEST_WALLS = 0.1  # the least share of such echoes that is assumed, where bearings can tell
_KNOWN = 0.3  # the chance that a ghost's shorter legs are those of a target that was found
_DETOUR_M = 30.0  # the scale of what a wall adds to a leg
_LEAST_DETOUR_M = 6.0  # a leg that differs by less is another part of the same car
_WEAKER_DB = 6.0  # a direct leg's echo is at most this much weaker than a reflected one's
_MIX_SEEN, _MIX_BLUR = 0.6, np.array([1.0, 0.15])  # the chance of a mix, and its further error
_MOTION_MPS = 0.5  # the error of a car's velocity
_MOST_TRIALS, _MOST_CELLS = 2000, 1 << 14
_CERTAIN = 50.0  # the largest log ratio


class _Evidence:
    """Log-likelihood ratios that some targets are ghosts. `taken` are trusted targets' echoes."""

    def __init__(self, likelihood: Likelihood, found: Hypotheses, taken: Array) -> None:
        self._likelihood, self._echoes = likelihood, likelihood.echoes
        self._found, self._members, self._taken = found, found.members, taken
        self._view, self._seen = likelihood.view(found), likelihood.seen(found.members)
        self._own = np.arange(taken.shape[1]) == found.members[..., None]
        # The pairs of a target and a trusted one that is nearer to each station that sees it.
        ranges = self._view.legs[..., 0]
        behind = ranges[:, None] - ranges
        later = ((behind > -_LEAST_DETOUR_M / 2) | ~self._seen[:, None]).all(axis=2)
        later &= (behind > _LEAST_DETOUR_M).any(axis=2) & (self._own & taken).any(axis=(1, 2))
        most = _MOST_TRIALS // len(taken) + 1
        self._image, self._source = (part[:most] for part in np.nonzero(later))
        self._behind = behind[self._image, self._source] > _LEAST_DETOUR_M

    def detours(self) -> tuple[Array, Array]:
        """That one station's leg is off by a Gaussian detour, for each; and that all are."""
        found, (count, stations) = self._found, self._seen.shape
        weights, errors, slopes = self._likelihood.weighted(self._view, self._members)
        speeds = np.linalg.norm(found.states[:, found.states.shape[1] // 2 :], axis=1)
        scales = weights * np.c_[np.full(count, _DETOUR_M), 0.6 * speeds][:, None]
        by_leg = self._likelihood.ends[:, None, :, None] * np.eye(2)[:, None]
        pulls = (scales[..., None, None] * by_leg).reshape(count, -1, 2 * stations).swapaxes(1, 2)
        shared = pulls @ slopes
        information = pulls @ pulls.swapaxes(1, 2) + np.eye(2 * stations)
        information -= shared @ found.covariances @ shared.swapaxes(1, 2)
        pull = (pulls @ errors[..., None])[..., 0]

        def integral(matrix: Array, vector: Array) -> Array:
            """It is capped, since an echo that is far off is more likely an outlier."""
            gain = (np.linalg.solve(matrix, vector[..., None])[..., 0] * vector).sum(axis=-1)
            return np.minimum((gain - np.linalg.slogdet(matrix)[1]) / 2, 1)

        blocks = np.einsum("ksisj->ksij", information.reshape(count, stations, 2, stations, 2))
        one = np.where(self._seen, integral(blocks, pull.reshape(count, stations, 2)), -np.inf)
        return one, integral(information, pull)

    def aimed(self) -> Array:
        """That its bearings point at it, which a ghost's do only if it is a mirror image.

        The bearings at one station err together, and so count as one. A place that rests on one
        station's bearing has nothing to check that against.
        """
        assert self._echoes.bearings
        rows = self._echoes.of(self._echoes.sights, self._members)
        at = self._echoes.bearings.receivers[rows][..., None] == np.arange(self._seen.shape[1])
        at &= self._echoes.bearings.known[rows][..., None]
        ratios = self._likelihood.sighted(self._found).log_ratios[..., None] * at
        each = ratios.sum(axis=(1, 2)) / np.maximum(at.sum(axis=(1, 2)), 1)
        return each.sum(axis=1) * (self._seen.sum(axis=1) > 1)

    def _other_leg(
        self, row: Array, link: Array, place: Array, barred: Array
    ) -> tuple[Array, Array]:
        """(n, 2): that an echo is the mix of a target's leg with a further one, at either end.

        That leg then has an echo in each other link of its station, but none of those `barred`.
        Returns the stations too.
        """
        echoes, legs, blur = self._echoes, self._view.legs, self._view.blur
        ratios, ends = self._likelihood.ratios, echoes.links[link]
        station, other = ends.ravel(), ends[:, ::-1].ravel()
        row, link, place = (part.repeat(2) for part in (row, link, place))
        leg, each = 2 * echoes.values[link, place] - legs[row, other], np.arange(len(row))
        fastest = np.abs(legs[..., 1]).max(axis=1)[row] + model.SPEED_MPS / 3
        log = np.log(4 * np.pi / (legs[row, station, 0] * fastest)) + ratios[link, place]
        log[(leg[:, 0] < 0) | (np.abs(leg[:, 1]) > 2 * fastest)] = -np.inf

        # Its mixes with each of the target's legs, and last its echo with itself.
        links = np.c_[echoes.link_of[station], echoes.link_of[station, station]]
        expected = np.concatenate([(leg[:, None] + legs[row]) / 2, leg[:, None]], axis=1)
        errors = (echoes.variances[link, place] + blur[row, link])[:, None]
        spread = errors * np.append(np.ones(legs.shape[1]), 4)[:, None] + blur[row[:, None], links]
        variances = spread[:, :, None] + echoes.variances[links]
        misfit = ((echoes.values[links] - expected[:, :, None]) ** 2 / variances).sum(axis=3)
        found = np.exp(ratios[links] - misfit / 2) / np.sqrt(variances.prod(axis=3))
        found *= ~self._own[row[:, None], links]
        found[:, :-1] *= ~barred[links[:, :-1]]
        found[each, -1, np.where(station == other, place, -1)] = 0
        counts = (links >= 0) & np.c_[self._members[row[:, None], links[:, :-1]] >= 0, each >= 0]
        counts[each, other] = False
        log += (np.log(1 - model.DETECTED + found.max(axis=2)) * counts).sum(axis=1)
        return log.reshape(-1, 2), ends

    def shorter_legs(self) -> Array:
        """(targets, stations): that an unexplained echo before its own is from a shorter leg."""
        echoes, members = self._echoes, self._members
        early = echoes.values[..., 0] < self._view.expected[..., :1] - _LEAST_DETOUR_M / 2
        early &= echoes.snr_db > echoes.of(echoes.snr_db, members)[..., None] - _WEAKER_DB
        early &= (members >= 0)[..., None] & ~self._own & ~self._taken & ~echoes.still
        most = min(_MOST_TRIALS, _MOST_CELLS // echoes.real[: len(echoes.stations)].size + 1)
        place, row, link = (part[:most] for part in np.nonzero(early.transpose(2, 0, 1)))
        result = np.full(self._seen.shape, -np.inf)
        if len(row):
            log, stations = self._other_leg(row, link, place, self._taken)
            np.maximum.at(result, (row[:, None], stations), log)
        return result

    def _mixes_with_source(self) -> Array:
        """For each pair: that their legs mix, in echoes whose places are known in advance."""
        image, source, view = self._image, self._source, self._view
        total, used = np.zeros(len(image)), self._taken | self._echoes.still | self._own[image]
        spread = (view.blur[image] + view.blur[source]) / 2 + _MIX_BLUR**2
        for turn, (own, other) in enumerate((self._echoes.links.T, self._echoes.links.T[::-1])):
            expected = (view.legs[image][:, own] + view.legs[source][:, other]) / 2
            found = np.where(used, -np.inf, self._likelihood.matches(expected, spread)).max(axis=2)
            found += np.log(_MIX_SEEN * (1 - model.DETECTED) / model.DETECTED)
            telling = (self._behind & self._seen[image])[:, own] & self._seen[source][:, other]
            telling &= (own != other) | (turn == 0)
            total += (np.logaddexp(np.log(1 - _MIX_SEEN), found) * telling).sum(axis=1)
        return total

    def _made_of_mixes(self) -> Array:
        """For each pair: that the image's echoes are the source's legs, mixed with longer ones."""
        echoes, members = self._echoes, self._members
        levels = echoes.of(echoes.snr_db, members)
        weaker = (members[self._image] >= 0) & (
            levels[self._image] < levels[self._source] - _WEAKER_DB / 2
        )
        pair, link = np.nonzero(weaker)
        place = members[self._image[pair], link]
        log = self._other_leg(self._source[pair], link, place, np.zeros_like(self._taken))[0]
        each = np.full(weaker.shape, np.log(1 - _MIX_SEEN))
        each[pair, link] = np.logaddexp(each[pair, link], np.log(_MIX_SEEN) + log.max(axis=1))
        return (each * (members[self._image] >= 0)).sum(axis=1) / 2  # two echoes show each leg

    def _mirrored_motion(self) -> Array:
        """For each pair: that one moves as the other does in a wall halfway between them."""
        states = self._found.states
        place, velocity = (states[:, k] + 1j * states[:, k + 1] for k in (0, states.shape[1] // 2))
        apart, own = place[self._image] - place[self._source], velocity[self._source]
        expected = -own.conj() * np.exp(2j * np.angle(apart))
        variance = _MOTION_MPS**2 + (_LEAST_DETOUR_M / 2 * np.abs(own)) ** 2 / (
            np.abs(apart) ** 2 + 1
        )
        others = np.abs(own) ** 2 + variance  # the spread of velocities that are unrelated
        return np.log(others / variance) - np.abs(velocity[self._image] - expected) ** 2 / (
            2 * variance
        )

    def kinship(self) -> Array:
        """That each is the image of a trusted target."""
        result = np.full(len(self._found), -np.inf)
        if len(self._image):
            mixes = np.maximum(self._mixes_with_source(), self._made_of_mixes())
            mirrored = self._mirrored_motion() + np.maximum(mixes, 0) - np.log(_KNOWN)
            np.maximum.at(result, self._image, np.logaddexp(mixes, mirrored))
        return result


def ghost_odds(
    likelihood: Likelihood, found: Hypotheses, taken: Array, levels: list[model.Level]
) -> Array:
    """Each one's odds of having legs by way of walls. `taken` are trusted targets' echoes."""
    echoes = likelihood.echoes
    telling = echoes.solid & ~echoes.still
    unexplained = np.count_nonzero(telling & ~taken & ~echoes.taken_by(found.members))
    if not ((unexplained or echoes.bearings) and len(found)) or len(echoes.links) < 2:
        return np.zeros(len(found))
    share = unexplained / max(np.count_nonzero(telling), 1)
    evidence, astray = _Evidence(likelihood, found, taken), np.ones(len(found))
    if echoes.bearings:
        share, astray = max(share, _FEWEST_WALLS), np.exp(-evidence.aimed())
    one, every = map(np.exp, evidence.detours())
    shorter = np.maximum(evidence.shorter_legs(), evidence.kinship()[:, None] + np.log(_KNOWN))
    shorter = np.exp(np.minimum(shorter, _CERTAIN))
    odds = _ONE_LEG * (one * (1 + shorter)).sum(axis=1)
    odds += share * _ALL_LEGS * every * (1 + shorter.max(axis=1))
    odds = odds * astray + _MIRRORED * shorter.max(axis=1)
    return share * odds / np.array([level.share for level in levels])[found.label]
