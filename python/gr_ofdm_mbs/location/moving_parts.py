"""Echoes of rotors and limbs, which are at a body's place but not at its rate.

Bodies lie anywhere in a pair's ranges and bearings, as a Poisson process. A few have moving parts,
whose echoes lie where the body's does, at any rate. The body's echo mostly stands out among them,
but may be missing, as when it hovers and clutter is removed.

So each echo in another's company multiplies the odds that they are one body's, by the density of
their agreement over the density of bodies. A rotor's lines settle that within one pair. One or two
echoes do not, since targets often cross one another's ranges. Those are left to the tracker.
"""

import math
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from ..results.reports import Detection
from ..support.arrays import Array
from ..waveform.wrapping import wrapped
from .echoes import FAR, LEAST_SPAN_M, PER_PAIR, rows_of
from .geometry import predict

_WITH_PARTS = 0.05  # the odds that a body has parts that show
_SHOWN = 0.5  # the chance that a link shows any company, and that it shows one more echo
_LINES = 4  # the fewest echoes in a company that can have two bodies
_REACH_M = 0.3  # how far parts lie from their body
_SURE = 100.0  # the odds from which one pair's word is enough to leave echoes out
_FEWEST_BODIES = 3  # of a pair, in their density
_STILL_MPS = 0.07, 1.0  # the least and the most rate that passes for none
_BLUR_M = 0.5  # of the range that a track expects
_GATE = 12.0  # chi-square of such an echo, and of two ranges that may be one


def _bearing_ratios(echoes: list[Detection], own: Array, other: Array) -> Array | float:
    """The density of each agreement in bearing, over that of half a circle."""
    bearings = [echo.bearing_deg for echo in echoes]
    if all(bearing is None for bearing in bearings):
        return 1.0
    choices = np.array(list(zip_longest(*(e.other_bearings_deg or () for e in echoes))), float)
    choices = np.radians(np.vstack([np.array(bearings, float), *choices]))  # NaN: there is none
    errors = np.radians([echo.bearing_std_deg or 0 for echo in echoes])
    reach = _REACH_M / np.maximum([echo.range_m for echo in echoes], 1)
    variances = errors[own] ** 2 + errors[other] ** 2 + reach[own] * reach[other]
    apart = np.fmin.reduce(np.abs(wrapped(choices[0, own] - choices[:, other])))
    density = np.exp(-(apart**2) / variances / 2) / np.sqrt(math.tau * variances)
    ratios = np.pi * density / np.maximum(np.isfinite(choices).sum(axis=0), 1)[other]
    return np.where(np.isnan(apart) | (variances > 1), 1, ratios)


class MovingParts:
    """Tells rotors and limbs from bodies, in the detections of one interval.

    The echoes are kept pair by pair, and in each the strongest first.
    """

    def __init__(self, stations: Array, detections: Sequence[Detection]) -> None:
        self._stations, self._detections = stations, detections
        rows = rows_of(detections)
        keys = (rows[:, 0] * len(stations) + rows[:, 1]).astype(int)
        usable = (np.abs(rows) < FAR).all(axis=1) & (rows[:, :2] < len(stations)).all(axis=1)
        order = np.lexsort((-rows[:, 2], keys))
        order = order[usable[order]]  # `Echoes` refuses or ignores the others
        order = order[np.arange(len(order)) - keys[order].searchsorted(keys[order]) < PER_PAIR]
        self._order, rows = order, rows[order]
        _, self._firsts, self._pair = np.unique(keys[order], True, True)
        self._ends = rows[self._firsts, :2].astype(int)
        self._values, self._variances = rows[:, 3:5], rows[:, 5:] ** 2 + 1e-12
        least = np.minimum(3 * rows[:, 6] + _STILL_MPS[0], _STILL_MPS[1])
        self._moving = np.abs(rows[:, 4]) > least
        self._parts = np.zeros(len(rows), bool)
        if len(rows):
            power = 10 ** ((rows[:, 2] - rows[self._firsts, 2][self._pair]) / 10)
            self._rank(power, *self._matches())

    def _matches(self) -> tuple[Array, Array, Array]:
        """Two echoes of a pair that may be one body's, either way round, and the ratio for that."""
        count, ranges = len(self._pair), self._values[:, 0]
        sizes = np.bincount(self._pair)[self._pair]
        own = np.repeat(np.arange(count), sizes)
        other = np.arange(len(own)) + (self._firsts[self._pair] - sizes.cumsum() + sizes)[own]
        variances = self._variances[own, 0] + self._variances[other, 0] + _REACH_M**2
        misfits = (ranges[own] - ranges[other]) ** 2 / variances
        close = np.flatnonzero((misfits < _GATE) & (own != other))
        own, other, variances = own[close], other[close], variances[close]
        agreement = np.exp(-misfits[close] / 2)
        bodies = np.bincount(self._pair, 1 / (1 + np.bincount(own, agreement, count)))
        spans = np.maximum(np.maximum.reduceat(ranges, self._firsts), LEAST_SPAN_M)
        density = (np.maximum(bodies, _FEWEST_BODIES) / spans)[self._pair[own]]
        ratios = _SHOWN * agreement / np.sqrt(math.tau * variances) / density
        if len(own):
            ratios *= _bearing_ratios([self._detections[k] for k in self._order], own, other)
        return own, other, ratios

    def _rank(self, power: Array, own: Array, other: Array, ratios: Array) -> None:
        """Find the echoes that lead their company as a body does, and those that surely do not."""
        count, rates = len(power), self._values[:, 1]
        near = (ratios > _SHOWN) & self._moving[other]
        own, other = own[near], other[near]
        sizes, firsts = np.bincount(own, minlength=count), own.searchsorted(np.arange(count))
        levels = np.append(power[other], (0, 0))

        # A body has twice the power of any part, and is in the midst of them or outweighs them.
        # Where a second body passes, both are far above the lines.
        low, high = rates.copy(), rates.copy()
        np.minimum.at(low, own, rates[other])
        np.maximum.at(high, own, rates[other])
        amidst = np.abs(2 * rates - low - high) < (high - low) / 2
        leads = amidst | (power > np.bincount(own, power[other], count))
        leads &= power > 2 * levels[firsts] * (sizes > 0)
        leads |= (sizes >= _LINES) & (power > 10 * levels[firsts + 1])

        odds = np.log(_WITH_PARTS) + np.bincount(own, np.log(ratios[near]), count)
        self._parts = self._moving & ~leads & (odds > np.log(_SURE))

    def shown(self, places: Array) -> Array:
        """For each: whether half the pairs with echoes see parts at its range."""
        if not self._parts.any():
            return np.zeros(len(places), bool)
        ranges = predict(np.c_[places, 0 * places], self._stations, self._ends)[0][:, self._pair, 0]
        there = (self._values[:, 0] - ranges) ** 2 < _GATE * (self._variances[:, 0] + _BLUR_M**2)
        return np.logical_or.reduceat(there & self._parts, self._firsts, 1).mean(axis=1) >= 0.5

    def bodies(self) -> list[Detection]:
        """The detections without those of parts, in their order."""
        parts = set(self._order[self._parts].tolist())
        return [echo for number, echo in enumerate(self._detections) if number not in parts]
