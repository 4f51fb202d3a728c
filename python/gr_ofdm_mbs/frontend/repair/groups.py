"""Tells the groups apart over the symbols of an interval.

What stands still repeats after G symbols, and its transform over those has each group's share.
Symbols count from the interval's start, which leaves each group a constant phase.
"""

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ...waveform.frames import turn_factors

_KAISER = 10.0  # holds other groups down by 100 dB
_PATH = 40.0  # times what chance gives, for a ripple to be a path


def turns_of(group: int, groups: int, symbols: int) -> Array:
    """(symbols,) factors of a group."""
    return np.resize(turn_factors(group / groups, groups).astype(np.complex64), symbols)


def split(period: Array) -> Array:
    """Each group's share, from the G symbols of what stands still. Both are along axis 0."""
    return fft.fft(period, axis=0, norm="forward") if len(period) > 1 else period


def standing(values: Array, groups: int, weights: Array | None = None) -> Array:
    """What stands still in (symbols, ...) values, in a shape that can be subtracted from them.

    `weights` are real, one for each symbol.
    """
    if weights is None:
        parts = [values[r::groups] for r in range(groups)]
        means = np.array([part.sum(axis=0) / np.float32(len(part)) for part in parts])
    else:
        sums = [np.einsum("i,i...", weights[r::groups], values[r::groups]) for r in range(groups)]
        means = np.array([sums[r] / weights[r::groups].sum() for r in range(groups)], values.dtype)
    return means[np.arange(len(values)) % groups] if groups > 1 else means


def alone(values: Array, group: int, groups: int, reach: int = 1) -> Array:
    """One group's share of (symbols, ...) values, with its turn taken back.

    Every G-th symbol is interpolated, from `reach` such on each side, and the G results are
    averaged. That is exact for what stands still, and with a reach of 6 for half the speed limit.
    """
    if groups == 1:
        return values
    count, edge, column = len(values), reach * groups, (-1, *[1] * (values.ndim - 1))
    places = np.arange(-edge, edge) / groups
    taps = np.sinc(places) * np.kaiser(2 * edge + 1, _KAISER)[:-1] if reach > 1 else 1 - abs(places)
    taps = taps.reshape(-1, groups)
    taps = (taps / taps.sum(axis=0) / groups).ravel().astype(np.float32)
    values = values * turns_of(-group, groups, count).reshape(column)
    padded = np.concatenate([*[values[:groups]] * reach, values, *[values[-groups:]] * reach])
    size = fft.next_fast_len(len(padded))
    spectrum = fft.fft(padded, size, axis=0) * fft.fft(taps, size).reshape(column)
    return fft.ifft(spectrum, axis=0, overwrite_x=True)[2 * edge : 2 * edge + count]


def dominant(gains: Array, group: int, groups: int) -> Array:
    """The same for the gains of a path that outweighs the other groups, from symbol to symbol.

    Their still paths add a ripple that repeats, and only that is divided out.
    """
    smooth = alone(gains, group, groups)
    if groups == 1:
        return smooth
    gains = gains * turns_of(-group, groups, len(gains))
    changes = (gains / smooth - 1)[: len(gains) // groups * groups].reshape(-1, groups)
    shares = split(np.median(changes.real, axis=0) + 1j * np.median(changes.imag, axis=0))
    # A wandering phase has a little at every Doppler shift, and so at the other groups' zeros.
    chance = np.median(abs2(split(changes.T) - shares[:, None]), axis=1) / len(changes)
    ripple = fft.ifft(shares * (abs2(shares) > _PATH * chance), norm="forward")
    if not np.abs(ripple).max() < 0.5:
        return smooth
    return gains / np.resize(1 + ripple, len(gains)).astype(gains.dtype)


def crosstalk(gains: Array, group: int, symbols: int) -> float:
    """The most power that the others leave in one group's row of (groups, blocks) `gains`.

    `split` is exact only for what stands still. It passes on what changes from symbol to symbol.
    """
    groups, blocks = gains.shape
    steps = abs2(np.diff(gains) * (np.pi / 2 * blocks / symbols)).mean(axis=1)
    apart = np.arange(1, groups)
    return float(
        np.sum(steps[(group + apart) % groups] / (2 * np.sin(np.pi * apart / groups)) ** 2)
    )
