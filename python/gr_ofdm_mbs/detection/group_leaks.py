"""Takes other groups' strong moving echoes out of each group's rows.

With no taper over the symbols, an echo between two Doppler bins has a tail through all rows, and so
through the other groups'. What stands still has none. Given the Doppler shifts of a group's strong
echoes, their carriers follow from its own rows by least squares, and their tails from the kernel.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from ..frontend.carrier_space import inner, mixed, window_len
from ..results.reports import Timing
from ..support.arrays import Array
from ..waveform.spec import Spec
from .doppler_transform import tone_in_rows

_SPREAD = -0.3, 0.0, 0.3  # bins; three tones hold an echo's extent, and the error of its shift
_RIDGE = 1e-4  # against a tone's energy, so that close ones do not cancel one another
_MOST_ECHOES = 16  # of a group
_SLOPING = 128  # bins; so far away, the slope adds up to as much as one row of the tail
_SWEEPS = 2  # in the first, the tails bias one another


def felt_from(distance: float) -> float:
    """The SNR from which an echo disturbs a fit that is so many Doppler bins away.

    Its tail is `pi * distance` weaker. The fit disregards a tail's mean, and so feels its slope.
    """
    return (np.pi * distance * max(distance / _SLOPING, 1)) ** 2


class GroupLeaks:
    """For spectra of `rows` Doppler bins in each group, over the `bins` of a window's transform."""

    def __init__(self, spec: Spec, bins: Array, symbols: int, rows: int, deskewed: bool) -> None:
        self._groups, self._bins, self._symbols = spec.groups, bins, symbols
        self._rows = np.arange(rows) - rows // 2
        lead = (spec.fft_len - 1) / 2 - np.arange(window_len(spec))
        self._skew = 2j * np.pi * deskewed * lead / (spec.symbol_len * symbols)  # for each bin
        self._ramps = np.exp(np.outer(self._rows, self._skew)).astype(np.complex64)

    def _kernel(self, shifts: Array, rows: Array) -> Array:
        """(rows, shifts): what tones of amplitude 1 leave in the rows."""
        return tone_in_rows(shifts, rows[:, None], self._symbols)

    def _readers(self, shifts: Array) -> Array:
        """(shifts, rows): from the rows to each tone's carriers, whatever row 0 holds."""
        tones = self._kernel(shifts, self._rows)
        moving = self._rows != 0
        tones = (tones - tones[moving].mean(axis=0)) * moving[:, None]  # as the fit disregards it
        gram = inner(tones.T, tones.T).conj() + _RIDGE * np.eye(len(shifts))
        # NumPy's solver would wake OpenBLAS's threads, which then spin.
        return mixed(lapack.zposv(gram, np.eye(len(gram)))[1], tones.conj().T)

    def _tails(self, shifts: Array, apart: Array, first_symbol: int) -> Array:
        """(rows, shifts) for tones of the groups that are so many `apart` from the rows' own."""
        zeros = apart * self._symbols / self._groups
        tails = self._kernel(shifts + zeros, self._rows)
        if self._symbols % self._groups:  # the transform has taken their means out
            tails -= self._kernel(shifts, np.zeros(1)) * self._kernel(zeros, self._rows)
        turns = apart * (first_symbol % self._groups - 0.5) / self._groups
        return tails * np.exp(2j * np.pi * turns)

    def _windows(self, shifts: Array, carriers: Array) -> Array:
        """The tones' samples, with the skew that they came with."""
        whole = np.zeros((len(shifts), len(self._skew)), np.complex64)
        whole[:, self._bins] = carriers
        return fft.ifft(whole) * np.exp(-np.outer(shifts, self._skew))

    def removed(self, rows: Array, timing: Timing, echoes: Sequence[Sequence[float]]) -> Array:
        """(groups, rows, carriers) without the tails of each group's Doppler shifts, in bins.

        Those come strongest first.
        """
        groups, tones = self._groups, [_tones(each) for each in echoes]
        owners = np.repeat(np.arange(groups), [len(each) for each in tones])
        if not len(owners):
            return rows
        shifts, cleaned = np.concatenate(tones), rows.copy()
        readers = {group: self._readers(tones[group]) for group in set(owners.tolist())}
        tails = []
        for group in range(groups):
            apart = (owners - group + groups // 2) % groups - groups // 2
            tails.append(self._tails(shifts, apart, timing.first_symbol) * (apart != 0))
        for _ in range(_SWEEPS):
            carriers = np.vstack([mixed(readers[g], cleaned[g]) for g in sorted(readers)])
            windows = self._windows(shifts, carriers)
            for group in range(groups):
                leak = fft.fft(mixed(tails[group], windows) * self._ramps, overwrite_x=True)
                np.subtract(rows[group], leak[:, self._bins], out=cleaned[group])
        return cleaned


def _tones(shifts: Sequence[float]) -> Array:
    """Those that stand for some echoes. Echoes of nearly one shift share theirs."""
    kept: list[float] = []
    for shift in shifts:
        if len(kept) < _MOST_ECHOES and all(abs(shift - k) > _SPREAD[-1] / 2 for k in kept):
            kept.append(shift)
    return np.add.outer(kept, _SPREAD).ravel()
