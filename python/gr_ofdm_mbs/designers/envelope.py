"""The PAPR limit: as a projection, as a penalty, and as a last step that meets it exactly."""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from ..support.errors import DesignError
from .minimize import minimize
from .problem import Problem


class Envelope:
    """The pulses at the spec's oversampling, scaled to a mean power of 1."""

    def __init__(self, problem: Problem) -> None:
        spec = problem.spec
        self._size = spec.fft_len * spec.oversampling
        self._bins = problem.carriers % self._size
        self._scale = float(1 / np.sqrt(len(self._bins)))

    def samples(self, points: Array) -> Array:
        """(..., K) values of the sensing carriers to (..., N x oversampling) samples."""
        padded = np.zeros((*points.shape[:-1], self._size), np.result_type(points, 1j))
        padded[..., self._bins] = points * self._scale
        return fft.ifft(padded, norm="forward", overwrite_x=True)

    def adjoint(self, samples: Array) -> Array:
        """The adjoint of `samples`."""
        return fft.fft(samples).take(self._bins, axis=-1) * self._scale

    def power(self, phases: Array) -> Array:
        """The instantaneous power of pulses with these phases."""
        return abs2(self.samples(np.exp(1j * phases)))

    def penalty(self, points: Array, ceiling: Array | float) -> tuple[float, Array]:
        """Half the mean square of the power above `ceiling`, and its gradient in the phases."""
        samples = self.samples(points)
        excess = np.maximum(abs2(samples) - np.asarray(ceiling, samples.real.dtype), 0)
        gradient = 2 / excess.size * (self.adjoint(excess * samples) * points.conj()).imag
        return float(np.vdot(excess, excess)) / (2 * excess.size), gradient


def clip(samples: Array, peak_power: float) -> Array:
    """Eq. (10): the nearest samples with no power above `peak_power`."""
    return samples * np.sqrt(peak_power / np.maximum(abs2(samples), peak_power))


def reduce_papr(problem: Problem, phases: Array) -> tuple[Array, float]:
    """Nearby (K,) phases whose pulse meets the limit if one is found, and the PAPR reached."""
    envelope, limit = Envelope(problem), problem.spec.papr * (1 - 1e-9)
    reached = float(envelope.power(phases).max())
    # Aiming below the limit crosses it in few steps; the closer the start, the closer the aim.
    margin = min(max(reached - limit, 1e-6), 0.02 * limit, (limit - 1) / 2)
    ceiling = np.full(problem.spec.fft_len * problem.spec.oversampling, limit - margin)

    def objective(trial: Array) -> tuple[float, Array]:
        value, gradient = envelope.penalty(np.exp(1j * trial), ceiling)
        return np.log(value + 1e-30), gradient / (value + 1e-30)

    best, stalls = phases, 0
    for attempt in range(60):
        if reached <= limit or stalls >= 6:
            break
        phases = minimize(objective, phases, min(10 << attempt, 150), 1e-3)
        power = envelope.power(phases)
        stalls = 0 if power.max() - limit < 0.97 * (reached - limit) else stalls + 1
        if power.max() < reached:
            best, reached = phases, float(power.max())
        if attempt >= 4:  # the multiplier update: press harder where the limit is still passed
            ceiling = np.minimum(ceiling - 0.5 * (power - limit + margin), limit - margin)
    return best, reached


def meet_papr(problem: Problem, phases: Array) -> Array:
    """Nearby (M, K) phases whose pulses meet the limit."""
    rows = []
    for row in phases:
        row, reached = reduce_papr(problem, row)
        if reached > problem.spec.papr:
            raise papr_error(problem, reached)
        rows.append(row)
    return np.array(rows)


def papr_error(problem: Problem, reached: float) -> DesignError:
    """The error for a limit that was not met."""
    spec = problem.spec
    return DesignError(
        f"the PAPR limit of {spec.papr:g} was not met: {spec.method} reached {reached:.4f} at "
        f"{spec.oversampling}x oversampling; raise papr, or leave fewer gaps between the sensing "
        "carriers"
    )


def low_papr_chirp(problem: Problem) -> Array:
    """(K,) phases of a pulse near a chirp that meets the limit."""
    lowest = np.inf
    chirp = problem.chirp_phases()
    tries = 8 if len(chirp) <= 512 else 0
    for jitter in [0.02, *np.geomspace(0.2, 3, tries)]:
        start = chirp + jitter * problem.rng.standard_normal(len(chirp))
        phases, reached = reduce_papr(problem, start)
        if reached <= problem.spec.papr:
            return phases
        lowest = min(lowest, reached)
    phases, reached = _walked_down(problem, chirp + 0.02 * problem.rng.standard_normal(len(chirp)))
    if reached > problem.spec.papr:
        raise papr_error(problem, min(lowest, reached))
    return phases


def _walked_down(problem: Problem, phases: Array) -> tuple[Array, float]:
    """`reduce_papr` in small steps, which gets further than one leap to a very low limit."""
    reached = float(Envelope(problem).power(phases).max())
    for _ in range(12):
        goal = max(1 + 0.75 * (reached - 1), problem.spec.papr)
        phases, reached = reduce_papr(Problem(problem.spec.replace(papr=goal)), phases)
        if not problem.spec.papr < reached <= goal:
            break
    return phases, reached
