"""IQ images. They are measured where no echo can be, so their removal harms none."""

import numpy as np

from ...support.arrays import Array, abs2
from ..carrier_space import CarrierSpace, mirrored
from .groups import standing
from .probes import imaged_data

_EXPLAINED = 0.3  # of what is no echo, at one Doppler shift
_SURE = 30.0  # an estimate's square over its variance
_WORST_IMAGE = 0.5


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


def remove_data_image(space: CarrierSpace, spectra: Array, groups: int) -> float:
    """Subtract, in place, what each sensing carrier has of its mirror's data. Returns its share.

    This is the sum of the transmitter's image and the receiver's, which need not be told apart.
    """
    bins = np.flatnonzero(imaged_data(space))
    data, images = spectra.take(bins, axis=1).conj(), spectra.take(-bins, axis=1)
    data -= standing(data, groups)
    energies = abs2(data).sum(axis=0) + 1e-30
    # Differences between like symbols keep the data, and lose the echoes.
    a, b = data[groups:] - data[:-groups], images[groups:] - images[:-groups]
    sizes = (a.conj() * b).sum(axis=0) / (abs2(a).sum(axis=0) + 1e-30)
    sure = abs2(sizes) * abs2(a).sum(axis=0) * len(a) > _SURE * abs2(b).sum(axis=0)
    sizes *= sure & (np.abs(sizes) < _WORST_IMAGE)
    spectra[:, -bins] = images - sizes * data
    return float((abs2(sizes) * energies).sum() / (energies * (sizes != 0) + 1e-30).sum())


def without_image(space: CarrierSpace, means: Array, group: int) -> Array:
    """A group's mean less an image, such as the transmitter's. That turns the other way."""
    mean, image = means[group], mirrored(means[-group])
    seen, beside = space.outside(image), space.outside(mean)
    return mean - image * np.complex64(np.vdot(seen, beside) / (abs2(seen).sum() + 1e-30))
