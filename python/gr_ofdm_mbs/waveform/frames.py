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
    """All stations' (M, N) pulses to one period of the sensing signal, from symbol 0 on."""
    if spec.continuous:
        return np.roll(pulses, spec.guard_len, axis=-1)
    turns = np.array([turn_factors(spec.turn(m), spec.groups) for m in range(spec.stations)])
    return (turns[:, :, None] * with_guard(spec, pulses)[:, None]).reshape(spec.stations, -1)


def turn_factors(turn: float, symbols: int) -> Array:
    """(symbols,): what a turn, in circles a symbol, multiplies each symbol by."""
    return np.exp(2j * np.pi * turn * np.arange(symbols))
