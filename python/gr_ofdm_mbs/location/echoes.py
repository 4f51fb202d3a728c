"""The detections of one interval, by link.

A link is two stations, in either direction, or one with itself. Both directions of a link see the
same paths, true or false, so together they are one echo and one piece of evidence.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from operator import attrgetter

import numpy as np

from ..results.reports import Detection
from ..support.arrays import Array
from ..support.errors import InputError
from .bearings import Bearings

FAR = 1e7  # the range and the rate of an empty place in a table
PER_PAIR = 128  # the strongest detections of a pair that are used
_SAME = np.array([3.0, 0.6])  # how far the two directions can be apart on one car, in m and m/s
_STILL_BINS = 0.04  # of speed, which clutter shows through a real radio
_WINDOW_MPS = 5.0  # of rate on either side, over which the density of clutter is counted
_ANY_RANK = 0.25  # the share of targets' echoes that are no earlier or stronger than clutter's
LEAST_SPAN_M = 50.0
_FALSE_ALARMS = 0.01  # their share among weak echoes
_CERTAIN_DB = 18.0  # no false alarm is this strong
_ROW = attrgetter(
    "rx", "tx", "snr_db", "range_m", "velocity_mps", "range_std_m", "velocity_std_mps"
)


def rows_of(detections: Sequence[Detection]) -> Array:
    """(n, 7): the two stations, the SNR, the range and its rate, and the errors of those."""
    return np.fromiter(chain.from_iterable(map(_ROW, detections)), float).reshape(-1, 7)


class Echoes:
    """Tables of (links, places), strongest first. The last place of each link is always empty.

    Args:
        stations: Their positions.
        detections: Those of the direct paths are left out.
        late_s: For each station that listened, how much later its interval is than the first.
        bins: The size of a range bin and of a speed bin.

    Attributes:
        links: (links, 2) stations, of the links that someone was listening to.
        link_of: (stations, stations), or -1.
        values: (links, places, 2) ranges and rates.
        variances: As `values`.
        pairs: How many directions saw each echo; 0 for an empty place.
        two_way: (links,): whether both directions were listened to.
        still: Echoes that do not move.
        solid: Echoes that no noise could have made.
        log_density: Of other echoes like it around it, for each metre and metre a second.
        bearings: None if no detection has one.
        sights: (links, places, 2): each direction's row in `bearings`, or -1.
    """

    def __init__(
        self,
        stations: Array,
        detections: Sequence[Detection],
        late_s: Mapping[int, float],
        bins: Array,
    ) -> None:
        count = len(stations)
        rows = rows_of(detections)
        if (last := int(max(rows[:, :2].max(initial=0), *late_s, 0))) >= count:
            raise InputError(f"station {last} has no position")
        self.stations, self.bins = np.ascontiguousarray(stations, float), bins
        self.listening = np.zeros(count, bool)
        self.listening[[*late_s, *np.unique(rows[:, 0]).astype(int)]] = True
        heard = np.triu(self.listening[:, None] | self.listening)
        self.links = np.array(np.argwhere(heard), np.int64, order="C")
        self.link_of = np.full((count, count), -1)
        self.link_of[heard] = self.link_of.T[heard] = np.arange(len(self.links))
        self.two_way = self.listening[self.links].all(axis=1) & (np.ptp(self.links, axis=1) > 0)

        for station, late in late_s.items():
            if late:
                rows[:, 3] -= late * rows[:, 4] * (rows[:, 0] == station)
        beamed = any(d.bearing_deg is not None for d in detections)
        self.bearings = Bearings(detections, self.stations) if beamed else None
        rows = np.c_[rows, np.arange(len(rows))]
        self._join(self._by_direction(rows[(np.abs(rows) < FAR / 10).all(axis=1)]))
        self.real = self.pairs > 0
        blur = 3 * np.sqrt(self.variances[..., 1]) + _STILL_BINS * bins[1]
        self.still = self.real & (np.abs(self.values[..., 1]) < blur)
        self.solid = (self.pairs > 1) | (self.snr_db > _CERTAIN_DB)
        self._count_clutter(blur)
        if len(self.links) > 1:
            self._rank()
        else:  # a lone station has no other use for an echo, so only false alarms are clutter
            self.log_density += np.log(_FALSE_ALARMS) * (1 + self.solid)

    def _by_direction(self, rows: Array) -> Array:
        """(2, links, places, 6): the SNR, the values, their errors, and the detection's number."""
        rx, tx = rows[:, :2].T.astype(int)
        beyond = rows[:, 3] - np.linalg.norm(self.stations[rx] - self.stations[tx], axis=1) / 2
        near = np.maximum(3 * rows[:, 5:7], self.bins / 4)
        moves = np.abs(rows[:, 4]) > near[:, 1]
        kept = (beyond > near[:, 0]) | (moves & (beyond > -near[:, 0] - _SAME[0] / 2))
        rows, side = rows[kept], ((rx > tx) * len(self.links) + self.link_of[rx, tx])[kept]
        order = np.lexsort((rows[:, 3], -rows[:, 2], side))
        rows, side = rows[order], side[order]
        place = np.arange(len(side)) - np.searchsorted(side, side)
        kept = place < PER_PAIR
        table = np.empty((2 * len(self.links), place[kept].max(initial=0) + 1, 6))
        table[:] = -np.inf, FAR, FAR, 1, 1, -1
        table[side[kept], place[kept]] = rows[kept, 2:]
        table[..., 3:5] = np.maximum(table[..., 3:5], 1e-6)
        return table.reshape(2, len(self.links), -1, 6)

    def _join(self, table: Array) -> None:
        """Two detections are one echo if each is the other's nearest, and they are near enough."""
        snr_db, values, variances = table[..., 0], table[..., 1:3], table[..., 3:5] ** 2
        pairs = np.isfinite(snr_db).astype(int)
        sights = np.stack([table[..., 5], np.full(pairs.shape, -1)], axis=-1).astype(int)
        gates = _SAME**2 + 9 * (variances[0][:, :, None] + variances[1][:, None])
        apart = ((values[0][:, :, None] - values[1][:, None]) ** 2 / gates).sum(axis=-1)
        link, place = np.nonzero(pairs[0])
        other = apart.argmin(axis=2)[link, place]
        same = (apart.argmin(axis=1)[link, other] == place) & (apart[link, place, other] < 1)
        one, two = (0, link[same], place[same]), (1, link[same], other[same])
        total, gap = variances[one] + variances[two], values[two] - values[one]
        # What the errors do not explain of the gap is the target's own size, which both share.
        excess = np.maximum(gap**2 - 4 * total, 0) / 2
        values[one] += gap * (variances[one] + excess) / (total + 2 * excess)
        variances[one] = variances[one] * variances[two] / total + excess / 2
        snr_db[one], pairs[one] = np.maximum(snr_db[one], snr_db[two]), 2
        second, first = (*one, 1), (*two, 0)
        sights[second] = sights[first]
        sights[two] = -1
        snr_db[two], values[two], variances[two], pairs[two] = -np.inf, FAR, 1, 0

        places = int((pairs > 0).sum(axis=(0, 2)).max(initial=0))
        order = np.argsort(-np.hstack(list(snr_db)), axis=1, kind="stable")
        order = np.c_[order[:, :places], np.zeros(len(order), int)]
        index = order // table.shape[2], np.arange(len(order))[:, None], order % table.shape[2]
        self.snr_db, self.values, self.variances, self.pairs = (
            np.ascontiguousarray(part[index]) for part in (snr_db, values, variances, pairs)
        )
        self.sights = sights[index]
        self.sights[:, -1] = -1
        self.snr_db[:, -1], self.values[:, -1], self.pairs[:, -1] = -np.inf, FAR, 0

    def _count_clutter(self, blur: Array) -> None:
        """Any echo but a target's own is clutter to it, other targets' included."""
        self.log_density = np.zeros(self.real.shape)
        ranges, rates = self.values[..., 0], self.values[..., 1]
        self.span_m = max(float(ranges[self.real].max(initial=0)), LEAST_SPAN_M)
        window = max(_WINDOW_MPS, 3 * self.bins[1])
        lone = self.two_way[:, None] & (self.pairs == 1)
        for kind, links in ((self.real & ~lone, len(self.links)), (lone, self.two_way.sum())):
            for still in (False, True):
                if not (count := np.count_nonzero(chosen := kind & (self.still == still))):
                    continue
                own = rates[chosen]
                around = np.searchsorted(np.sort(own), np.add.outer([-window, window], own))
                density = count / blur[chosen] if still else (around[1] - around[0]) / window
                others = max(1 - 0.9 * links / np.count_nonzero(self.real), 0.1)
                self.log_density[chosen] = np.log(others * density / (2 * links * self.span_m))

    def _rank(self) -> None:
        """An echo by way of a wall comes after a stronger one, so a target's has few before it."""
        moving = self.real & ~self.still
        ranges = np.where(moving, self.values[..., 0], FAR)
        before = (ranges[:, None] < ranges[..., None]) & (
            self.snr_db[:, None] > self.snr_db[..., None]
        )
        weights = (1.0 + before.sum(axis=2)) ** -2 * moving
        weights *= (moving.sum(axis=1) / np.maximum(weights.sum(axis=1), 1))[:, None]
        self.log_density -= np.log(np.where(moving, _ANY_RANK + (1 - _ANY_RANK) * weights, 1))

    def of(self, table: Array, members: Array) -> Array:
        """From a table, the entries that (n, links) `members` name. -1 names an empty place."""
        return table[np.arange(len(self.links)), members]

    def taken_by(self, members: Array) -> Array:
        """A table of whether any row of `members` names an echo."""
        taken = np.zeros(self.real.shape, bool)
        taken[np.arange(len(self.links)), members] = True
        return taken & self.real
