"""Series with one value for each symbol: what stands still in them, and their Doppler lines."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from ...support.arrays import Array, abs2
from ...support.installation import require_core
from ...waveform.windows import doppler_window
from ..carrier_space import inner, mixed

SURE = 25.0  # an energy over the noise's; noise alone gets there once in 1e11 times
ROUNDING = 1e-12  # of an energy, in single precision
_RIDGE = 1e-6  # against a line's energy: the rounding of a product of two
_LEAST_NEW = 0.01  # of a line; less is within the rounding of that share
_PADDING = 8  # Doppler shifts that are tried in each bin
_LONGEST_STEP = 0.3  # bins; within it, the misfit of a line is nearly a parabola
_MOST_STEPS, _MOST_LINES = 8, 48  # bounds on the work


def phasors(turns: Array) -> Array:
    """exp(2j pi turns), in single precision however many they are."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    out = np.empty(angles.shape, np.complex64)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out


@functools.lru_cache(maxsize=8)
def taper(count: int) -> Array:
    """A window whose sidelobes hide nothing, with an energy of 1."""
    window = doppler_window("blackman-harris", count)
    return (window / np.linalg.norm(window)).astype(np.float32)


@functools.lru_cache(maxsize=8)
def log_slopes(count: int) -> Array:
    """That window's derivative, over the window."""
    return np.gradient(taper(count)) / taper(count)


def compiled(count: int, period: int) -> Any:
    """The tests of lib/core/slow_time.h, through that window. For one thread."""
    return require_core().slow_time(taper(count).tolist(), period)


def quantile(values: Array, share: float) -> Array:
    """Along the last axis; many times quicker than NumPy's."""
    rank = int(share * values.shape[-1])
    return np.partition(values, rank)[..., rank]


def standing(series: Array, period: int, weights: Array) -> Array:
    """The weighted mean of (..., symbols) series, in a shape that can be subtracted from them.

    With groups, what stands still repeats after `period` symbols, and each of those has its mean.
    """
    if period == 1:
        return (series * weights).sum(axis=-1, keepdims=True) / (weights.sum() + np.float32(1e-30))
    means = [standing(series[..., k::period], 1, weights[k::period]) for k in range(period)]
    return np.concatenate(means, axis=-1)[..., np.arange(len(weights)) % period]


def solved(gram: Array, right: Array) -> Array:
    """For a positive matrix. NumPy's solver would wake OpenBLAS's threads, which then spin."""
    ridge = np.diag(_RIDGE * gram.diagonal().real + 1e-30)
    return lapack.zposv(gram + ridge, right)[1]


class Lines:
    """A weighted least-squares fit of (channels, symbols) series by Doppler lines that they share.

    The first `period` lines are what stands still, and keep their frequencies.
    The `known` ones come next.

    Attributes:
        turns: Of each line, in cycles a symbol.
        sizes: (lines, channels).
        noise: Of each channel, in a symbol of weight 1.
    """

    def __init__(
        self, series: Array, weights: Array, period: int, known: Sequence[float] = ()
    ) -> None:
        self._count, self._period, self._kept = len(weights), period, np.flatnonzero(weights)
        self._roots = np.sqrt(weights[self._kept]).astype(np.float32)
        self._values = np.ascontiguousarray(series[:, self._kept]) * self._roots
        self._floor = 100 * ROUNDING * abs2(self._values).sum(axis=1) + 1e-30
        self.turns = np.concatenate([np.arange(period) / period, known])
        self._solve()
        if known:
            self._spectra()
            self._refine()

    def _waves(self, places: Array) -> Array:
        return phasors(np.outer(self.turns, places - self._count / 2))

    def _solve(self) -> None:
        self._atoms = atoms = self._waves(self._kept) * self._roots
        self._gram = inner(atoms, atoms).conj().astype(complex)
        self.sizes = solved(self._gram, inner(self._values, atoms).T)
        self._left = self._values - mixed(self.sizes.T, atoms)

    def _transformed(self, series: Array) -> Array:
        grid = np.zeros((len(series), self._count), np.complex64)
        grid[:, self._kept] = series * self._roots
        return fft.fft(grid, _PADDING * self._count) / abs2(self._roots).sum() ** 0.5

    def _spectra(self) -> Array:
        """(channels, shifts): the energy that a further line would explain. It sets `noise`."""
        power, shared = abs2(self._transformed(self._left)), self._transformed(self._atoms)
        self.noise = np.maximum(quantile(power[:, ::_PADDING], 0.5) / np.log(2), self._floor)
        # Of a further line, those that are fitted have already taken this share.
        inverse = solved(self._gram, np.eye(len(shared)))
        taken = (mixed(inverse.T, shared) * shared.conj()).real.sum(axis=0)
        return power / np.maximum(1 - taken, _LEAST_NEW)

    def add(self, near: float | None = None, within: float = 0.5) -> bool:
        """Add the strongest line that is left, or that `within` so many cycles of a frequency."""
        power = self._spectra()
        if near is not None:
            power *= np.abs((fft.fftfreq(power.shape[1]) - near + 0.5) % 1 - 0.5) <= within
        power *= power > SURE * self.noise[:, None]
        if not power.any():
            return False
        self.turns = np.append(self.turns, power.sum(axis=0).argmax() / power.shape[1])
        self._solve()
        self._refine()
        return True

    def _refine(self) -> None:
        for _ in range(_MOST_STEPS):
            if not self._step():
                break

    def _step(self) -> bool:
        """Gauss-Newton on the frequencies, with the sizes projected out (Kaufman, 1975)."""
        times = (2j * np.pi * (self._kept / self._count - 0.5)).astype(np.complex64)
        slopes, scale = self._atoms[self._period :] * times, self.noise**-0.5
        across, sizes = inner(slopes, self._atoms).T, self.sizes[self._period :] * scale
        curved = inner(slopes, slopes).conj() - np.einsum(
            "ki,kj->ij", across.conj(), solved(self._gram, across)
        )
        normal = (curved * np.einsum("ic,jc->ij", sizes.conj(), sizes)).real
        pull = (sizes.conj() * inner(self._left, slopes).T * scale).sum(axis=1).real
        bins = solved(normal + np.eye(len(pull)) / _LONGEST_STEP**2, pull).real
        if not bins @ pull > 0.1:  # of the noise's energy
            return False
        self.turns[self._period :] += bins.clip(-_LONGEST_STEP, _LONGEST_STEP) / self._count
        self._solve()
        return True

    def add_up_to(self, most: int) -> "Lines":
        """Add lines while they show, until so many move."""
        while len(self.turns) - self._period < min(most, len(self._kept) // 4) and self.add():
            pass
        return self

    def complete(self) -> Array:
        """(channels, symbols): all lines that show, in the symbols of weight 0 too.

        Each size gets a Gaussian prior of its own power (Tipping, 2001). Close lines would
        otherwise cancel where they are seen, and grow where they are not.
        """
        self.add_up_to(_MOST_LINES)._spectra()
        products, sizes = inner(self._values, self._atoms), self.sizes.T.copy()
        for own, product, noise in zip(sizes, products, self.noise, strict=True):
            for _ in range(3):
                own[:] = solved(self._gram + np.diag(noise / (abs2(own) + 1e-9 * noise)), product)
        return mixed(sizes, self._waves(np.arange(self._count)))
