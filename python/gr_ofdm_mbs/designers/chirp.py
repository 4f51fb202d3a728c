"""Cyclic shifts of one chirp, with a Dolph-Chebyshev window as the filter."""

import warnings

import numpy as np
from scipy import fft
from scipy.signal.windows import chebwin

from ..support.arrays import Array, from_db
from .advice import chebyshev_depth_db, mainlobe_cells
from .envelope import low_papr_chirp
from .problem import Problem


def design_chirp(problem: Problem) -> tuple[Array, Array]:
    """The chirp is bent just enough to meet the PAPR limit; the window is the best that fits."""
    symbols, pulses = problem.matched(
        problem.shifted(low_papr_chirp(problem), problem.even_shifts())
    )
    index = problem.carriers - problem.carriers[0]
    deepest = chebyshev_depth_db(mainlobe_cells(problem.spec))
    best, lowest = pulses, problem.level(pulses, pulses)
    for attenuation in np.arange(deepest, 13, -1.0):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about spectral analysis below 45 dB
            window = chebwin(index[-1] + 1, attenuation)[index]
        if np.mean(window**2) > from_db(problem.spec.max_loss_db) * window.mean() ** 2:
            continue
        spectra = symbols.copy()
        spectra[:, problem.bins] *= window
        filters = fft.ifft(spectra)
        if (level := problem.level(pulses, filters)) < lowest:
            best, lowest = filters, level
    return symbols, best
