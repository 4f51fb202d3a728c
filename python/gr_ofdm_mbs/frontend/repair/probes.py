"""A few projections of each symbol that hold no echo, and so show noise and faults cheaply."""

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import CarrierSpace, mirrored
from .groups import standing

COUNT = 4
_MEDIAN = 3.672  # of a sum of so many unit exponentials
# Against that median; noise alone gets there once in 1e9 times.
_BURST, _LINE = 8.0, 8.0
_CORRELATED = 25.0


def probes(space: CarrierSpace) -> Array:
    """(COUNT + 2, bins). The last two read the data carriers, and their mirror images."""
    rng = np.random.default_rng(0)
    vectors = np.exp(2j * np.pi * rng.random((COUNT + 1, space.size)))
    beside = space.outside(space.outside(vectors[:COUNT]))
    beside = beside / np.linalg.norm(beside, axis=1, keepdims=True)
    data = vectors[COUNT] * imaged_data(space)
    return np.vstack([beside, data, mirrored(data)]).astype(np.complex64)


def imaged_data(space: CarrierSpace) -> Array:
    """The bins with data whose IQ image falls on a sensing carrier."""
    return space.data & mirrored(space.sensing.astype(float)).astype(bool)


def _middle(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _summed_powers(rows: Array) -> Array:
    parts = np.square(rows.view(np.float32)).sum(axis=0)
    return parts[::2] + parts[1::2]


class Probed:
    """What the probes read in an interval, from (probes, symbols) products.

    Attributes:
        still: The power of what stands still in them.
        noise: The power of one bin in one symbol.
        spectra: (COUNT, Doppler bins) of what is not still, through the taper.
    """

    def __init__(self, products: Array, taper: Array, floor: float, groups: int) -> None:
        still = standing(products.T, groups).T
        self._moving = np.subtract(products, still, order="C")
        self.still = float(abs2(still[:COUNT, :groups]).sum()) / (COUNT * groups)
        self.spectra = fft.fft(self._moving[:COUNT] * taper, overwrite_x=True)
        self._lines = _summed_powers(self.spectra)
        self.noise = max(_middle(self._lines) / _MEDIAN, floor)

    def bursts(self) -> bool:
        """Whether any symbol is far noisier than the rest."""
        powers = _summed_powers(self._moving[:COUNT])
        highest, level = powers.max(), _MEDIAN * self.noise
        return highest > 2 * _BURST * level or highest > _BURST * max(_middle(powers), level / 1e3)

    def lines(self, margin: float = 1.0) -> list[int]:
        """The Doppler bins at which something other than an echo peaks, strongest first."""
        power, least = self._lines, margin * _LINE * _MEDIAN * self.noise
        if power.max() <= least:
            return []
        peaks = np.flatnonzero(
            (power > least) & (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
        )
        return peaks[np.argsort(-power[peaks])].tolist()

    def data_image(self) -> bool:
        """Whether the data shows on the carriers that mirror its own."""
        data, image = self._moving[COUNT:]
        energies = float(np.vdot(data, data).real) * float(np.vdot(image, image).real)
        return bool(abs2(complex(np.dot(data, image))) * len(data) > _CORRELATED * energies > 0)
