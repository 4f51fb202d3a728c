"""What a strong echo leaves beside its model, as spectra that the fit then disregards.

Each error lies in a few dimensions of the carriers. A spectrum's energy here is the share of the
echo's energy that one Doppler bin can hold of it.
"""

import numpy as np
from scipy import fft

from ..frontend.carrier_space import ringing
from ..support.arrays import Array
from ..waveform.correlation import deskew_weights
from ..waveform.design import Design
from ..waveform.spec import Spec

# The shares in the ringing's shapes, measured half a sample from an end of the guard.
_RINGING = np.array([1e-4, 5e-6, 2.5e-7])
_MOST_GIVEN_UP = 1 / 8  # of the carriers' dimensions, which costs 0.6 dB of SNR
_MOST_ADVANCES = 32  # a mean over more of the pulse's places in the window hardly differs
_DELAYS = 9  # over the guard, for each pulse: more than the de-skew's error has strong shapes


def model_errors(design: Design, bins: Array, symbols: int, fastest: float) -> Array:
    """(shapes, bins), orthogonal and largest first.

    `fastest` is the highest Doppler that is de-skewed, in bins of an interval of `symbols`.
    """
    spec = design.spec
    edges = ringing(spec.replace(continuous=False), bins, len(_RINGING))
    edges = edges * np.sqrt(_RINGING[: len(edges), None])
    if spec.cycle == 1:
        return edges
    if not spec.comm:  # one unbroken wave
        return edges[:0]
    # Only the data has edges. They ring in every Doppler bin alike, and turning a symbol back
    # moves them along the pulse.
    count = min(spec.cycle, _MOST_ADVANCES)
    advances = np.arange(count) * spec.fft_len // count
    turns = np.exp(-2j * np.pi * np.outer(advances, bins) / spec.fft_len)
    edges = (turns[:, None] * edges).reshape(-1, len(bins)) / np.sqrt(spec.cycle * symbols)

    ramps = np.outer(np.linspace(0, spec.guard_len, _DELAYS), fft.fftfreq(spec.fft_len))
    echoes = (design.symbols[:, None] * np.exp(-2j * np.pi * ramps)).reshape(-1, spec.fft_len)
    echoes = fft.ifft(echoes / np.linalg.norm(echoes, axis=1, keepdims=True))
    lost = sum(_lost_with_data(spec, echoes, advance) for advance in advances) / count
    radians = 2 * np.pi * fastest / (symbols * spec.symbol_len)  # a sample
    skew = fft.fft(lost)[:, bins] * radians / np.sqrt(len(echoes))

    _, sizes, shapes = np.linalg.svd(np.vstack([edges, skew]), full_matrices=False)
    kept = min(int(_MOST_GIVEN_UP * len(bins)), np.count_nonzero(sizes))
    return sizes[:kept, None] * shapes[:kept]


def _lost_with_data(spec: Spec, pulses: Array, advance: int) -> Array:
    """What de-skew gets wrong of continuous sending, for a Doppler of one radian a sample.

    A Doppler shift leaks from the sensing carriers to the data's (inter-carrier interference).
    That part is removed with the data, and is then missing where the symbol is interpolated: in
    its own place, and as the neighbour of the next and of the last.
    """
    lead = (spec.fft_len - 1) / 2 - np.arange(spec.fft_len)
    leak = fft.ifft(fft.fft(lead * np.roll(pulses, -advance, axis=1)) * spec.comm_mask)
    _, (before, after) = deskew_weights(spec, spec.fft_len)
    weights = 1 - before - after + np.roll(before, spec.guard_len) + np.roll(after, -spec.guard_len)
    return np.roll(weights * leak, advance, axis=1)
