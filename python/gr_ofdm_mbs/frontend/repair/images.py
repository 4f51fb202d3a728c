"""IQ images, and a DC blocker. They are measured where no echo can be, so their removal harms none.

The receiver adds a share of its samples' conjugate. The transmitter's image looks the same in what
stands still. In what moves it keeps an echo's Doppler shift, which the receiver's reverses.
"""

import numpy as np

from ...support.arrays import Array, abs2
from ..carrier_space import mirrored
from .look import Look, Readers
from .slow_time import SURE, phasors, quantile, standing
from .windows import Windows, in_time

_EXPLAINED = 0.5  # of what is no echo
_WORST = 0.5  # an image's amplitude; more is I and Q swapped
_AGREED = 9.0  # variances within which two estimates are of one share


def image_share(seen: Array, mirror: Array, noise: float) -> tuple[complex, float, bool]:
    """By least squares: the share of `mirror` in `seen`, its variance, and whether it is there."""
    energy = float(abs2(mirror).sum(dtype=float)) + 1e-300
    share = complex((mirror.conj() * seen).sum(dtype=complex)) / energy
    explained, total = abs(share) ** 2 * energy, float(abs2(seen).sum(dtype=float))
    sure = explained > max(SURE * noise, _EXPLAINED * (total - noise * seen.size))
    left = max((total - explained) / max(seen.size, 1), noise)
    return share, left / energy, sure and abs(share) < _WORST


def receivers_image(readers: Readers, windows: Windows, look: Look) -> complex:
    """The share that is left in the windows; 0 if none shows.

    What stands still tells it best, and counts unless what moves says otherwise.
    """
    if not readers.space.divided:
        return 0
    probes = in_time(readers.probe_spectra * (mirrored(readers.space.data * 1.0) == 0))
    moving, still = look.spectra(windows.read(probes, of="image"))
    seen_moving, seen_still = look.spectra(windows.read(readers.probes))
    power = abs2(moving).sum(axis=0)
    lines = power > SURE * quantile(power, 0.5)
    share, variance, sure = image_share(seen_moving[:, lines], moving[:, lines], look.line_noise)
    both, _, plain = image_share(seen_still, still, look.line_noise * readers.period)
    if plain and abs(both - share) ** 2 < _AGREED * variance:
        return both
    return share if sure else 0


def blockers_corner(readers: Readers, windows: Windows, look: Look) -> float:
    """That of a first-order DC blocker which is left, in radians a sample; 0 if none shows."""
    if not readers.space.divided:
        return 0
    seen, sums = (look.spectra(windows.read(readers.probes, of=of))[1] for of in ("samples", "sum"))
    share, _, sure = image_share(seen, sums, look.line_noise * readers.period)
    return -share.real if sure and abs(share.imag) < abs(share.real) else 0


def _moving_data(look: Look) -> Array:
    return (look.data - standing(look.data, 1, look.weights)) * look.weights


def has_data(look: Look) -> bool:
    """Whether data is sent."""
    return bool(abs2(_moving_data(look)[0]).mean() > 2 * look.noise)


def has_data_image(look: Look) -> bool:
    """Whether data is sent, and shows on the carriers that mirror its own."""
    moving = _moving_data(look).astype(complex)
    shared = abs(moving.prod(axis=0).sum()) ** 2 * look.weights.sum()
    return has_data(look) and bool(shared > SURE * abs2(moving).sum(axis=1).prod())


def remove_data_image(readers: Readers, windows: Windows, weights: Array) -> float:
    """Subtract what each sensing carrier has of its mirror's data. Returns its share of power."""
    bins, period = np.flatnonzero(readers.imaged), readers.period
    data, images = np.split(windows.carriers(np.r_[bins, -bins]), 2, axis=1)
    data = data.conj()
    back = phasors(np.outer(windows.advances, readers.space.frequencies[bins]))
    back = back[np.arange(len(data)) % len(back)] if len(back) > 1 else back
    # Differences between like symbols keep the data, and lose the echoes.
    pairs = np.minimum(weights[period:], weights[:-period])[:, None]
    a, b = ((x[period:] - x[:-period]) * pairs for x in (data * back, images * back))
    energies = abs2(a).sum(axis=0) + 1e-30
    sizes = (a.conj() * b).sum(axis=0) / energies
    sure = abs2(sizes) * energies * pairs.sum() > SURE * abs2(b).sum(axis=0)
    sizes *= sure & (np.abs(sizes) < _WORST)
    if sizes.any():
        windows.add_carriers(-bins, -sizes * data)
    return float((abs2(sizes) * energies).sum() / (energies[sizes != 0].sum() + 1e-30))
