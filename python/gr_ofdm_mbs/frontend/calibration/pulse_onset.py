"""Tells the whole periods of a loop delay from when the pulse first came.

The steady signal is known, and the noise is white. So each period by which the onset could be later
has a log-likelihood ratio, of its samples holding that signal against their holding noise alone.
"""

import warnings

import numpy as np

from ...support.arrays import Array, abs2
from ...support.errors import InputError, SetupWarning

SURE = 14.0  # log-likelihood by which an onset must win: it is then wrong once in a million at most
_LONGEST_LOOP = 4096  # samples; a later first pulse is a transmitter that started late


class PulseOnset:
    """Keeps the samples that came first after the start of symbol 0."""

    def __init__(self, period: int) -> None:
        self._period, self._most = period, max(_LONGEST_LOOP // period, 1)
        self._samples = np.zeros((self._most + 8) * period, np.complex64)
        self._seen = np.zeros(len(self._samples), bool)
        self._early = False  # whether the stream began before symbol 0

    def add(self, position: int, samples: Array) -> None:
        """Take samples that begin `position` after the start of symbol 0."""
        self._early |= position <= 0 < len(samples)
        first, end = max(position, 0), min(position + len(samples), len(self._samples))
        if first < end:
            part = samples[first - position : end - position]
            self._seen[first:end] = finite = np.isfinite(part)
            self._samples[first:end] = np.where(finite, part, 0)

    def _scores(self, steady: Array, noise: float, delay: float) -> Array:
        """The log-likelihood of an onset 0, 1, 2 ... periods after `delay`, at any phase."""
        expected = np.resize(steady, len(self._samples)) * self._seen
        onsets = np.arange(round(delay), len(expected), self._period).clip(0)
        match, energy = (
            np.cumsum(terms[::-1])[::-1][onsets]
            for terms in (self._samples * expected.conj(), abs2(expected))
        )
        return (2 * np.abs(match) - energy) / noise

    def whole_periods(self, steady: Array, noise: float, delay: float) -> int | None:
        """How many the loop adds to `delay`. None if the noise hides that.

        Args:
            steady: One period of what is received, without noise or DC.
            noise: The power of a sample's.
            delay: The loop delay, less whole periods.
        """
        scores = self._scores(steady, noise, delay)
        likely = np.flatnonzero(scores > scores.max() - SURE)
        span = slice(*(max(round(delay) + k * self._period, 0) for k in likely[[0, -1]]))
        if likely[0] <= self._most:
            if len(likely) == 1:
                return int(likely[0])
            if self._seen[span].all():
                return None
            if self._early or likely[0]:
                raise InputError("samples were lost just as the pulse first came; calibrate again")
        warnings.warn(
            "the samples do not show the start of symbol 0's pulse, so the loop delay is taken to "
            f"be under {self._period} samples",
            SetupWarning,
            stacklevel=2,
        )
        return 0
