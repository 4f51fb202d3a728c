"""Gerchberg-Saxton PAPR reduction, with matched filters. Sidelobes are left to chance."""

import numpy as np

from ..support.arrays import Array, abs2
from .envelope import Envelope, clip, meet_papr
from .problem import Problem


def design_gs(problem: Problem) -> tuple[Array, Array]:
    """Alternate between a clipped envelope and a flat spectrum, from random phases."""
    spec, envelope = problem.spec, Envelope(problem)
    phases = problem.random_phases()
    for _ in range(problem.iterations(300)):
        samples = envelope.samples(np.exp(1j * phases))
        if abs2(samples).max() <= spec.papr:
            break
        # Clipping at the limit itself would approach it from above and never arrive.
        phases = np.angle(envelope.adjoint(clip(samples, 1 + 0.5 * (spec.papr - 1))))
        pulses = problem.matched(phases)[1]
        problem.record(problem.level(pulses, pulses))
    return problem.matched(meet_papr(problem, phases))
