"""Array types, and decibels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

SPEED_OF_LIGHT = 299_792_458.0  # m/s


def abs2(values: Any) -> Array:
    """Squared magnitude, without the square root of `abs`."""
    return values.real**2 + values.imag**2


def to_db(power: Any) -> Any:
    """A power ratio in dB, with a floor of -300 dB."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def from_db(level: float) -> float:
    """The power ratio of a level in dB."""
    return float(10 ** (level / 10))


def signed_carriers(fft_len: int) -> Array:
    """The signed carrier of each FFT bin."""
    return (np.arange(fft_len) + fft_len // 2) % fft_len - fft_len // 2
