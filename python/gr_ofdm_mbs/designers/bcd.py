"""Block coordinate descent for matched filters, adapted from Cui et al. (2017).

One block of one station's carriers is turned at a time, by the best of a set of angles. A block is
a single carrier, or a few where there are many. The PAPR limit is an augmented Lagrangian.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from .envelope import Envelope, meet_papr
from .problem import Problem

_BLOCKS = 256  # per station and sweep
_STEPS = np.geomspace(0.01, 2.2, 12)
_TURNS = np.exp(1j * np.concatenate([[0, np.pi], _STEPS, -_STEPS]))
_TERMS = np.stack([np.ones_like(_TURNS), _TURNS, _TURNS.conj()], axis=1)


def _isl_by_turn(problem: Problem, spectra: Array, station: int, block: Array) -> Array:
    """The ISL terms that involve `station`, for each turn t of the part `block` of its spectrum.

    Each correlation is `c0 + c1 t + c2 conj(t)`, so a 3 x 3 Gram matrix gives all turns at once.
    """
    rest = spectra[station] - block
    products = np.zeros((3, *spectra.shape), complex)
    products[0], products[1] = rest * spectra.conj(), block * spectra.conj()
    products[:, station] = abs2(rest) + abs2(block), block * rest.conj(), rest * block.conj()
    weights = 2 * problem.weights[station]  # r_mk and r_km mirror each other
    weights[station] /= 2
    terms = (problem.correlator.lags(products) * np.sqrt(weights)).reshape(3, -1)
    return ((_TERMS @ (terms @ terms.conj().T)) * _TERMS.conj()).sum(axis=1).real


def _excess_by_turn(rest: Array, block: Array, ceiling: Array) -> Array:
    """The mean square of the power above `ceiling`, for each turn of the part `block`."""
    base: Array = abs2(rest) + abs2(block) - ceiling
    swing = 2 * block * rest.conj()
    near = base + np.abs(swing) > 0
    excess = np.maximum(base[near] + (_TURNS[:, None] * swing[near]).real, 0)
    return (excess**2).sum(axis=1) / len(rest)


def design_bcd(problem: Problem) -> tuple[Array, Array]:
    """Symbols with a low matched-filter ISL, and their matched filters."""
    spec, envelope, correlator = problem.spec, Envelope(problem), problem.correlator
    count = len(problem.bins)
    symbols = problem.symbols(problem.random_phases())
    spectra = correlator.spectra(fft.ifft(symbols))
    dense = envelope.samples(symbols[:, problem.bins])
    ceiling = np.full(dense.shape, spec.papr)
    stiffness = spec.oversampling * (count / spec.fft_len) ** 2
    for _ in range(problem.iterations(40 if count <= 4 * _BLOCKS else 15)):
        for m in range(spec.stations):
            for bins in np.array_split(problem.rng.permutation(problem.bins), min(count, _BLOCKS)):
                part = np.zeros(spec.fft_len, complex)
                part[bins] = symbols[m, bins]
                spectrum = correlator.spectra(fft.ifft(part))
                samples = envelope.samples(part[problem.bins])
                cost = _isl_by_turn(problem, spectra, m, spectrum)
                cost += stiffness * _excess_by_turn(dense[m] - samples, samples, ceiling[m])
                turn = _TURNS[np.argmin(cost)]
                symbols[m, bins] *= turn
                spectra[m] += (turn - 1) * spectrum
                dense[m] += (turn - 1) * samples
        ceiling = np.minimum(ceiling - 0.5 * (abs2(dense) - spec.papr), spec.papr)
        pulses = fft.ifft(symbols)
        problem.record(problem.level(pulses, pulses))
        if problem.converged(5, 0.004):
            break
    return problem.matched(meet_papr(problem, problem.phases(symbols)))
