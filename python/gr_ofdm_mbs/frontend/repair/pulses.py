"""The pulses as they were really sent and received, measured on what stands still.

A station sends its pulse x plus a few known functions of it: the IQ image conj(x), and the odd
powers x |x|^2k of an amplifier that compresses. A receiver that compresses adds such powers of all
that it hears. Each of these has a part that no echo has, which gives its size. A smooth filter has
none: it looks like echoes close by, and the fit learns it.
"""

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import CarrierSpace, inner, mirrored, mixed
from .slow_time import solved

_ORDERS = np.c_[1:4]  # k; three follow Rapp's curve to -40 dB of the distortion
_PRECURSORS = np.c_[6:9]  # samples by which a filter's ripple leads, just outside the echoes' space
_FINE = 4  # times the sample rate, at which an amplifier's products do not fold into the band
_SEEN = 1e-3  # the least share of a distortion that is taken to lie outside the echoes' space
_LEFT = 0.3  # of what as many random terms would leave; with more, the model is not the cause
_MOST = 0.05  # of the energy; an amplifier that compresses by 3 dB adds a fifth of that
_HEARD = 1e-3  # of the strongest station's energy; a fainter one's distortion is lost beside it


def _powers(samples: Array) -> Array:
    """(orders, samples): x (|x|^2 - 1)^k, at a mean power of 1."""
    power = abs2(samples)
    return samples * (power / (power.mean() + 1e-36) - 1) ** _ORDERS


class Pulses:
    """For the pulses of one group, in a divided space."""

    def __init__(self, space: CarrierSpace) -> None:
        self._space, self._early = space, np.exp(2j * np.pi * _PRECURSORS * space.frequencies)
        carriers = np.rint(space.frequencies * space.size).astype(int)
        terms = []
        for pulse in space.pulses:
            fine = np.zeros(_FINE * space.size, complex)
            fine[carriers] = pulse
            analogue = fft.fft(_powers(fft.ifft(fine)))[:, carriers]
            added = np.vstack([mirrored(pulse), analogue, fft.fft(_powers(fft.ifft(pulse)))])
            power = np.maximum(abs2(pulse), 0.1 * abs2(pulse[space.sensing]).mean())
            terms.append(added * pulse.conj() / power * space.sensing)
        self._terms = np.array(terms, np.complex64)  # (pulses, terms, bins), against each pulse

    def measure(self, mean: Array, noise: float) -> tuple[Array, Array] | None:
        """From a still spectrum, and the noise of one of its bins. None if the model is not it.

        Returns (pulses, bins) factors that turn each pulse into what was added to it, and all that
        was added to the spectrum.
        """
        space, added = self._space, np.zeros_like(mean)
        stray = space.outside(mean * space.sensing)
        for _ in range(2):  # the first takes the distorted echoes for the true ones
            clean = (mean - added) * space.sensing
            parts = np.array([space.part(pulse, clean) for pulse in range(len(self._terms))])
            energies = abs2(parts).sum(axis=1)
            heard = np.flatnonzero(energies >= _HEARD * energies.max())
            sent = (self._terms[heard] * parts[heard, None]).reshape(-1, space.size)
            received = np.vstack(
                [mirrored(clean), fft.fft(_powers(fft.ifft(clean))), clean * self._early]
            )
            terms = np.vstack([sent, received * space.sensing]).astype(np.complex64)
            seen, prior = space.outside(terms), _SEEN * inner(terms, terms).conj()
            prior[len(sent) :, len(sent) :] *= 2  # where both would do, it is the transmitter
            sizes = solved(inner(seen, seen).conj() + prior, inner(stray, seen))
            added = mixed(sizes[None], terms)[0]
        dimensions = space.room * space.band.sum()
        before, after = (
            abs2(x).sum() - noise * dimensions for x in (stray, stray - space.outside(added))
        )
        small = abs2(added).sum() < _MOST * abs2(mean).sum()
        if not (small and after < _LEFT * (1 - len(terms) / dimensions) * before):
            return None
        factors = np.zeros((len(self._terms), space.size), np.complex64)
        factors[heard] = np.einsum(
            "pt,ptb->pb", sizes[: len(sent)].reshape(len(heard), -1), self._terms[heard]
        )
        return factors, added

    def added(self, factors: Array, spectra: Array) -> Array:
        """What those factors have added to the echoes in some spectra."""
        added, distorted = np.zeros_like(spectra), np.flatnonzero(factors.any(axis=1))
        for _ in range(2):
            added = np.sum(
                [factors[m] * self._space.part(m, spectra - added) for m in distorted], 0
            )
        return added
