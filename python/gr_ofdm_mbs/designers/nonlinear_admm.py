"""Nonlinear ADMM for matched filters, adapted from Cheng et al. (2019).

The quartic ISL is made quadratic in each of two copies of the pulses. A third copy carries the PAPR
limit, and all three are drawn to the pulses of the unit-modulus symbols.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array
from .envelope import Envelope, clip, meet_papr
from .gram import Gram, solve
from .problem import Problem


def design_nonlinear_admm(problem: Problem) -> tuple[Array, Array]:
    """Symbols with a low matched-filter ISL, and their matched filters."""
    spec = problem.spec
    gram, envelope = Gram(problem), Envelope(problem)
    rho = spec.rho or 5 * max(2, 1 + spec.cross_weight * (spec.stations - 1))
    phases = problem.random_phases()
    left = right = pulses = fft.ifft(problem.symbols(phases))
    left_dual = right_dual = np.zeros_like(pulses)
    dense = envelope.samples(np.exp(1j * phases))
    peak_dual = np.zeros_like(dense)
    for _ in range(problem.iterations(1000)):
        left = solve(gram.of_pulses(right, rho), rho * (pulses - left_dual), left, 0.1, 50)
        right = solve(gram.of_filters(left, rho), rho * (pulses - right_dual), right, 0.1, 50)
        clipped = clip(dense - peak_dual, spec.papr)
        pull = fft.fft(left + left_dual + right + right_dual)[:, problem.bins]
        pull += envelope.adjoint(clipped + peak_dual) * (len(problem.bins) / dense.shape[-1])
        phases = np.angle(pull)
        pulses, dense = fft.ifft(problem.symbols(phases)), envelope.samples(np.exp(1j * phases))
        left_dual = left_dual + left - pulses
        right_dual = right_dual + right - pulses
        peak_dual = peak_dual + clipped - dense
        problem.record(problem.level(pulses, pulses))
        if problem.converged(30, 0.002):
            break
    return problem.matched(meet_papr(problem, phases))
