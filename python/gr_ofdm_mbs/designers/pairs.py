"""The correlations of every pulse with every filter, and the gradient back through them.

Both classes take the (2, M, N) spectra of the pulses and the filters, and give the same numbers,
each in the order of its own `weights`.
"""

from typing import Any

import numpy as np
from scipy import fft, sparse, special

from ..support.arrays import Array, signed_carriers
from .problem import Problem

_WIDTH = 8  # of the gridding kernel, in grid points; its aliases then stay below -130 dB
_BETA = 0.745 * np.pi * _WIDTH  # puts the edge of its transform just short of the first alias
_TAIL_TERMS = 4  # each gains 20 dB or more, for a zone of up to a quarter of the symbol


class WholePairs:
    """One transform of full length for each pair and each fraction of a sample."""

    def __init__(self, problem: Problem) -> None:
        self.weights = problem.weights
        self._correlator = problem.correlator
        self._linear = problem.spec.frame == "zp"

    def forward(self, spectra: Array) -> Array:
        """The [pulse, filter, lag] correlations."""
        correlator = self._correlator
        self._x, self._h = correlator.spectra(fft.ifft(spectra)) if self._linear else spectra
        return correlator.lags(self._x[:, None] * self._h.conj())

    def backward(self, gradient: Array) -> Array:
        """The gradient in the spectra of the latest `forward`, from that in the correlations."""
        back = self._correlator.lags_adjoint(gradient)
        backs = np.stack(
            [(back * self._h).sum(axis=1), (back.conj() * self._x[:, None]).sum(axis=0)]
        )
        if self._linear:
            backs = fft.fft(self._correlator.spectra_adjoint(backs), norm="forward")
        return backs


class ZonePairs:
    """Only the zone's lags, by gridding, as in a non-uniform FFT.

    Lags up to Z depend only on the slow course of a cross-spectrum. So it is smoothed with a Kaiser
    kernel and kept at 4 Z frequencies, whatever N is. At each of those, all pairs together are one
    small matrix product. A short transform then gives the lags, which are divided by the kernel's
    own transform.

    That interpolates between samples with a periodic sinc. The true sinc of the zp frame differs
    from it by `sin(pi delay)` times a slow function of the delay, which is added as a polynomial.

    Args:
        problem: Its spec has a zone of at most a quarter of the symbol.
        dtype: The complex type to work in.
    """

    def __init__(self, problem: Problem, dtype: Any) -> None:
        spec, correlator = problem.spec, problem.correlator
        size, steps, delays = correlator.size, correlator.steps, correlator.delays
        self._correlator, self._linear = correlator, spec.frame == "zp"
        self._dtype, self._real = dtype, np.finfo(dtype).dtype
        self.weights = problem.weights.transpose(2, 0, 1).astype(self._real, order="C")

        period = fft.next_fast_len(4 * spec.zone)  # lags, after which the gridded spectrum aliases
        carriers = np.sort(signed_carriers(size)) if self._linear else problem.carriers
        places = carriers * period / size
        grid = np.arange(np.ceil(places[0] - _WIDTH / 2), places[-1] + _WIDTH / 2)
        self._points = len(grid)
        self._spread = _kernel_roots(places, grid, carriers % size, size).astype(self._real)
        self._collect = self._spread.T.tocsr()

        stride = -(-len(grid) // (period * steps))  # above 1 if the grid is longer than the period
        self._length = stride * period * steps
        ticks = np.rint(delays * steps).astype(int)
        self._index = stride * ticks % self._length
        root = np.sqrt(_BETA**2 - (np.pi * _WIDTH * delays / period) ** 2)
        gains = np.exp(2j * np.pi * grid[0] * delays / period) * root / np.sinh(root)
        self._gains = (gains * special.i0(_BETA) / (_WIDTH * size)).astype(dtype)[:, None, None]

        self._tails: tuple[Array, Array] | None = None
        if self._linear and steps > 1:
            powers = np.vander(delays / spec.zone, _TAIL_TERMS)
            basis = np.linalg.qr(np.sin(np.pi * delays)[:, None] * powers)[0]
            padded = np.zeros((_TAIL_TERMS, size * steps))
            padded[:, ticks] = basis.T
            periodic = fft.fft(padded)[:, signed_carriers(size)] / size
            terms = (correlator.lags_adjoint(basis.T) - periodic).conj()
            self._tails = basis.astype(dtype), terms[:, None].astype(dtype)

    def forward(self, spectra: Array) -> Array:
        """The [lag, pulse, filter] correlations."""
        spectra = spectra.astype(self._dtype)
        if self._linear:
            spectra = self._correlator.spectra(fft.ifft(spectra))
        x, h_conj = spectra[0], spectra[1].conj()
        self._x, self._h_conj = self._near_grid(x), self._near_grid(h_conj)
        gridded = self._x.swapaxes(1, 2) @ self._h_conj
        lags = fft.ifft(gridded, self._length, axis=0, norm="forward")[self._index]
        lags *= self._gains
        if self._tails:
            basis, terms = self._tails
            self._whole = x, h_conj
            lags += np.tensordot(basis, (terms * x) @ h_conj.T, 1)
        return lags

    def backward(self, gradient: Array) -> Array:
        """The gradient in the spectra of the latest `forward`, from that in the correlations."""
        padded = np.zeros((self._length, *gradient.shape[1:]), self._dtype)
        padded[self._index] = gradient * self._gains.conj()
        back = fft.fft(padded, axis=0, overwrite_x=True)[: self._points].conj()
        by_pulse = self._by_carrier(self._h_conj @ back.swapaxes(1, 2)).conj()
        backs = np.stack([by_pulse, self._by_carrier(self._x @ back)])
        if self._tails:
            (basis, terms), (x, h_conj) = self._tails, self._whole
            back = np.tensordot(basis.T, gradient, 1).conj()
            backs[0] += (terms * (back @ h_conj)).sum(axis=0).conj()
            backs[1] += (terms * (back.swapaxes(1, 2) @ x)).sum(axis=0)
        if self._linear:
            backs = fft.fft(self._correlator.spectra_adjoint(backs), norm="forward")
        return backs

    def _near_grid(self, spectra: Array) -> Array:
        """(M, size) to [grid point, carrier near it, station], under the root of the kernel."""
        columns = np.ascontiguousarray(spectra.T).view(self._real)
        return (self._spread @ columns).view(self._dtype).reshape(self._points, -1, len(spectra))

    def _by_carrier(self, near: Array) -> Array:
        """The adjoint of `_near_grid`."""
        columns = near.reshape(-1, near.shape[2]).view(self._real)
        return (self._collect @ columns).view(self._dtype).T


def _kernel_roots(places: Array, grid: Array, bins: Array, size: int) -> Any:
    """A sparse matrix with equally many rows for each grid point; each picks a bin near it.

    `places` rise, and say where the `bins` lie on the grid.
    """
    first, last = np.searchsorted(places, [grid - _WIDTH / 2, grid + _WIDTH / 2])
    reach = int((last - first).max())
    point, slot = np.nonzero(np.arange(reach) < (last - first)[:, None])
    near = first[point] + slot
    inside = np.maximum(1 - ((places[near] - grid[point]) * 2 / _WIDTH) ** 2, 0)
    roots = np.sqrt(special.i0(_BETA * np.sqrt(inside)) / special.i0(_BETA))
    return sparse.csr_matrix((roots, (point * reach + slot, bins[near])), (len(grid) * reach, size))
