"""Reads the cells of a report from an interval's spectrum."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..frontend.carrier_space import inner, window_len
from ..results.cells import Cells, response
from ..results.health import offset_key
from ..results.reports import Report
from ..support import limits
from ..support.arrays import Array, abs2
from ..waveform.design import Design
from .doppler_transform import DopplerSpectrum, used_bins
from .echo_gains import cell_noise

_MARGIN = 3  # cells around the moving echoes, and samples around the guard
_DB_A_CELL = 12.0  # of SNR, for which a strong echo gets another cell of margin
_STEP = 0.8  # samples between the delays for which a reader is fitted
_RIDGE = 1e-3  # what a reader's noise counts against its misfit
_MOST_MISFIT = 0.01  # of an echo's energy
_STILL_CELLS = 0.04
_MOST_VALUES = 1 << 16  # of one report


class _Readers(NamedTuple):
    """(pulses, cells, bins) weights, from cell `-_MARGIN` on; and a cell's size in samples."""

    weights: Array
    size: float


@lru_cache(4)
def _readers(design: Design) -> _Readers | None:
    """By least squares, each gives a cell's response to its own pulse and none to the others.

    None if the sensing carriers have gaps too wide for that.
    """
    spec, bins = design.spec, used_bins(design)
    frequencies = np.fft.fftfreq(window_len(spec), 1.0)[bins]
    sensing = np.fft.fftfreq(spec.fft_len, 1.0)[spec.sensing_mask]
    middle, size = (sensing.min() + sensing.max()) / 2, 1 / (np.ptp(sensing) + 1 / spec.fft_len)
    delays = np.arange(-_MARGIN, spec.guard_len + _MARGIN, _STEP)
    pulses = np.fft.fft(design.pulses, window_len(spec))[:, bins]
    pulses /= np.linalg.norm(pulses, axis=1, keepdims=True)
    if len(pulses) * len(delays) > limits.READER_DELAYS:
        return None
    ramps = np.exp(-2j * np.pi * np.outer(delays, frequencies - middle))
    echoes = (pulses[:, None] * ramps).reshape(-1, len(bins)).astype(np.complex64)
    count = int(spec.guard_len / size) + 2 * _MARGIN
    wanted = np.kron(np.eye(len(pulses)), response(delays / size, -_MARGIN, count, False)[0])
    gram = (echoes @ echoes.conj().T).astype(complex)
    mixes = linalg.solve(gram + _RIDGE * np.eye(len(gram)), wanted, assume_a="pos")
    if abs2(_RIDGE * mixes).sum() > _MOST_MISFIT * abs2(wanted).sum():
        return None
    weights = mixes.T.astype(np.complex64) @ echoes
    weights /= np.median(np.linalg.norm(weights, axis=1))
    return _Readers(weights.reshape(len(pulses), count, -1), size)


class CellReader:
    """For the spectra of one design."""

    def __init__(self, design: Design) -> None:
        self._readers, self._groups = _readers(design.per_group), design.spec.groups

    def __call__(
        self,
        report: Report,
        spectra: Sequence[DopplerSpectrum],
        transmitters: int,
        antennas: Any = (),
        phases: Any = 0,
    ) -> Cells | None:
        """The rectangle around a report's moving echoes, at each antenna. None if it is too large.

        `antennas` are their offsets in wavelengths, and `phases` those of their channels.
        """
        repairs = report.health.repairs if report.health else {}
        if self._readers is None or not report._trusted:
            return None
        if any(offset_key(tx) in repairs for tx in range(transmitters)):
            return None  # that station's echoes were moved, and its cells would not be
        weights, timing = self._readers.weights, report.timing
        steps = timing.velocity_bin_mps, timing.range_bin_m * self._readers.size
        found = np.reshape(
            [(d.velocity_mps, d.range_m, d.snr_db) for d in report.detections], (-1, 3)
        )
        found = found[np.abs(found[:, 0]) > _STILL_CELLS * steps[0]]
        places, margins = found[:, :2] / steps, np.maximum(found[:, 2:] / _DB_A_CELL, _MARGIN)
        count = len(spectra[0].rows_of(0))
        low = high = np.zeros(2, int)
        if len(places):
            least, most = (
                (count // 2 + 1 - count, -_MARGIN),
                (count // 2, len(weights[0]) - _MARGIN),
            )
            low = np.clip(np.rint((places - margins).min(axis=0)).astype(int), least, most)
            high = np.clip(np.rint((places + margins).max(axis=0)).astype(int), least, most)
        shape = transmitters, len(spectra), *(high - low).tolist()
        if shape[2] * shape[3] > limits.CELLS or np.prod(shape) > _MOST_VALUES:
            return None
        edges, values = np.arange(low[0], high[0] + 1), np.zeros(shape, np.complex64)
        signs = (1 - 2 * (edges[:, None] % 2)) * (edges[:, None] != 0)
        for antenna, spectrum in enumerate(spectra if values.size else ()):
            least_noise = spectrum.findings.least_noise if spectrum.findings else 0
            scale = (2 * max(cell_noise(spectrum.rows), least_noise, 1e-30)) ** -0.5
            for tx in range(transmitters):
                readers = weights[tx // self._groups, low[1] + _MARGIN : high[1] + _MARGIN]
                rows = inner(spectrum.rows_of(tx)[count // 2 - edges], readers) * signs
                values[tx, antenna] = (rows[1:] + rows[:-1]) * scale
        values *= np.exp(-1j * np.reshape(phases, (-1, 1, 1)))
        if not abs2(values).max(initial=0) < 1e24:  # or they are no numbers
            return None
        return Cells.of(report.rx, steps, low, values, antennas)
