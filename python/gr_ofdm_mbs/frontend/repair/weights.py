"""The noise of each symbol, and the weights that follow from it.

The model is compound Gaussian: where no echo can be, symbol l has the covariance v[l] C.
Interference, NaN, clipping and lost samples all raise v[l], and a symbol counts with the weight
1 / v[l]. C holds what the quiet symbols have there too, such as tones and the ringing of the data.
"""

import functools
from typing import Any

import numpy as np
from scipy import fft, linalg

from ...support.arrays import Array, abs2
from ...support.installation import require_core
from ...waveform.wrapping import wrapped
from ..carrier_space import CarrierSpace, add_products, inner, mixed, symbol_format
from .slow_time import ROUNDING, SURE, Lines, quantile, standing
from .windows import Windows, in_time

PROBES = 32  # with so many, v[l] is known to a fifth
LEAST_KEPT = 0.1  # the share of symbols that must be quiet; 70 % of the time in packets leaves 0.2
_SAME = 2.2  # times the quiet symbols' v, which one of them exceeds once in 5e6 times
_USELESS = 10.0  # times that v; a symbol would add a tenth of a quiet one, if its noise were white
_WORTH = 0.05  # of the noise, that the loud symbols must hold; weights then gain 0.2 dB
_STRONG = 4.0  # times the median, which no eigenvalue of white noise's scatter reaches
_MOST_DIRECTIONS, _IN_A_CELL = 32, 3  # bounds on the work
_SAME_BINS = 0.02  # Doppler bins within which one line stands for two, to -29 dB


def noise_powers(series: Array, usable: Array, period: int, energy: float) -> Array:
    """v, from (`PROBES`, symbols) series. `energy` is that of a window, for the rounding."""
    steps = abs2(series[:, period:] - series[:, :-period]).mean(axis=0) / 2
    edge = np.full(period, np.inf)
    powers = np.where(usable, np.minimum(np.r_[steps, edge], np.r_[edge, steps]), np.inf)
    for _ in range(2):
        quiet = powers <= _SAME * quantile(powers, LEAST_KEPT * usable.mean())
        moving = series - standing(series, period, quiet.astype(np.float32))
        some = np.ascontiguousarray(moving[:, quiet])
        levels, axes = linalg.eigh(inner(some, some).astype(complex), check_finite=False)
        most = _STRONG * levels[-min(len(levels), some.shape[1]) // 2] + 1e-30
        strong = axes[:, levels > most]
        along = mixed(strong.conj().T, moving)
        add_products(moving, -strong, along)
        powers = np.where(usable, abs2(moving).sum(axis=0) / (len(series) - len(along)), np.inf)
    return powers + np.float32(ROUNDING * energy + 1e-36)


def weights_of(powers: Array, pulses: Array) -> tuple[Array, float]:
    """Weights from 0 to 1, and the noise of a symbol of weight 1.

    That is taken where the own pulse shows, by its power in `pulses`: a pause may be quieter.
    """
    finite, few = powers[np.isfinite(powers)], int(LEAST_KEPT / 3 * len(powers))
    if len(finite) <= few:
        return np.zeros(len(powers), np.float32), 1e-36
    heard = powers[pulses > SURE * powers]
    some = heard if len(heard) > few else finite
    noise = float(quantile(some[some <= _SAME * np.partition(some, few)[few]], 0.5))
    shares = (noise / powers).astype(np.float32)
    if len(finite) == len(powers) and powers[shares < 1 / _SAME].sum() < _WORTH * powers.sum():
        return np.ones(len(powers), np.float32), noise
    return np.where(shares > 1 / _SAME, np.float32(1), shares * (shares > 1 / _USELESS)), noise


@functools.lru_cache(maxsize=4)
def _whole_transform(space: CarrierSpace, symbols: int, owner: int) -> Any:
    core, bins = require_core(), np.flatnonzero(space.sensing).tolist()
    layout = core.spectrum_layout(symbols, -(symbols // 2), symbols, bins)
    return core.interval_transform(symbol_format(space.spec), layout, [1] * len(bins), False, False)


def _directions(space: CarrierSpace, windows: Windows, owner: int) -> Array:
    """Orthonormal spectra that span all Doppler lines in the windows, by pivoted Gram-Schmidt."""
    rows = np.empty((windows.count, np.count_nonzero(space.sensing)), np.complex64)
    transform = _whole_transform(space, windows.count, owner)
    transform.add(windows.symbols, windows.first_symbol, 0)
    transform.finish(rows.reshape(-1), 0)
    found, levels = np.zeros((_MOST_DIRECTIONS, space.size), "c8"), np.empty((2, len(rows)), "f4")
    for number, direction in enumerate(found):
        require_core().levels(rows, levels)
        energies, top = levels[1], levels[1].argmax()
        if not energies[top] > quantile(energies, 0.5) * (1 + 3.5 / rows.shape[1] ** 0.5):
            return found[:number]
        direction[space.sensing] = unit = rows[top] / np.sqrt(energies[top])
        add_products(rows, -inner(rows, unit[None]), unit[None])
    return found


def _echoes_turns(
    space: CarrierSpace, directions: Array, series: Array, weights: Array, period: int
) -> list[float]:
    """The lines at each peak of the range profiles. There close speeds are fitted apart."""
    profiles = fft.ifft(space.filters.conj() * directions[:, None])[..., : space.spec.guard_len + 1]
    covariance = inner(series * weights, series)
    power = np.einsum("dpl,de,epl->pl", profiles, covariance, profiles.conj()).real
    around = np.pad(power, ((0, 0), (1, 1)))
    peaks = np.argwhere((power > around[:, :-2]) & (power >= around[:, 2:]))
    peaks = peaks[np.argsort(-power[tuple(peaks.T)])[: len(directions)]]
    found: list[float] = []
    for pulse, lag in peaks:
        cell = mixed(profiles[None, :, pulse, lag], series)
        for turns in Lines(cell, weights, period).add_up_to(_IN_A_CELL).turns[period:]:
            if all(abs(wrapped(turns - other, 1)) * len(weights) > _SAME_BINS for other in found):
                found.append(turns)
    return found


def weigh(space: CarrierSpace, windows: Windows, weights: Array, period: int, owner: int) -> None:
    """Make the windows such that an unweighted fit of them is the weighted fit of what they were.

    The weighted fit m of what stands still and of all Doppler lines leaves the residual y - m. Each
    window becomes m + (y - m) w / mean(w). The echoes then have no sidelobes from the weights, and
    the noise is that which the weights leave. `owner` keeps two threads' tables apart.
    """
    residues = (np.arange(windows.count) % period == np.c_[:period]).astype(np.float32)
    shares = weights * residues
    still = windows.sums(shares / (shares.sum(axis=1, keepdims=True) + np.float32(1e-30)))
    scaled = weights / weights.mean()
    windows.add(-residues, still)
    windows.scale(scaled)
    directions = _directions(space, windows, owner)
    fitted = np.zeros((0, windows.count))
    if len(directions):
        series = windows.read(in_time(directions)) / np.where(scaled, scaled, 1)
        known = _echoes_turns(space, directions, series, weights, period)
        fitted = Lines(series, weights, period, known).complete()
    windows.add(
        np.vstack([residues, fitted * (1 - scaled)]), np.vstack([still, fft.ifft(directions)])
    )
