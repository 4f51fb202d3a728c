"""Echoes of rotors and limbs, which are at a body's place but not at its rate.

Bodies lie anywhere in a pair's ranges and bearings, as a Poisson process. A few have moving parts,
whose echoes lie where the body's does, at any rate. The body's echo mostly stands out among them,
but may be missing, as when it hovers and clutter is removed.

So each echo in another's company multiplies the odds that they are one body's, by the density of
their agreement over the density of bodies. A rotor's lines settle that within one pair. One or two
echoes do not, since targets often cross one another's ranges. But the odds of a fix's links
multiply, and two targets share all of their ranges only where they meet.
"""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..results.reports import Detection, Fix
from ..support.arrays import Array
from ..waveform.wrapping import wrapped
from . import model
from .echoes import FAR, LEAST_SPAN_M, PER_PAIR, rows_of
from .geometry import predict

_WITH_PARTS = 0.05  # the odds that a body has parts that show; and those of a fix made of parts
PRIOR = float(np.log(_WITH_PARTS))
_SHOWN = 0.5  # the chance that a link shows any company, and that it shows one more echo
_STANDS_OUT = 0.85, 0.1  # the chance that a body's echo does so in its company, and a part's
_LINES = 4  # the fewest echoes in a company that can have two bodies
_REACH_M = 0.3  # how far parts lie from their body
_SURE = 100.0  # the odds from which one pair's word is enough to leave echoes out
_FEWEST_BODIES = 3  # of a pair, in their density
_STILL_MPS = 0.07, 1.0  # the least and the most rate that passes for none
_OTHER_MPS = 2.0  # by which a fix's velocity differs from a track's, to be another one
_BLUR = np.array([0.5, 0.25]) ** 2  # of the echo that a fix or a track expects, in m and m/s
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


def is_part(odds: Array) -> bool:
    """From the log odds as a body with parts, and as a part, against a plain body."""
    return bool(odds[1] > np.logaddexp(0, odds[0]))


def carried_on(odds: Array, evidence: Array) -> Array:
    """Such odds after another interval. They stay within reach of new evidence."""
    odds = odds + evidence
    return np.maximum(odds - max(odds.max() + PRIOR, 0), PRIOR)


class Rotors(NamedTuple):
    """The (n, 2) pairs that see parts but no body, with the parts' mean ranges and variances."""

    pairs: Array
    ranges: Array
    variances: Array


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
        # A body crosses a whole rotor's range as easily as one echo's, so the best match counts.
        # Of what stands still, only a stronger echo can be the body.
        best, still = np.zeros((2, count))
        np.maximum.at(still, own, ratios * (~self._moving[other] & (other < own)))
        np.maximum.at(best, own, ratios * self._moving[other])
        near = (ratios > _SHOWN) & self._moving[other]
        own, other = self._company = own[near], other[near]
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
        self._leads = leads | ((sizes >= _LINES) & (power > 10 * levels[firsts + 1]))

        odds = PRIOR + np.bincount(own, np.log(ratios[near]), count)
        self._parts = self._moving & ~self._leads & (odds > np.log(_SURE))
        stands_out = (self._leads & (still < 1))[:, None]
        ranks = np.where(stands_out, _STANDS_OUT, np.subtract(1, _STANDS_OUT))
        # The likelihood of its company as a body with parts, and as a part, against a plain body.
        self._log_ratios = np.log(1 - _SHOWN + np.maximum(best, still)[:, None] * ranks)

    def _own(self, states: Array, radii: Array) -> Array:
        """(states, pairs): the strongest echo that suits each state, or -1."""
        expected, count = predict(states, self._stations, self._ends)[0], len(self._pair)
        variances = self._variances + _BLUR * (1 + 2 * radii[:, None, None]) ** 2
        suits = ((self._values - expected[:, self._pair]) ** 2 / variances).sum(axis=2) < _GATE
        own = np.minimum.reduceat(np.where(suits, np.arange(count), count), self._firsts, axis=1)
        return np.where(own < count, own, -1)

    def evidence(self, states: Array, radii: Array) -> Array:
        """(states, 2) log-likelihoods as a body with parts and as a part, against a plain body.

        What the links of each show together is noted.
        """
        if not (len(states) and len(self._pair)):
            return np.zeros((len(states), 2))
        own, ends = self._own(states, radii), self._ends
        # Both directions of a link are one piece of evidence.
        back = np.full((len(self._stations),) * 2, -1)
        back[ends[:, 1], ends[:, 0]] = np.arange(len(ends))
        back, seen = back[ends[:, 0], ends[:, 1]], own >= 0
        shares = seen / (1 + (seen[:, back] & (back >= 0) & (ends[:, 0] != ends[:, 1])))
        logs = np.einsum("fp,fpk->fk", shares, self._log_ratios[own])
        with_parts = np.zeros(len(self._pair), bool)
        with_parts[own[seen & (PRIOR + np.logaddexp(*logs.T) > 0)[:, None]]] = True
        company = self._company[1][with_parts[self._company[0]]]
        self._parts[company] |= ~self._leads[company]
        return logs

    def sift(self, fixes: list[Fix], with_parts: list[Array]) -> list[Fix]:
        """Those that are likelier bodies than parts.

        `with_parts` are the states of tracks known to have them. The odds are the other way round
        for a fix at such a place, and of another velocity.
        """
        if not fixes:
            return fixes
        states = np.array([fix.position_m + fix.velocity_mps for fix in fixes])
        apart = states[:, None] - np.reshape(with_parts, (-1, states.shape[1]))
        place, velocity = (np.hypot(*apart[..., k : k + 2].T) for k in (0, states.shape[1] // 2))
        there = place < model.WRONG_M
        suspect = there.any(axis=0) & ~(there & (velocity < _OTHER_MPS)).any(axis=0)
        odds = PRIOR + self.evidence(states, np.array([fix.radius_m for fix in fixes]))
        odds[suspect, 1] -= 2 * PRIOR
        return [fix for fix, each in zip(fixes, odds, strict=True) if not is_part(each)]

    def _at(self, states: Array) -> Array:
        """(states, echoes): whether it has that state's range."""
        expected = predict(states, self._stations, self._ends)[0][:, self._pair, 0]
        return (self._values[:, 0] - expected) ** 2 < _GATE * (self._variances[:, 0] + _BLUR[0])

    def shown(self, states: list[Array]) -> list[bool]:
        """For each: whether half the pairs with echoes see parts at its place."""
        if not (states and self._parts.any()):
            return [False] * len(states)
        pairs = np.logical_or.reduceat(self._at(np.array(states)) & self._parts, self._firsts, 1)
        return (pairs.mean(axis=1) >= 0.5).tolist()

    def spare(self, states: list[Array]) -> None:
        """Take the echoes that these tracks expect for bodies, whatever they are passing."""
        if states and self._parts.any():
            own = self._own(np.array(states), np.zeros(len(states)))
            self._parts[own[own >= 0]] = False

    def bodies(self) -> list[Detection]:
        """The detections without those of parts, in their order."""
        parts = set(self._order[self._parts].tolist())
        return [echo for number, echo in enumerate(self._detections) if number not in parts]

    def rotors_at(self, state: Array) -> Rotors | None:
        """What shows of a body that hovers there. None unless half the pairs with echoes agree."""
        if not self._parts.any():
            return None
        ranges, variances = self._values[:, 0], self._variances[:, 0] + _BLUR[0]
        there = self._at(state[None])[0]
        weights = (there & self._parts) / variances
        total = np.bincount(self._pair, weights)
        pairs = (total > 0) & (np.bincount(self._pair, there & self._moving & self._leads) == 0)
        if 2 * pairs.sum() < len(pairs):
            return None
        means = np.bincount(self._pair, weights * ranges)[pairs] / total[pairs]
        return Rotors(
            self._ends[pairs], means, 1 / np.maximum.reduceat(weights, self._firsts)[pairs]
        )
