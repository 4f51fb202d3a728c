"""The linear systems of the alternating methods, solved by their structure.

With one side of the correlations fixed, the weighted sidelobe energy is a quadratic form in the
other. Its matrix has one block per station, Toeplitz plus low rank, and is applied by FFT without
being formed. Conjugate gradients solve all blocks side by side.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..support.arrays import Array
from .problem import Problem

Operator = Callable[[Array], Array]


class Gram:
    """Twice the Gram matrices of `sum weights |r|^2 + peak_weight sum_m |r_mm(0)|^2`."""

    def __init__(self, problem: Problem, peak_weight: float = 0.0) -> None:
        spec = problem.spec
        self._correlator = problem.correlator
        self._weights = 2 * problem.weights / spec.oversampling
        own = np.arange(spec.stations)
        self._weights[own, own, np.argmin(np.abs(self._correlator.delays))] = 2 * peak_weight
        self._passband = spec.sensing_mask if spec.frame == "cp" else None

    def _weighted(self, cross_spectra: Array) -> Array:
        return self._correlator.lags_adjoint(self._weights * self._correlator.lags(cross_spectra))

    def of_pulses(self, filters: Array, ridge: Array | float) -> Operator:
        """Phi: acts on (M, N) pulses."""
        correlator = self._correlator
        h = correlator.spectra(filters)
        h_conj = h.conj()

        def apply(pulses: Array) -> Array:
            back = self._weighted(correlator.spectra(pulses)[:, None] * h_conj)
            return correlator.spectra_adjoint((back * h).sum(axis=1)) + ridge * pulses

        return apply

    def of_filters(self, pulses: Array, ridge: Array | float) -> Operator:
        """Psi: acts on (M, N) filters that lie in the passband, and keeps them there."""
        correlator = self._correlator
        x = correlator.spectra(self.passband(pulses))[:, None]

        def apply(filters: Array) -> Array:
            back = self._weighted(x * correlator.spectra(filters).conj())
            return correlator.spectra_adjoint((back.conj() * x).sum(axis=0)) + ridge * filters

        return apply

    def passband(self, signals: Array) -> Array:
        """The part that a filter may use: in the cp frame, only the sensing carriers."""
        return signals if self._passband is None else fft.ifft(fft.fft(signals) * self._passband)


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("mn,mn->m", a.view(float), b.view(float))[:, None]


def solve(apply: Operator, right: Array, start: Array, reduction: float, limit: int) -> Array:
    """Conjugate gradients on each row, until the residual of `start` has fallen by `reduction`."""
    solution = start.astype(complex, order="C")
    residual = right - apply(solution)
    direction = residual.copy()
    energy = _dots(residual, residual)
    goal = np.maximum(reduction**2 * energy, 1e-28 * _dots(right, right))
    for _ in range(limit):
        if (energy <= goal).all():
            break
        image = apply(direction)
        step = energy / (_dots(direction, image) + 1e-300)
        solution += step * direction
        residual -= step * image
        energy, previous = _dots(residual, residual), energy
        direction = residual + energy / (previous + 1e-300) * direction
    return solution
