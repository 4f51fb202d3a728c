"""Sets of echoes that may be one target's, found without any geometry.

Three stations have six links but only three legs, and that alone rules out most sets.
"""

import numpy as np

from ..support.arrays import Array
from .echoes import FAR, Echoes

_GATE = np.array([5.5, 1.2])  # how far a car's echo can be from what its others imply, in m and m/s
_CELLS = 1 << 20  # comparisons that are made at once
_WEAK_PLACES = 6  # echoes of each link from which thin sets are made
_MOST_THIN = 40


class Seeds:
    """Searches the echoes that are `free`. A range and a rate are one complex number here."""

    def __init__(self, echoes: Echoes, free: Array) -> None:
        self._echoes, self._free = echoes, free
        self._gate = np.sqrt(_GATE**2 + 25 * np.median(echoes.variances[free], axis=0))

    def _points(self, a: int, b: int, most: int | None) -> tuple[Array, Array]:
        """A link's echoes, scaled by the gate, and their places."""
        link = self._echoes.link_of[a, b]
        places = np.flatnonzero(self._free[link] & (link >= 0))[:most]
        return (self._echoes.values[link, places] @ ([1, 1j] / self._gate)).astype(np.complex64), places

    @staticmethod
    def _nearest(wanted: Array, points: Array, places: Array) -> Array:
        """For each of `wanted`, the place of the nearest point within the gate, or -1."""
        found = np.full(len(wanted), -1)
        step = _CELLS // max(len(points), 1)
        for start in range(0, len(wanted) * bool(len(points)), step):
            part = wanted[start : start + step]
            rows, columns = np.nonzero(np.abs(part.imag[:, None] - points.imag) < 1)
            apart = np.abs(part[rows] - points[columns])
            order = np.argsort(-apart)[np.count_nonzero(apart >= 1) :]
            found[start + rows[order]] = places[columns[order]]  # the nearest is written last
        return found

    def _two(self, r: int, t: int, thin: bool) -> tuple[Array, Array]:
        """(n, 2) legs, and (n, 3) places in the links rr, rt and tt; of which `thin` may miss one."""
        rr, rt, tt = (self._points(a, b, _WEAK_PLACES if thin else None) for a, b in ((r, r), (r, t), (t, t)))
        legs, members = [], []
        for lacking, (one, two) in enumerate(((rt, tt), (rr, tt), (rr, rt))):
            if lacking != 1 and not thin:
                continue
            i, j = np.divmod(np.arange(len(one[0]) * len(two[0])), max(len(two[0]), 1))
            a, b = one[0][i], two[0][j]
            third = (2 * a - b, (a + b) / 2, 2 * b - a)[lacking]
            places = [one[1][i], two[1][j]]
            places.insert(lacking, self._nearest(third, *rt) if lacking == 1 else 0 * i - 1)
            legs.append(np.c_[third if lacking == 0 else a, third if lacking == 2 else b])
            members.append(np.transpose(places))
        ends, found = np.concatenate(legs), np.concatenate(members)
        baseline = np.linalg.norm(np.diff(self._echoes.stations[[r, t]], axis=0)) / self._gate[0]
        possible = (ends.real.sum(axis=1) > baseline - 1) & (np.ptp(ends.real, axis=1) < baseline + 1)
        kept = possible & (thin | (found >= 0).all(axis=1))
        return ends[kept], found[kept]

    def _third(self, stations: list[int], ends: Array, found: Array, thin: bool) -> tuple[Array, Array]:
        """Each set with each leg of a third station: (n, 3) legs, and places in rs, ts and ss too."""
        r, t, s = stations
        links = [self._points(a, s, _WEAK_PLACES if thin else None) for a in (r, t, s)]
        legs, members = [], []
        for source in range(3 if thin else 2):
            i, j = np.divmod(np.arange(len(ends) * len(links[source][0])), max(len(links[source][0]), 1))
            leg = links[source][0][j] if source == 2 else 2 * links[source][0][j] - ends[i, source]
            places = np.full((len(i), 3), -1)
            places[:, source] = links[source][1][j]
            for other in range(source + 1, 3):
                wanted = leg if other == 2 else (leg + ends[i, other]) / 2
                places[:, other] = self._nearest(wanted, *links[other])
            kept = (places >= 0).sum(axis=1) > (not thin)
            legs.append(np.c_[ends[i[kept]], leg[kept]])
            members.append(np.c_[found[i[kept]], places[kept]])
        return np.concatenate(legs), np.concatenate(members)

    def _spread(self, legs: Array, found: Array, stations: list[int]) -> tuple[Array, Array]:
        """(n, all stations) ranges, with FAR for the unknown ones, and (n, all links) members."""
        ranges = np.full((len(legs), len(self._echoes.stations)), FAR)
        ranges[:, stations] = legs.real * self._gate[0]
        a, b = np.take(stations, [[0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]], mode="clip")[:, : found.shape[1]]
        members = np.full((len(legs), len(self._echoes.links) + 1), -1)
        members[:, self._echoes.link_of[a, b]] = found
        return ranges, members[:, :-1]

    def find(self, stations: list[int], thin: bool) -> tuple[Array, Array]:
        """Ranges and members of sets among two or three stations.

        A full set has five or six of three stations' links. A thin one has fewer, and is made of
        each link's strongest echoes alone, so that their number stays bounded.
        """
        sets = []
        for turn in range(3 if len(stations) == 3 else 1):
            order = stations[turn:] + stations[:turn]
            ends, found = self._two(order[0], order[1], thin)
            if thin or len(order) == 2:
                sets.append(self._spread(ends, found, order[:2]))
            if len(order) == 3:
                sets.append(self._spread(*self._third(order, ends, found, thin), order))
        ranges, members = (np.concatenate(part) for part in zip(*sets, strict=True))
        keys = np.ascontiguousarray(members, np.int16).view(f"V{2 * members.shape[1]}")
        kept = np.unique(keys.ravel(), return_index=True)[1]
        if thin:  # those that the most echoes confirm, and then the strongest
            spare = (members[kept] >= 0).sum(axis=1) - (ranges[kept] < FAR).sum(axis=1)
            rank = np.maximum(members[kept], 0).sum(axis=1)
            kept = kept[np.lexsort((rank, -spare))[: _MOST_THIN]]
        return ranges[kept], members[kept]
