"""Positions and velocities from the delays and Dopplers of all pairs. No common phase is needed.

The strongest unexplained detection is joined with those of other pairs into trial states. The state
that the most further pairs confirm, in range and in rate, is a target and claims their detections.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.reports import Fix, Report
from ..support.arrays import Array
from ..support.errors import InputError
from . import geometry
from .site import station_positions

_PER_PAIR = 64  # the strongest detections of a pair that are used
_TRIALS = 1000  # combinations for one detection
_FAILURES = 24  # detections that lead to no clear target, before the rest are given up
_GATE = 20.0  # chi-square of a range and a rate
_SLACK = 0.04  # bins of error that the survey of the stations adds to the stated ones
_FAINT_DB = 14.0  # false alarms are weaker than this
_CERTAIN_DB = 18.0  # no false alarm is this strong


class _Measurements:
    """The detections of one interval as arrays, strongest first, without the direct paths."""

    def __init__(self, stations: Array, reports: Sequence[Report]) -> None:
        timing = reports[0].timing
        first = min(report.timing.first_symbol for report in reports)
        rows = []
        for report in reports:
            late = (report.timing.first_symbol - first) / timing.symbol_rate
            for d in report.detections:
                if max(d.rx, d.tx) >= len(stations):
                    raise InputError(f"station {max(d.rx, d.tx)} has no position")
                values = (d.range_m - late * d.velocity_mps, d.velocity_mps)
                rows.append((d.snr_db, d.rx, d.tx, *values, d.range_std_m, d.velocity_std_mps))
        table = np.array(sorted(rows, reverse=True)).reshape(-1, 7)
        self.resolution = np.array([timing.range_bin_m, timing.velocity_bin_mps])

        pairs = table[:, 1:3].astype(int)
        beyond = table[:, 3] - np.linalg.norm(np.diff(stations[pairs], axis=1)[:, 0], axis=1) / 2
        near = 4 * table[:, 5:] + 0.25 * self.resolution
        keep = (beyond > near[:, 0]) | ((beyond > -near[:, 0]) & (np.abs(table[:, 4]) > near[:, 1]))
        ordered = pairs[:, 0] * len(stations) + pairs[:, 1]
        for pair in np.flatnonzero(np.bincount(ordered) > _PER_PAIR):
            keep[np.flatnonzero(keep & (ordered == pair))[_PER_PAIR:]] = False

        table, pairs = table[keep], pairs[keep]
        self.snr_db, self.values, self.std = table[:, 0], table[:, 3:5], table[:, 5:]
        self.loose = np.hypot(self.std, _SLACK * self.resolution)
        self.ends = stations[pairs]
        self.pair = ordered[keep]
        self.link = pairs.min(axis=1) * len(stations) + pairs.max(axis=1)  # either direction

    def of(self, index: Array) -> tuple[Array, Array, Array]:
        """The ends, values and loose errors of some measurements."""
        return self.ends[index], self.values[index], self.loose[index]

    def distances(self, states: Array, covariances: Array, index: Array) -> Array:
        """(states, index) chi-square of each measurement, were it from that state."""
        expected, jacobian = geometry.predict(states, self.ends[index])
        spread = ((jacobian @ covariances[:, None]) * jacobian).sum(axis=-1)
        # A state that is barely determined must not explain everything.
        spread = np.clip(spread, 0, 25 * self.loose[index] ** 2)
        return ((self.values[index] - expected) ** 2 / (spread + self.loose[index] ** 2)).sum(
            axis=-1
        )

    def nearest(self, distances: Array, index: Array) -> Array:
        """Of `index`, each pair's nearest measurement within the gate."""
        order = np.argsort(distances)
        inside = index[order[distances[order] < _GATE]]
        return np.sort(inside[np.unique(self.pair[inside], return_index=True)[1]])

    def may_be_noise(self, index: Array) -> bool:
        """Whether these are a few faint ones among so many false alarms that some had to agree."""
        faint = self.snr_db < _FAINT_DB
        return bool(len(index) < 7 and 2 * faint[index].sum() > len(index) and faint.sum() > 18)

    def links(self, index: Array) -> int:
        """How many pairs, counting both directions as one."""
        return len(set(self.link[index].tolist()))


class Localizer:
    """Joins the reports of one interval into targets.

    Args:
        stations: Their positions in metres, in 2D or 3D, or a `Scene`.
    """

    def __init__(self, stations: Any) -> None:
        self.stations = station_positions(stations)
        self._dimensions = self.stations.shape[1]

    def __call__(self, reports: Sequence[Report]) -> tuple[list[Fix], list[str]]:
        """The targets, and notes on what the geometry leaves open."""
        if not any(report.detections for report in reports):
            return [], []
        data = _Measurements(self.stations, reports)
        found, free = self._associate(data)
        fixes = [self._fix(data, state, members) for state, members in found]
        notes = []
        if any(fix.ambiguous for fix in fixes):
            notes.append(
                "the geometry is ambiguous: the stations that see a target lie on one line (in 3D, "
                "one plane), or too few pairs see it"
            )
        if unplaced := int((data.snr_db[free] > _CERTAIN_DB).sum()):
            reason = (
                f"a position in {self._dimensions}D needs {self._dimensions + 1} pairs that agree"
            )
            if fixes:
                reason = "targets of one range and speed are one detection; a longer interval helps"
            notes.append(f"{unplaced} detections fit no target; {reason}")
        return fixes, notes

    def _associate(self, data: _Measurements) -> tuple[list[tuple[Array, Array]], Array]:
        """Each target's state and measurements, and a mask of the measurements left over."""
        free = np.ones(len(data.pair), bool)
        pairs, found = len(set(data.pair.tolist())), []
        doubtful: list[tuple[Array, Array]] = []
        # With no pair to spare nothing confirms a position, so there must be no doubt at all.
        lone = len(free) == pairs and bool((data.snr_db > _CERTAIN_DB).all())
        needed = self._dimensions + (not lone or data.links(free) > self._dimensions)
        for anchor in range(len(free)):
            if not free[anchor] or len(doubtful) >= _FAILURES or data.links(free) < needed:
                continue
            state, members = self._best_state(data, anchor, np.flatnonzero(free))
            if data.may_be_noise(members):
                members = members[:0]
            if data.links(members) >= needed and len(members) >= 0.75 * pairs:
                found.append((state, members))
                free[members] = False
            else:
                doubtful.append((state, members))
        for state, members in sorted(doubtful, key=lambda trial: -len(trial[1])):
            members = members[free[members]]
            if data.links(members) >= needed:
                found.append((state, members))
                free[members] = False
        return found, free

    def _combinations(self, data: _Measurements, anchor: int, index: Array) -> Array:
        """(trials, dimensions): the anchor, with one measurement from each of other links."""
        groups: dict[int, list[int]] = {}
        for i in index[data.link[index] != data.link[anchor]].tolist():
            groups.setdefault(int(data.pair[i]), []).append(i)
        # Of a link's two directions, the one with more detections.
        links = {int(data.link[group[0]]): group for group in sorted(groups.values(), key=len)}
        chosen = list(itertools.combinations(sorted(links.values())[:8], self._dimensions - 1))
        # Spread over the links, since any of them may have missed this target.
        chosen = chosen[:: max(len(chosen) // 6, 1)]
        trials = itertools.chain.from_iterable(itertools.product([anchor], *c) for c in chosen)
        return np.array(list(itertools.islice(trials, _TRIALS)), int).reshape(-1, self._dimensions)

    def _best_state(self, data: _Measurements, anchor: int, index: Array) -> tuple[Array, Array]:
        """The state through `anchor` that the most of `index` confirm, and those measurements."""
        best, best_score = (np.zeros(2 * self._dimensions), index[:0]), 0.0
        trials = self._combinations(data, anchor, index)
        starts = geometry.starting_points(data.ends[trials], data.values[trials, 0].mean(axis=1))
        trials = np.repeat(trials, starts.shape[1], axis=0)
        if not len(trials):
            return best
        states = geometry.intersect(starts.reshape(len(trials), -1), *data.of(trials)[:2])
        misfit, covariances, _ = geometry.linearise(states, *data.of(trials))
        states, covariances = states[misfit < _GATE], covariances[misfit < _GATE]
        distances = np.empty((len(states), len(index)))
        step = max(100_000 // len(index), 1)  # states at a time, which bounds the memory
        for part in (slice(i, i + step) for i in range(0, len(states), step)):
            distances[part] = data.distances(states[part], covariances[part], index)
        support = np.maximum(1.5 - distances / _GATE, 0).sum(axis=1)
        for _ in range(2):
            if not support.any():
                break
            trial = int(support.argmax())
            state, members = states[trial : trial + 1], data.nearest(distances[trial], index)
            # Trials that found the same measurements are the same target.
            support[(distances[:, np.isin(index, members)] < _GATE).all(axis=1)] = 0
            if settled := self._settle(data, state, members, index):
                state, members, chi2 = settled
                spare = 2 * (len(members) - self._dimensions)
                score = len(members) - chi2 / _GATE
                if chi2 < 12 + 2 * spare and score > best_score:
                    best, best_score = (state, members), score
            if len(best[1]) == len(set(data.pair[index].tolist())):
                break
        return best

    def _settle(
        self, data: _Measurements, state: Array, members: Array, index: Array
    ) -> tuple[Array, Array, float] | None:
        """Fit and gate in turn. The state, members and chi-square, if the members come to rest."""
        for _ in range(3):
            if len(members) < self._dimensions:
                break
            state, chi2, covariance = geometry.refine(state, *data.of(members))
            gated = data.nearest(data.distances(state, covariance, index)[0], index)
            if np.array_equal(gated, members):
                return state[0], members, chi2[0]
            members = gated
        return None

    def _fix(self, data: _Measurements, state: Array, members: Array) -> Fix:
        """The best fit to a target's measurements, and any other that is as good."""
        n, (ends, values, loose) = self._dimensions, data.of(members)
        others = geometry.intersect(
            geometry.starting_points(ends, values[:, 0].mean()), ends, values
        )
        states = np.vstack([state, others])
        states = states[geometry.linearise(states, ends, values, loose)[0] < 1e3]
        states, misfit, covariances = geometry.refine(
            np.vstack([state, states]), ends, values, loose
        )
        # Of mirror images, the one above the stations or on the side of positive y comes first.
        order = np.lexsort((-states[:, n - 1].round(1), (misfit - misfit.min()).round(1)))
        spread = np.sqrt(np.abs(np.linalg.eigvalsh(covariances[order[0], :n, :n])).max())
        places: list[Array] = []
        for i in order[misfit[order] < misfit.min() + 9]:
            apart = min(3 * spread, data.resolution[0])
            if all(np.linalg.norm(states[i, :n] - place) > apart for place in places):
                places.append(states[i, :n])

        best, chi2, covariance = (
            part[0] for part in geometry.refine(states[order[:1]], ends, values, data.std[members])
        )
        # Residuals beyond the noise's mean that the errors are larger than stated.
        covariance = covariance * max(1.0, chi2 / (2 * (len(members) - n) + 4))
        std = np.sqrt(np.abs(covariance.diagonal()))
        # Among the echoes of several targets, the fewest pairs that can agree may do so by chance.
        links = data.links(members)
        chance = links <= n + 1 and links < len(set(data.link.tolist()))
        return Fix(
            position_m=tuple(best[:n].tolist()),
            velocity_mps=tuple(best[n:].tolist()),
            position_std_m=tuple(std[:n].tolist()),
            velocity_std_mps=tuple(std[n:].tolist()),
            position_covariance=tuple(map(tuple, covariance[:n, :n].tolist())),
            pairs=len(members),
            ambiguous=len(places) > 1 or chance or bool(std[:n].max() > 2 * data.resolution[0]),
            alternatives_m=tuple(tuple(map(float, place)) for place in places[1:]),
        )
