"""The radio's gain g[l] in each symbol, read from a path that stands still.

A path is read in three ways: its size, and two changes of its shape. A gain changes the size alone.
A target near the path changes the shape as well, at the target's Doppler shift. So a change of size
is the radio's only at shifts where the shape stays as it is.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from .slow_time import ROUNDING, SURE, Lines, quantile, standing, taper

# A target changes the size at most so many times as much as the shape, in power. Only one whose
# delay is within a thirtieth of a sample of the path's does more.
_SIZE_OVER_SHAPE = 1000.0
_USUAL = 4.0  # the same for a target half a sample away
_FELT = 14.0  # times the noise; a detection needs about 22
_SHAPE_NOISE = 3.0  # times its mean, which noise exceeds in the two shapes once in 60 times
_QUARTILE = 0.961  # of the sum of two unit exponentials
_CLEAR = 20.0  # the SNR in one symbol from which a phase can be unwrapped
SLOWEST_BINS = 0.3  # of an offset that is taken out by itself; a slower one is a part of the gain


class Gain(NamedTuple):
    """Over its mean.

    Attributes:
        logs: Its natural logarithm.
        slopes: Of that, in the time of one symbol.
        blurred: A target is near the path. Some of the gain is then left, or some of the target is
            in the gain.
    """

    values: Array
    logs: Array
    slopes: Array
    blurred: bool


def shapes_of(series: Array, period: int, weights: Array) -> Array:
    """From (..., 3, symbols) readings, the two that a gain leaves at 0."""
    size, shapes = series[..., :1, :], series[..., 1:, :]
    power = standing(abs2(size), period, weights) + np.float32(1e-36)
    return shapes - size * (standing(shapes * size.conj(), period, weights) / power)


def unsteady(changes: Array, shapes: Array, period: int, weights: Array, floor: Array) -> Array:
    """Whether (..., symbols) changes of size have a part that no target could have made.

    A gain or a phase is a real quantity, so its spectrum has both signs of Doppler. `floor` is the
    least noise.
    """
    tapered = taper(len(weights)) * weights
    both = np.concatenate([changes[..., None, :], shapes], axis=-2)
    power = abs2(fft.fft((both - standing(both, period, tapered)) * tapered, overwrite_x=True))
    size, shape = power[..., 0, 1:], power[..., 1, 1:] + power[..., 2, 1:]
    noise = np.maximum(quantile(shape, 0.25) / _QUARTILE, floor)[..., None]
    targets = _SIZE_OVER_SHAPE * np.maximum(shape - 2 * _SHAPE_NOISE * noise, 0)
    beyond = size > _FELT * noise + targets
    return (beyond & beyond[..., ::-1]).any(axis=-1)


def _sudden(both: Array, period: int) -> bool:
    """Whether the size in (3, symbols) changes steps while the shape does not. No target does so.

    This shows at the interval's ends too, which the taper hides.
    """
    steps = abs2(both[:, 2 * period :] - both[:, : -2 * period])
    usual = 2 * quantile(steps[0], 0.5) + ROUNDING
    return bool((steps[0] > SURE * (usual + steps[1] + steps[2])).any())


def frequency_offset(series: Array, weights: Array, period: int, noise: float) -> float | None:
    """The cycles a symbol by which the strongest path in (3, symbols) readings turns.

    It is 0 if that path stands still, and None if it is too weak or if another stands beside it.
    """
    total, count = float(weights.sum()), len(weights)
    size = series[0] * weights
    energy = float(np.vdot(size, series[0]).real)
    if (
        still := float((abs2(standing(series[0], period, weights)) * weights).sum())
    ) > 0.8 * energy:
        return 0.0 if still > _CLEAR * SURE * noise else None
    if abs2(fft.fft(size)).max() < _CLEAR * SURE * noise * total:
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


def _slopes(logs: Array) -> Array:
    """By van Albada's limiter: a central difference where they are smooth, and 0 beside a step."""
    steps = np.diff(logs)
    before, after = np.concatenate([steps[:1], steps]), np.concatenate([steps, steps[-1:]])
    early, late = abs2(before), abs2(after)
    return (before * late + after * early) / (early + late + np.float32(1e-30))


def _smoothed(power: Array) -> Array:
    return np.convolve(power, np.full(3, 1 / 3, np.float32), "same")


def _radios_part(changes: Array, shapes: Array, floor: float) -> tuple[Array, bool]:
    """Of the changes of size, and whether a target is near. Each cosine goes to the likelier cause.

    Where a target hides the gain, that is taken to be a random walk, whose power falls as 1 / k^2.
    """
    cosines = fft.dct(np.vstack([changes, shapes]), norm="ortho")
    cosines[:, 0] = 0
    power = abs2(cosines)
    shape = power[1] + power[2]
    noise = max(float(quantile(shape, 0.25)) / _QUARTILE, floor)
    size, shape = _smoothed(power[0]), _smoothed(shape)
    shape *= shape > 3 * _SHAPE_NOISE * noise
    kept = size > 2 * noise
    if near := bool(shape.any()):
        orders, clear = np.arange(len(size)) + 0.5, np.flatnonzero(shape == 0)[:16]
        walk = quantile((size[clear] - noise) * orders[clear] ** 2, 0.5) if len(clear) else 0
        kept &= _USUAL * shape < np.maximum(walk / orders**2, size - _SIZE_OVER_SHAPE * shape)
    return fft.idct(cosines[0] * kept, norm="ortho"), near


def measured_gain(
    series: Array, weights: Array, period: int, noise: float, skew: Array, known: bool
) -> tuple[Gain, bool] | None:
    """The gain from (3, symbols) readings, and whether this interval proves it. None if it is steady.

    Args:
        skew: What the two shapes read of a gain that grows by 1 within a symbol.
        known: The radio has lately proved to be unsteady.
    """
    kept = np.flatnonzero(weights)
    usual = standing(series[0], period, weights)
    level = float(abs2(usual).mean()) + 1e-36
    changes = (series[0] / (usual + np.float32(1e-30)))[kept]
    if level > _CLEAR * noise:
        steps = np.angle(changes[1:] * changes[:-1].conj())
        phases = np.angle(changes)
        phases[1:] += (
            np.float32(2 * np.pi) * np.rint((steps - np.diff(phases)) / (2 * np.pi)).cumsum()
        )
        changes = np.log(np.abs(changes) + np.float32(1e-18)) + 1j * phases
    else:
        changes -= 1
    everywhere = _bridged(changes, kept, len(weights))
    shapes = shapes_of(series, period, weights) - skew * (series[0] * _slopes(everywhere))
    shapes = shapes / np.float32(level**0.5)
    floor, both = np.float32(ROUNDING * len(weights)), np.vstack([everywhere, shapes])
    shown = bool(unsteady(everywhere, shapes, period, weights, floor)) or _sudden(both, period)
    if not (shown or known):
        return None
    both = (both - standing(both, period, weights))[:, kept]
    logs, near = _radios_part(both[0], both[1:], ROUNDING)
    logs = _bridged(logs, kept, len(weights))
    values = np.exp(logs.real) * (np.cos(logs.imag) + 1j * np.sin(logs.imag))
    return Gain(values, logs, _slopes(logs), near), shown


def _bridged(values: Array, kept: Array, count: int) -> Array:
    """At all symbols, by straight lines between those that are kept."""
    return values if len(kept) == count else np.interp(np.arange(count), kept, values).astype("c8")
