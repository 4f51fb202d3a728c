"""Tones and IQ images. Both are measured where no echo can be, so their removal harms none."""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from .carrier_space import CarrierSpace, inner, mirrored
from .probes import imaged_data

_FINE = 8  # frequencies that are tried between two bins
_EXPLAINED = 0.3  # of what is no echo, at one Doppler shift
_SURE = 30.0  # an estimate's square over its variance
_WORST_IMAGE = 0.5


class Tones:
    """Finds a tone's frequency, and subtracts it from each symbol by itself.

    So it may come and go, and wander in phase.
    """

    def __init__(self, space: CarrierSpace) -> None:
        self._space, self._times = space, np.arange(space.size) / space.size

    def _tones(self, bins: Array) -> Array:
        return fft.fft(np.exp(2j * np.pi * np.multiply.outer(bins, self._times)), norm="forward")

    def find(self, beside: Array, turn: Array) -> float | None:
        """The frequency in bins, if a tone explains `beside`: a spectrum's part that is no echo.

        `turn` has been applied to that spectrum, to turn continuous sending back.
        """
        size = self._space.size
        scores = abs2(fft.fft(fft.ifft(beside * turn.conj()), _FINE * size))
        # Of a tone among the data or the pulses less is seen, so the best few are weighed fairly.
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores > np.roll(scores, -1)))
        tried = peaks[np.argsort(-scores[peaks])[:4]] / _FINE
        tried = (tried[:, None] + np.arange(-4, 5) / _FINE).ravel()

        def explained(bins: Array) -> Array:
            seen = self._space.outside(self._tones(bins) * turn)
            return abs2(inner(seen, beside)) / (abs2(seen).sum(axis=1) + 1e-9)

        best = tried[explained(tried).argmax()]
        for step in (1 / _FINE, 0.03, 0.01):
            left, top, right = explained(best + step * np.arange(-1, 2)).tolist()
            best += step * np.clip((right - left) / (4 * top - 2 * (left + right) + 1e-30), -2, 2)
        return float(best) if top > _EXPLAINED * abs2(beside).sum() else None

    def remove(
        self, spectra: Array, turns: Array, bins: list[float], gains: Array, mean: Array
    ) -> None:
        """Subtract tones in place. Symbol l has had `turns[l % len(turns)]` applied.

        Each symbol's gain times the mean spectrum is left alone.
        """
        for phase, turn in enumerate(turns):
            tones = self._tones(np.array(bins)) * turn
            seen = self._space.outside(tones).astype(complex)
            gram = seen @ seen.conj().T
            readers = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 1e-12), seen)
            rows = spectra[phase :: len(turns)]
            sizes = inner(rows, readers) - np.outer(
                gains[phase :: len(turns)], inner(mean, readers)
            )
            rows -= inner(sizes, tones.conj().T)


def image_size(lines: Array, mirror_lines: Array, noise: float) -> complex:
    """The share of the samples' conjugate in them, or 0 if none shows.

    The arguments are the probes' Doppler spectra, of the samples and of their conjugates.
    """
    strong = abs2(mirror_lines).mean(axis=0) > 100 * noise
    source, image = mirror_lines[:, strong].astype(complex), lines[:, strong].astype(complex)
    if not (energy := abs2(source).sum()):
        return 0j
    size = np.vdot(source, image) / energy
    explained = abs(size) ** 2 * energy
    sure = explained > max(_SURE * noise, _EXPLAINED * abs2(image).sum())
    return complex(size) if sure and abs(size) < _WORST_IMAGE else 0j


def remove_data_image(space: CarrierSpace, spectra: Array) -> float:
    """Subtract, in place, what each sensing carrier has of its mirror's data. Returns its share.

    This is the sum of the transmitter's image and the receiver's, which need not be told apart.
    """
    bins = np.flatnonzero(imaged_data(space))
    data = spectra[:, bins].conj()
    data -= data.mean(axis=0)
    images, energies = spectra[:, -bins], abs2(data).sum(axis=0) + 1e-30
    # Differences from symbol to symbol keep the data, and lose the echoes.
    a, b = np.diff(data, axis=0), np.diff(images, axis=0)
    sizes = (a.conj() * b).sum(axis=0) / (abs2(a).sum(axis=0) + 1e-30)
    sure = abs2(sizes) * abs2(a).sum(axis=0) * len(a) > _SURE * abs2(b).sum(axis=0)
    sizes *= sure & (np.abs(sizes) < _WORST_IMAGE)
    spectra[:, -bins] = images - sizes * data
    return float((abs2(sizes) * energies).sum() / (energies * (sizes != 0) + 1e-30).sum())


def without_image(space: CarrierSpace, mean: Array) -> Array:
    """A mean spectrum less its own image, such as the transmitter's."""
    image = mirrored(mean)
    seen, beside = space.outside(image), space.outside(mean)
    return mean - image * np.complex64(np.vdot(seen, beside) / (abs2(seen).sum() + 1e-30))
