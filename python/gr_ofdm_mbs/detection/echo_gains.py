"""The complex gain of each detected echo at each antenna, by one linear fit of all echoes.

The places are those of the detections. Each gain is read in two ways. Without tapers
it has the least noise. Through the window and the filter it has least of what the fit does not
know, such as a neighbour's body. What is left around an echo, and would turn its bearing, gives the
error of each reading, and the better one is kept.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from ..frontend.carrier_space import inner, mixed, window_len
from ..results.reports import Detection
from ..support.arrays import Array, abs2
from ..waveform.design import Design
from .doppler_transform import DopplerSpectrum, tone_in_rows, used_bins, window_taps

_REACH = 24  # rows on each side of an echo; those beyond hold 1 % of it
_STILL_BINS = 0.02
_LAGS, _BINS = np.array([0, -2, -1, 1, 2]), np.array([0, -1, 1])  # where the leftovers are read
_CHANCE = 2.5  # times the noise, which leftovers may be by chance
_AT_ZERO = 0.5  # samples
_FINE, _COHERENT = 8, 0.8
_RIDGE = 1e-6


def cell_noise(rows: Array) -> float:
    """In one cell. Second differences lose the tails of strong echoes."""
    middle = np.linspace(1, len(rows) - 2, 24).astype(int)
    return float(np.median(abs2(rows[middle - 1] - 2 * rows[middle] + rows[middle + 1]))) / 4.16


class EchoGains:
    """For the spectra of one design."""

    def __init__(self, design: Design) -> None:
        self._spec, size, bins = design.spec, window_len(design.spec), used_bins(design)
        self._size, self._frequencies = size, np.fft.fftfreq(size, 1.0)[bins]
        self._pulses, self._filters = np.fft.fft([design.pulses, design.filters], size)[..., bins]
        # What is not sensing may be data, or a receiver's DC offset.
        carriers = np.rint(self._frequencies * self._spec.fft_len).astype(int)
        self._sensing = self._spec.sensing_mask[carriers] & (carriers != 0)

    def lags(self, spectra: Sequence[DopplerSpectrum], rx: int) -> Array:
        """Samples by which each antenna's still echoes follow the first's; 0 if unsure."""
        rows = np.array([(each := s.rows_of(rx))[len(each) // 2] for s in spectra]) * self._sensing
        cross = np.zeros((len(rows), _FINE * self._size), complex)
        cross[:, np.rint(self._frequencies * self._size).astype(int)] = rows * rows[0].conj()
        alike = abs2(np.fft.ifft(cross, norm="forward"))
        sure = alike.max(axis=1) > _COHERENT * abs2(rows).sum(axis=1) * abs2(rows[0]).sum()
        return sure * np.fft.fftfreq(cross.shape[1], 1 / self._size)[alike.argmax(axis=1)]

    def __call__(
        self, spectra: Sequence[DopplerSpectrum], detections: Sequence[Detection], rx: int
    ) -> tuple[Array, Array]:
        """(detections + 1, antennas) gains, and variances. The last are the self-coupling's."""
        timing = spectra[0].timing
        tx, delays, dopplers, errors = np.transpose(
            [(d.tx, d.delay_s, d.doppler_hz, d.velocity_std_mps) for d in detections]
            + [(rx, 0, 0, 0)]
        )
        echoes = np.c_[tx, delays * timing.samp_rate, dopplers * timing.duration_s]
        slowest = _STILL_BINS + np.minimum(3 * errors / timing.velocity_bin_mps, 0.1)
        echoes[np.abs(echoes[:, 2]) < slowest, 2] = 0
        # The self-coupling may be among the detections.
        coupling = int(
            ((tx == rx) & (echoes[:, 2] == 0) & (np.abs(echoes[:, 1]) < _AT_ZERO)).argmax()
        )
        groups = tx % self._spec.groups
        groups[-1] = groups[-1] if coupling == len(detections) else -1
        gains = np.zeros((len(echoes), len(spectra)), complex)
        variances = np.zeros(gains.shape)
        for group in np.unique(groups[groups >= 0]).tolist():
            rows, own = [spectrum.rows_of(int(group)) for spectrum in spectra], groups == group
            gains[own], variances[own] = self._better(rows, echoes[own], timing.symbols)
        gains[-1], variances[-1] = gains[coupling], variances[coupling]
        return gains, variances

    def _better(self, rows: list[Array], echoes: Array, symbols: int) -> tuple[Array, Array]:
        """For (echoes, 3) stations, delays in samples and Dopplers in bins."""
        noise = np.array([cell_noise(each) for each in rows]) + 1e-30
        plain, tapered = (self._read(rows, noise, echoes, symbols, t) for t in (False, True))
        doubts = [(spread / (abs2(gain) + 1e-300)).sum(axis=1) for gain, spread in (plain, tapered)]
        chosen = (doubts[0] <= doubts[1])[:, None]
        return np.where(chosen, plain[0], tapered[0]), np.where(chosen, plain[1], tapered[1])

    def _doppler_readers(
        self, dopplers: Array, count: int, symbols: int, tapered: bool
    ) -> tuple[Array, Array]:
        """The (echoes, rows) that each is read on, and (echoes, `_BINS`, rows) weights there.

        Row 0 holds all that stands still, and is for still echoes alone.
        """
        width = min(2 * _REACH + 1, count, symbols)
        lowest = np.rint(dopplers).astype(int) - width // 2
        lowest = np.clip(lowest, -(count // 2), count - count // 2 - width)
        bins = lowest[:, None] + np.arange(width)
        taps = np.array(window_taps("blackman-harris") if tapered else [1.0])
        steps = np.arange(len(taps)) - len(taps) // 2
        shifts = (dopplers[:, None] + _BINS)[..., None, None]
        readers = tone_in_rows(shifts, bins[:, None, :, None] - steps, symbols) @ taps
        still, zero = (dopplers == 0)[:, None, None], (bins == 0)[:, None]
        return bins, np.where(still, zero, readers * ~zero)

    def _read(
        self, rows: list[Array], noise: Array, echoes: Array, symbols: int, tapered: bool
    ) -> tuple[Array, Array]:
        count, tx, (_, delays, dopplers) = len(echoes), echoes[:, 0].astype(int), echoes.T
        ramps = np.exp(-2j * np.pi * (delays[:, None] + _LAGS)[..., None] * self._frequencies)
        across = ramps * (self._filters if tapered else self._pulses * self._sensing)[tx, None]
        across /= np.linalg.norm(across, axis=2, keepdims=True)
        bins, along = self._doppler_readers(dopplers, len(rows[0]), symbols, tapered)
        along /= np.linalg.norm(along, axis=2, keepdims=True) + 1e-30
        places = bins + len(rows[0]) // 2
        readers = np.zeros((count, len(_BINS), len(rows[0])), "c8")
        np.put_along_axis(readers, places[:, None], along, axis=2)

        # Each is (echo, Doppler reader, delay reader, antenna or other echo).
        lines = [mixed(readers.conj(), each) for each in rows]
        read = np.einsum("aebc,elc->ebla", lines, across.conj())
        every = np.arange(len(rows[0])) - len(rows[0]) // 2
        kernels = tone_in_rows(dopplers[:, None], every, symbols)
        by_doppler = inner(readers, kernels)
        by_delay = inner(across, ramps[:, 0] * self._pulses[tx])
        shares = (by_doppler[:, :, None] * by_delay[:, None]).conj().astype(complex)

        matrix = shares[:, 0, 0] + np.diag(_RIDGE * shares[:, 0, 0].diagonal() + 1e-30)
        inverse = lapack.zgetri(*lapack.zgetrf(matrix)[:2])[0]
        gains = np.einsum("ij,ja->ia", inverse, read[:, 0, 0])
        overlap = inner(readers[:, 0], readers[:, 0]) * inner(across[:, 0], across[:, 0])
        spread = np.abs((inner(inverse, overlap) * inverse.conj()).sum(axis=1))

        left = (read - np.einsum("eblo,oa->ebla", shares, gains)) / np.sqrt(noise)
        left, ways = left.reshape(count, -1, len(rows)), gains / np.sqrt(noise)
        ways /= np.linalg.norm(ways, axis=1, keepdims=True) + 1e-300
        aside = abs2(left).sum(axis=2) - abs2(np.einsum("epa,ea->ep", left, ways.conj()))
        level = aside.mean(axis=1) / (len(rows) - 1)
        return gains, np.outer(spread * np.where(level > _CHANCE, level, 1), noise)
