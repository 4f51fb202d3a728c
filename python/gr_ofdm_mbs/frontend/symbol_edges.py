"""Finds where the symbols of a continuous signal begin.

Its pulse tells the delay only within `fft_len` samples, and has no edges. The data has: a window
that straddles two symbols spreads it over the sensing carriers. With no data, any grid will do.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from ..waveform.spec import Spec

_TRIALS = 12  # grids that are compared
_SURE = 5.0  # standard deviations by which another grid must be cleaner


def _without_pulses(spec: Spec, samples: Array) -> Array:
    rows = samples[: len(samples) // spec.fft_len * spec.fft_len].reshape(-1, spec.fft_len)
    period = fft.ifft(fft.fft(rows.mean(axis=0)) * spec.sensing_mask)
    return samples - np.resize(period.astype(samples.dtype), len(samples))


def _leakage(spec: Spec, rest: Array, start: int) -> Array:
    """The power on the sensing carriers in each symbol, if one starts at sample `start`."""
    length, first = spec.symbol_len, start % spec.symbol_len
    rows = rest[first : first + (len(rest) // length - 1) * length].reshape(-1, length)
    return abs2(fft.fft(rows[:, spec.guard_len :])[:, spec.sensing_mask]).sum(axis=1)


def better_start(spec: Spec, samples: Array, start: int) -> int:
    """`start`, moved by whole periods if the data shows that no symbol begins there."""
    n, length, guard = spec.fft_len, spec.symbol_len, spec.guard_len
    count = (len(samples) - n) // length
    if spec.cycle == 1 or not spec.comm or count < 3:
        return start
    # A prefix equals what follows a period later. The strongest path's shows where to look.
    change = abs2(samples[n:] - samples[:-n])[: count * length].reshape(count, length).sum(axis=0)
    running = np.cumsum(np.concatenate([[0], change, change[:guard]]))
    quiet = int((running[guard:] - running[:-guard])[:length].argmin())
    grids = spec.cycle * length // n
    starts = start + n * ((np.arange(grids) + grids // 2) % grids - grids // 2)
    distance = np.abs((starts - quiet + guard // 2 + length // 2) % length - length // 2)
    near = starts[np.argsort(distance, kind="stable")][: max(np.sum(distance <= guard), 1)]
    rest = _without_pulses(spec, samples)
    others = {int(s): _leakage(spec, rest, s) for s in near[:: -(-len(near) // _TRIALS)]}
    best = min(others, key=lambda s: others[s].mean())
    own = _leakage(spec, rest, start)
    scatter = np.sqrt((own.var() + others[best].var()) / (len(own) - 1))
    least = 1e-10 * n * n * abs2(samples).mean()  # rounding
    return best if own.mean() - others[best].mean() > _SURE * scatter + least else start
