"""The gains of the other stations, whose clocks and oscillators are their own.

To first order, a change of station m's gain adds m's still spectrum to every Doppler row. So it is
found and removed in the small spectrum, and the fit disregards that one direction.
"""

from typing import Any

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import inner
from .gain import STILL
from .slow_time import taper

_SLOW_ROWS = 16  # on each side of 0, which tell if a path stands still; more would only add noise
_MOST_ROWS = 48  # the same, in which a gain is looked for; an oscillator's is strongest there


def _in_time(readings: Array, reach: int) -> Array:
    """The Doppler rows around 0, as a series over the interval."""
    zero = readings.shape[-1] // 2
    reach = min(reach, zero - 1)
    return fft.ifft(
        np.concatenate([readings[..., zero:][..., :reach], readings[..., zero - reach : zero]], -1)
    )


def motion(readings: Array, strong: Array, slow_time: Any) -> tuple[Array, Array, Array]:
    """From (paths, 3, Doppler rows) readings: which stand still, and which have an unsteady gain.

    The third is by how many Doppler bins each of those is offset. Only `strong` paths are tested.
    """
    slow = _in_time(readings[:, 0], _SLOW_ROWS)
    still = abs2(slow.sum(axis=1)) > STILL * np.abs(slow).sum(axis=1) ** 2
    if not (varies := still & strong).any():
        return still, varies, np.zeros(len(still))
    series = _in_time(readings, _MOST_ROWS)
    count = series.shape[-1]
    varies[varies] = [slow_time(count, 1).unsteady(each) for each in series[varies]]
    if not varies.any():
        return still, varies, np.zeros(len(still))
    sizes, lag = series[:, 0] * taper(count), count // 4
    turns = np.angle((sizes[:, lag:] * sizes[:, :-lag].conj()).sum(axis=1)) / (2 * np.pi)
    return still, varies, turns * count / lag * varies


def hold_still(rows: Array, reader: Array, shape: Array) -> None:
    """Take out of all Doppler rows but 0 what `reader` reads of a still spectrum."""
    sizes = inner(rows, reader) / inner(shape, reader)
    sizes[len(rows) // 2] = 0
    rows -= sizes[:, None] * shape
