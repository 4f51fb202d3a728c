"""The gains of the other stations, whose clocks and oscillators are their own.

To first order, a change of station m's gain adds m's still spectrum to every Doppler row. So it is
found and removed in the small spectrum, and the fit disregards that one direction.
"""

from typing import Any

import numpy as np
from scipy import fft

from ...support.arrays import Array
from ..carrier_space import inner
from .gain import STILL, measured_gain

_PURE = 20.0  # in power; a target gets there only if it turns by less than a quarter of a circle
_SLOW_ROWS = 16  # on each side of 0, which tell if a path stands still; more would only add noise
_MOST_ROWS = 48  # the same, in which a gain is looked for; an oscillator's is strongest there


def _in_time(readings: Array, reach: int) -> Array:
    """The Doppler rows around 0, as a series over the interval."""
    zero = readings.shape[-1] // 2
    reach = min(reach, zero - 1)
    return fft.ifft(
        np.concatenate([readings[..., zero:][..., :reach], readings[..., zero - reach : zero]], -1)
    )


def motion(readings: Array, strong: bool, slow_time: Any) -> tuple[bool, float | None]:
    """From a path's (3, Doppler rows) readings: whether it stands still.

    If it is `strong` and its gain is unsteady, also by how many Doppler bins it is offset.
    """
    series = _in_time(readings, _MOST_ROWS if strong else _SLOW_ROWS)
    count, gain = series.shape[1], None
    if strong:
        gain = measured_gain(slow_time(count, 1), series, np.ones(count, "f4"), 0, [0, 0], False)
    # An oscillator turns the phase alone, and a station that comes or goes changes the size alone.
    # A slow target beside the path changes both.
    if gain:
        over = gain.values / gain.values.mean()
        turned = np.angle(over).var() > _PURE * np.log(np.abs(over)).var()
        gain = gain if turned or over.real.var() > _PURE * over.imag.var() else None
    sizes = gain.values if gain else series[0]
    still = bool(abs(sizes.sum()) ** 2 > STILL * np.abs(sizes).sum() ** 2)
    return still, gain.slope * count / (2 * np.pi) if gain and still else None


def hold_still(rows: Array, reader: Array, shape: Array) -> None:
    """Take out of all Doppler rows but 0 what `reader` reads of a still spectrum."""
    sizes = inner(rows, reader) / inner(shape, reader)
    sizes[len(rows) // 2] = 0
    rows -= sizes[:, None] * shape
