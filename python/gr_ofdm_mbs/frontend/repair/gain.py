"""The radio's gain g[l] in each symbol, and its frequency offset, read from the self-coupling.

lib/core/slow_time.h says how a gain is told from a target.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import inner
from .slow_time import SURE, Lines

_SIZE_OVER_SHAPE, _CLEAR = 1000.0, 20.0  # as in slow_time.cc
STILL = 0.8  # the share of its power that a path keeps in the mean, at a quarter of a Doppler bin
SLOWEST_BINS = 0.3  # of an offset that is taken out by itself; a slower one is a part of the gain


class Gain(NamedTuple):
    """Over its mean.

    Attributes:
        slopes: Of its logarithm, in the time of one symbol.
        proved: By this interval alone.
        blurred: A target is near the path. Some of the gain is then left, or some of the target is
            in the gain.
        nepers: How far it ranges; and `radians` how far its phase does.
        slope: Of that phase, in radians a symbol.
    """

    values: Array
    slopes: Array
    proved: bool
    blurred: bool
    nepers: float
    radians: float
    slope: float


def measured_gain(
    slow: Any, series: Array, weights: Array, noise: float, skew: list[complex], known: bool
) -> Gain | None:
    """From (3, symbols) readings. None if it is steady, unless it is `known` not to be."""
    values = np.zeros((2, len(weights)), np.complex64)
    found = slow.gain(values, series, weights, noise, skew, known)
    return Gain(values[0], values[1], *found) if values[0, 0] else None


def frequency_offset(series: Array, weights: Array, period: int, noise: float) -> float | None:
    """The cycles a symbol by which the strongest path in (3, symbols) readings turns.

    It is 0 if that path stands still, and None if it is too weak or if another stands beside it.
    """
    total, count, size = float(weights.sum()), len(weights), series[0] * weights
    still = sum(abs(size[k::period].sum()) ** 2 for k in range(period)) * period / total
    if still > STILL * (energy := inner(size, series[0]).real):
        return 0.0 if still > _CLEAR * SURE * noise else None
    least = _CLEAR * SURE * noise
    if energy < least + noise * total / 2 or abs2(fft.fft(size)).max() < least * total:
        return None
    lines = Lines(series, weights, period)
    group = round(lines.turns[-1] * period) if lines.add() else 0
    turns, moving, beside = (
        lines.turns[-1] - group / period,
        lines.sizes[-1],
        lines.sizes[group % period],
    )
    if abs2(moving[0]) < abs2(lines.sizes[:, 0]).max() or abs(turns) * count < SLOWEST_BINS:
        return 0.0
    doubt = SURE * float(lines.noise.max()) / total / min(3 * (turns * count) ** 2, 1)
    shape = abs2(beside[1:] - moving[1:] * beside[0] / moving[0]).sum() - doubt
    return None if _SIZE_OVER_SHAPE * shape > abs2(beside[0]) else float(turns)
