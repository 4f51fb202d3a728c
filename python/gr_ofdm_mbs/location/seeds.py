"""Sets of echoes that may be one target's, found without any geometry.

Three stations have six links but only three legs, and that alone rules out most sets. Only the
sets that agree best are kept, so their number grows as the echoes' does.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..support.arrays import Array
from .echoes import FAR
from .likelihood import Likelihood

_GATE = np.array([5.5, 1.2])  # how far a car's echo can be from what its others imply, in m and m/s
_FEW, _FOR_EACH = 24, 2  # sets that are kept: so many, and so many for each echo of a link
THIN_PLACES = 6  # echoes of each link from which thin sets are made
_MOST_THIN = 40
_LINK_ENDS = np.array([[0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]])  # in the order that sets have


class _Link(NamedTuple):
    """Echoes as complex numbers of a range and a rate, scaled by the gate; and their places."""

    points: Array
    places: Array

    def nearest(self, wanted: Array) -> tuple[Array, Array]:
        """For each: the place of the nearest point within the gate, or -1; and how far it is."""
        tree = cKDTree(np.c_[self.points.real, self.points.imag])
        apart, nearest = tree.query(np.c_[wanted.real, wanted.imag], distance_upper_bound=1)
        return np.append(self.places, -1)[nearest], np.minimum(apart, 1)


class _Sets(NamedTuple):
    """Their legs, their places in the links of `_LINK_ENDS`, and how badly they agree."""

    legs: Array
    places: Array
    misfit: Array

    def best(self, allowed: Array, most: int) -> "_Sets":
        rows = np.flatnonzero(allowed)
        rows = rows[np.argsort(self.misfit[rows], kind="stable")[:most]]
        return _Sets(*(part[rows] for part in self))


def _pairs(one: int, two: int) -> tuple[Array, Array]:
    return np.divmod(np.arange(one * two), max(two, 1))


@functools.cache
def _bases() -> tuple[Array, ...]:
    """Each choice of links that fixes the legs of three stations, or of two.

    Returns the three links, of which the last is repeated for two stations; the matrix from their
    echoes to the legs; and FAR for the leg that is left open.
    """
    mixes = (_LINK_ENDS.T[..., None] == np.arange(3)).mean(axis=1)
    found = []
    for links in itertools.combinations_with_replacement(range(6), 3):
        known = mixes[list(links)].any(axis=0)
        if links[0] < links[1] and np.linalg.matrix_rank(mixes[list(links)]) == known.sum() == len(
            set(links)
        ):
            found.append((links, np.linalg.pinv(mixes[list(links)]), FAR * ~known))
    return tuple(map(np.array, zip(*found, strict=True)))


class Seeds:
    """Searches the echoes that are `free`.

    Each search returns (n, stations) ranges, with FAR for the unknown ones, and (n, links) members.
    """

    def __init__(self, likelihood: Likelihood, free: Array) -> None:
        self._echoes, self._ratios, self._free = likelihood.echoes, likelihood.ratios, free
        errors = np.sort(self._echoes.variances[free], axis=0)
        self._gate = np.sqrt(_GATE**2 + 25 * errors[len(errors) // 2])
        self._points = (self._echoes.values @ ([1, 1j] / self._gate)).astype(np.complex64)
        self._most = _FEW + _FOR_EACH * int(free.sum(axis=1).max())

    def _link(self, a: int, b: int) -> _Link:
        link = self._echoes.link_of[a, b]
        places = np.flatnonzero(self._free[link] & (link >= 0))
        return _Link(self._points[link, places], places)

    def _possible(self, stations: list[int], legs: Array) -> Array:
        """Whether each two known legs make a triangle with their baseline."""
        places, ranges = self._echoes.stations[stations], legs.real
        baselines = np.linalg.norm(places[:, None] - places, axis=2) / self._gate[0]
        one, two = ranges[:, None], ranges[..., None]
        fits = (one + two > baselines - 1) & (np.abs(one - two) < baselines + 1)
        return (fits | (one + two > FAR / 2)).all(axis=(1, 2))

    def _two(self, r: int, t: int) -> _Sets:
        """From the links rr, rt and tt."""
        rr, tt = self._link(r, r), self._link(t, t)
        i, j = _pairs(len(rr.points), len(tt.points))
        between, misfit = self._link(r, t).nearest((rr.points[i] + tt.points[j]) / 2)
        sets = _Sets(
            np.transpose([rr.points[i], tt.points[j]]),
            np.transpose([rr.places[i], between, tt.places[j]]),
            misfit,
        )
        return sets.best((misfit < 1) & self._possible([r, t], sets.legs), self._most)

    def _third(self, stations: list[int], sets: _Sets) -> _Sets:
        """Each set with each leg of a third station on which two of rs, ts and ss agree."""
        links, parts = [self._link(a, stations[2]) for a in stations], []
        for source in range(2):
            i, j = _pairs(len(sets.legs), len(links[source].points))
            leg = 2 * links[source].points[j] - sets.legs[i, source]
            places, misfit = np.full((len(i), 3), -1), sets.misfit[i] + source
            places[:, source] = links[source].places[j]
            for other in range(source + 1, 3):
                wanted = leg if other == 2 else (leg + sets.legs[i, other]) / 2
                places[:, other], apart = links[other].nearest(wanted)
                misfit += apart
            kept = np.flatnonzero(np.maximum(places[:, source + 1], places[:, 2]) >= 0)
            legs = np.hstack([sets.legs[i[kept]], leg[kept, None]])
            parts.append((legs, np.hstack([sets.places[i[kept]], places[kept]]), misfit[kept]))
        sets = _Sets(*map(np.concatenate, zip(*parts, strict=True)))
        return sets.best(sets.misfit >= 0, self._most)

    def _spread(self, legs: Array, places: Array, stations: list[int]) -> tuple[Array, Array]:
        ranges = np.full((len(legs), len(self._echoes.stations)), FAR)
        ranges[:, stations] = legs.real * self._gate[0]
        a, b = np.take(stations, _LINK_ENDS[:, : places.shape[1]])
        members = np.full((len(legs), len(self._echoes.links) + 1), -1)
        members[:, self._echoes.link_of[a, b]] = places
        return ranges, members[:, :-1]

    def full(self, stations: list[int]) -> tuple[Array, Array]:
        """Sets with all three links of the first two stations, and two more if there is a third."""
        sets = self._two(*stations[:2])
        sets = self._third(stations, sets) if len(stations) == 3 else sets
        return self._spread(sets.legs, sets.places, stations)

    def thin(self, stations: list[int]) -> tuple[Array, Array]:
        """Sets with any two or more links of two or three stations, from their strongest echoes."""
        points = np.full((6, THIN_PLACES), -FAR, np.complex64)
        places, ratios = np.full(points.shape, -1), np.zeros(points.shape)
        for k, (a, b) in enumerate(np.take(stations, _LINK_ENDS.T[: 3 * len(stations) - 3])):
            link = _Link(*(part[:THIN_PLACES] for part in self._link(a, b)))
            points[k, : len(link.points)], places[k, : len(link.places)] = link
            ratios[k, : len(link.places)] = self._ratios[self._echoes.link_of[a, b], link.places]
        links, matrices, open_legs = _bases()
        one, two, three = (places >= 0)[links.T]
        distinct = (links[:, 1] < links[:, 2])[:, None, None] | np.eye(THIN_PLACES, dtype=bool)
        basis, *picks = np.nonzero(
            one[..., None, None] & (two[..., None] & three[:, None] & distinct)[:, None]
        )
        legs = np.einsum("nij,nj->ni", matrices[basis], points[links[basis], np.transpose(picks)])
        legs = (legs + open_legs[basis])[:, : len(stations)].astype(np.complex64)
        legs = legs[self._possible(stations, legs)]

        ends = _LINK_ENDS[:, : 3 * len(stations) - 3]
        apart = np.abs(
            ((legs[:, ends[0]] + legs[:, ends[1]]) / 2)[..., None] - points[: ends.shape[1]]
        )
        nearest, hit = (np.arange(ends.shape[1]), apart.argmin(axis=2)), apart.min(axis=2) < 1
        # Each leg costs what one ordinary echo gives.
        merit = ((ratios[nearest] - 3 * apart.min(axis=2).clip(0, 1) ** 2) * hit).sum(axis=1)
        merit -= ratios.sum() / max(np.count_nonzero(ratios), 1) * (legs.real < FAR / 2).sum(axis=1)
        found, order = np.where(hit, places[nearest], -1), np.argsort(-merit, kind="stable")
        firsts = np.unique(
            found[order] @ (len(self._free[0]) + 1) ** np.arange(ends.shape[1]), return_index=True
        )[1]
        kept = order[np.sort(firsts)[:_MOST_THIN]]
        return self._spread(legs[kept], found[kept], stations)
