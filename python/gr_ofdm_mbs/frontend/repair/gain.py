"""The radio's gain g[l] in each symbol, and its frequency offset, read from the self-coupling.

lib/core/slow_time.h says how a gain is told from a target.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import inner
from .paths import NEAR_DELAYS
from .slow_time import SURE, Lines

_CLEAR = 20.0  # times a sure line's energy, from which its delay is known to a tenth of a sample
_ONE_PATH = 0.12  # samples within which two lines are therefore one path's
_MOST_NEAR = 3  # moving lines that are fitted; a bound on the work
_FAINT = 0.01  # of the strongest line's power, which the errors of its fit do not reach
_ALIKE = 0.75  # the share of a line that a path has, even behind a filter
STILL = 0.8  # the share of its power that a path keeps in the mean, at a quarter of a Doppler bin
SLOWEST_BINS = 0.03  # of an offset that is taken out by itself; a slower one is a part of the gain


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


def frequency_offset(
    series: Array, weights: Array, period: int, noise: float, shapes: Array
) -> float | None:
    """The cycles a symbol by which the earliest path in (3, symbols) readings turns.

    No target comes before the self-coupling. It is None if no path is strong enough. `shapes` are
    what is read of paths at `NEAR_DELAYS`.
    """
    total, count, size = float(weights.sum()) + 1e-30, len(weights), series[0] * weights
    still = sum(abs(size[k::period].sum()) ** 2 for k in range(period)) * period / total
    energy, least = float(inner(size, series[0]).real), _CLEAR * SURE * noise
    if still > STILL * energy:
        return 0.0 if still > least else None
    if energy < least + noise * total / 2 or abs2(fft.fft(size)).max() < least * total:
        return None
    lines = Lines(series, weights, period).add_up_to(_MOST_NEAR)
    energies, alike = abs2(lines.sizes).sum(axis=1), abs2(inner(lines.sizes, shapes))
    faintest = np.where(np.arange(len(energies)) < period, _FAINT**2, _FAINT) * energies.max()
    paths = (alike.max(axis=1) > _ALIKE * energies) & (
        energies > np.maximum(faintest, least / total)
    )
    delays = np.where(paths, NEAR_DELAYS[alike.argmax(axis=1)], np.inf)
    # A gain that changes gives a path further lines, at its own delay.
    turns = lines.turns[(energies * (delays <= delays.min() + _ONE_PATH)).argmax()]
    turns -= round(turns * period) / period
    return float(turns) if abs(turns) * count > SLOWEST_BINS else 0.0
