"""A symbol with its guard."""

import numpy as np

from ..support.arrays import Array
from .spec import Spec


def with_guard(spec: Spec, pulses: Array) -> Array:
    """(..., N) samples to (..., symbol_len), as they are sent."""
    if spec.frame == "cp":
        return np.concatenate([pulses[..., spec.fft_len - spec.guard_len :], pulses], axis=-1)
    return np.concatenate([pulses, np.zeros_like(pulses[..., : spec.guard_len])], axis=-1)


def sensing_loop(spec: Spec, pulses: Array) -> Array:
    """(..., N) pulses to one period of the sensing signal, from the start of symbol 0."""
    return np.roll(pulses, spec.guard_len, axis=-1) if spec.continuous else with_guard(spec, pulses)
