"""Algorithm 1 of the paper: alternating optimisation, with the corrections of docs/method.md.

The paper's letters are used. `y` and `u` hold `oversampling` points a sample, so that the PAPR
limit binds between the samples too.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array, from_db, signed_carriers
from ..waveform.correlation import oversampled, peaks, snr_loss
from .envelope import clip, meet_papr
from .gram import Gram, solve
from .problem import Problem

_RIDGE = 0.2  # added to Psi at an ISL of 0 dB; it shrinks with the ISL


class Alternation:
    """The variables of problem (7), and one update for each."""

    def __init__(self, problem: Problem, reduction: float = 0.2) -> None:
        spec = self.spec = problem.spec
        self.problem = problem
        self.reduction = reduction  # of each solve; the next iteration carries on from there
        self.rho = spec.rho or 15 * max(2, 1 + spec.cross_weight * (spec.stations - 1))
        # The filters scale with gamma, so solving at K/N keeps rho's meaning for any gamma.
        self.gamma = spec.sensing_count / spec.fft_len
        self.gram = Gram(problem, self.rho / 2)
        self._band = signed_carriers(spec.fft_len)
        self.s = problem.symbols(problem.random_phases())
        self.x = self.y = oversampled(self.s, spec.oversampling)
        self.h = self.pulses = self.unclipped = fft.ifft(self.s)
        self.u = np.zeros_like(self.y)
        self.z = np.full((spec.stations, 1), self.gamma, complex)
        self.v = np.zeros_like(self.z)
        self.mu = np.full((spec.stations, 1), _RIDGE)

    def _spectrum(self, dense: Array) -> Array:
        return fft.fft(dense).take(self._band, axis=-1) / self.spec.oversampling

    def _samples(self, dense: Array) -> Array:
        return dense if self.spec.oversampling == 1 else fft.ifft(self._spectrum(dense))

    def _mainlobes(self) -> Array:
        return peaks(self.h, self.pulses)[:, None]  # y^H h

    def update_y(self) -> None:
        """Eqs. (9) and (10): solve Phi y = b, then clip."""
        spec, target = self.spec, self.x - self.u
        in_band = self._samples(target)
        b = self.rho * (in_band + self.h * (self.z + self.v).conj())
        phi = self.gram.of_pulses(self.h, self.rho)
        y = self.unclipped = solve(phi, b, self.unclipped, self.reduction, 100)
        if spec.oversampling > 1:  # outside the band only the penalty acts
            y = target + oversampled(fft.fft(y - in_band), spec.oversampling)
        self.y = clip(y, spec.papr * spec.sensing_count / spec.fft_len**2)
        self.pulses = self._samples(self.y)

    def update_h(self) -> None:
        """Eq. (12): solve Psi h = g. Psi gains mu I, which bounds the SNR loss."""
        g = self.rho * self.gram.passband(self.pulses) * (self.z + self.v)
        self.h = solve(self.gram.of_filters(self.pulses, self.mu), g, self.h, self.reduction, 100)

    def update_s(self) -> None:
        """Eq. (15): keep the phases of the sensing carriers."""
        self.s = self.problem.symbols(self.problem.phases(self._spectrum(self.y + self.u)))
        self.x = oversampled(self.s, self.spec.oversampling)

    def update_z(self) -> None:
        """Eqs. (17) and (18): project to a modulus of at least gamma."""
        z = self._mainlobes() - self.v
        self.z = np.maximum(np.abs(z), self.gamma) * np.exp(1j * np.angle(z))

    def update_duals(self) -> None:
        """Eq. (19)."""
        self.u = self.u + self.y - self.x
        self.v = self.v + self.z - self._mainlobes()

    def update_mu(self, isl: float) -> None:
        """Raise mu while the loss is over its limit, and let it sink back while it is not."""
        over = snr_loss(self.pulses, self.h)[:, None] > from_db(self.spec.max_loss_db)
        self.mu = np.clip(self.mu * np.where(over, 1.2, 0.95), _RIDGE * min(isl, 1) + 1e-9, 1e3)

    def iterate(self) -> None:
        """Lines 5 to 9 of Algorithm 1."""
        self.update_y()
        self.update_h()
        self.update_s()
        self.update_z()
        self.update_duals()

    def final_filters(self, pulses: Array) -> Array:
        """Eq. (12) for the pulses that are sent, with mu raised until the loss limit holds."""
        limit = from_db(self.spec.max_loss_db)
        for _ in range(30):
            self.h = solve(self.gram.of_filters(pulses, self.mu), pulses, self.h, 1e-6, 300)
            over = snr_loss(pulses, self.h)[:, None] > limit
            if not over.any():
                break
            self.mu = self.mu * np.where(over, 1.5, 1)
        return np.where(over, pulses, self.h)


def design_ao(problem: Problem) -> tuple[Array, Array]:
    """Iterate until the ISL settles; then make the pulse that is sent meet the PAPR limit."""
    state = Alternation(problem)
    for _ in range(problem.iterations(1000)):
        state.iterate()
        isl = problem.level(state.pulses, state.h)
        state.update_mu(isl)
        problem.record(isl)
        if problem.converged(20, 0.004):
            break
    symbols = problem.symbols(meet_papr(problem, problem.phases(state.s)))
    return symbols, state.final_filters(fft.ifft(symbols))
