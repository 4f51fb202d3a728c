"""Where echoes can be among a window's carriers, and so where only faults and noise are.

The echoes of one station within the guard fill a few dozen of the carriers' dimensions. What lies
outside those of all stations is no echo, whatever its strength and speed.
"""

import functools
from typing import Any

import numpy as np
from scipy import fft, linalg

from ..designers.run import one_thread
from ..support.arrays import Array, abs2
from ..support.installation import require_core
from ..waveform.design import Design
from ..waveform.spec import Spec

_WIDEST = 0.46  # cycles a sample; nearer to the band's edge, ringing has no simple form
# Samples beyond each end of the guard, and the share of an echo that may be missed. The second
# pair serves designs that are too crowded for the first.
_FITS = (5, 1e-9), (2, 1e-6)
_FULLEST, _MOST_DIMENSIONS = 0.9, 1200
RINGING_SHAPES = 4
# At the band's edges the stations' echoes look alike. To split them more exactly than this share
# would raise the noise there. The self-coupling is so much stronger than an echo.
_SPLIT, _COUPLING = 1e-6, 3.0


def window_len(spec: Spec) -> int:
    """The samples of a symbol that are transformed. In zp all, so that delays are cyclic."""
    return spec.fft_len if spec.frame == "cp" else spec.symbol_len


def inner(rows: Array, vectors: Array) -> Array:
    """`rows @ vectors.conj().T` in single precision, on one thread and without Python's lock."""
    a, b = (np.ascontiguousarray(x, np.complex64) for x in (rows, vectors))
    out = np.empty(a.shape[:-1] + b.shape[:-1], np.complex64)
    a, b = a.reshape(-1, a.shape[-1]), b.reshape(-1, b.shape[-1])
    if out.size:
        require_core().inner_products(a, b, out.reshape(len(a), len(b)))
    return out


def add_products(rows: Array, weights: Array, vectors: Array) -> None:
    """`rows += weights @ vectors` in the same way. Weights of 0 cost nothing."""
    a, b = (np.ascontiguousarray(x, np.complex64) for x in (weights, vectors))
    require_core().add_products(rows, a, b)


def mixed(weights: Array, vectors: Array) -> Array:
    """`weights @ vectors` in the same way."""
    out = np.zeros((*weights.shape[:-1], vectors.shape[1]), np.complex64)
    add_products(out.reshape(-1, out.shape[-1]), weights.reshape(-1, len(vectors)), vectors)
    return out


def mirrored(spectra: Array) -> Array:
    """The spectra of the samples' complex conjugates."""
    return np.roll(spectra[..., ::-1], 1, axis=-1).conj()


def ringing(spec: Spec, bins: Array, count: int) -> Array:
    """(shapes, bins): what the steps between symbols leave in a cp window, at a fractional delay.

    A step rings as 1/n with alternating signs. Cut off by the window, that is a small burst at its
    edge, of nearly the same shape for any delay and for data too.
    """
    if spec.frame != "cp" or spec.cycle > 1:  # the edges of continuous sending do not stay in place
        return np.zeros((0, len(bins)))
    place = np.arange(spec.fft_len)
    tails = (-1.0) ** place / (place + np.array([[0.5], [1.5], [4.0], [12.0]]))
    spectra = np.fft.fft(np.vstack([tails, tails[:, ::-1]]))[:, bins]
    return np.linalg.svd(spectra, full_matrices=False)[2][: min(count, len(bins) // 32)]


class CarrierSpace:
    """All vectors are over the whole transform of a window, in FFT order.

    Attributes:
        data: The bins that hold data.
        sensing: Those that the pulses use, but for DC.
        band: Those that are looked at: no data, no DC, and not the very edge.
        divided: Whether the stations' echoes can be told apart, and leave room beside them.
        room: The share of the band's dimensions that no echo reaches.
    """

    def __init__(self, design: Design) -> None:
        spec = self.spec = design.spec
        size = self.size = window_len(spec)
        self.frequencies = fft.fftfreq(size)
        carriers = np.rint(self.frequencies * spec.fft_len).astype(int)
        self.data = spec.comm_mask[carriers]
        self.sensing = spec.sensing_mask[carriers] & (carriers != 0)
        self.band = self.sensing | (~self.data & (np.abs(self.frequencies) < _WIDEST))
        self.band[0] = False
        self.pulses = fft.fft(design.pulses, size)
        filters = fft.fft(design.filters, size) * self.sensing
        self.filters = filters / np.sum(filters * self.pulses.conj(), axis=1, keepdims=True).real
        self.ringing = np.zeros((0, size))
        self.room = 1.0
        self._showing = functools.lru_cache(64)(self._tones_outside)  # spurs stay where they are
        self.divided = any(self._divide(*fit) for fit in _FITS)

    def _delays(self, margin: int, missed: float) -> Array:
        """(dimensions, size): phase ramps that span all delays, scaled by their share in them."""
        delays = np.arange(-margin, self.spec.guard_len + margin + 0.25, 0.5)
        ramps = np.exp(-2j * np.pi * np.outer(delays, self.frequencies))
        used = ramps * np.sqrt(abs2(self.pulses).mean(axis=0)) * self.band
        shares, mixes = linalg.eigh(used @ used.conj().T)
        return mixes[:, shares > missed * shares[-1]].conj().T @ ramps / np.sqrt(shares[-1])

    def _divide(self, margin: int, missed: float) -> bool:
        spec, bins = self.spec, np.flatnonzero(self.band)
        most = min(_FULLEST * self.sensing.sum(), _MOST_DIMENSIONS)
        if spec.stations * (spec.guard_len + 2 * margin) * self.sensing.mean() > most:
            return False
        delays = self._delays(margin, missed)
        if spec.stations * len(delays) > most:
            return False
        near = np.exp(-2j * np.pi * np.outer([-0.5, 0, 0.5, 1], self.frequencies))
        delays = np.vstack([delays, _COUPLING * near / np.sqrt(len(bins))])
        shapes = ringing(spec, bins, RINGING_SHAPES)
        self.ringing = np.zeros((len(shapes), self.size), complex)
        self.ringing[:, bins] = shapes
        echoes = self.pulses[:, None] * delays
        basis = np.vstack([*echoes, 0.01 * self.ringing]) * self.band
        gram, unit = basis @ basis.conj().T, np.eye(len(basis))
        lower = linalg.cholesky(gram + missed / 100 * unit, lower=True)
        spanned = linalg.solve_triangular(lower, basis, lower=True)
        duals = linalg.solve(gram + _SPLIT * unit, basis, assume_a="pos")
        self._span, self._span_across = _single(spanned), _single(spanned.conj().T)
        self._duals = _single(duals[: len(delays) * spec.stations].reshape(echoes.shape))
        self._duals_across = _single(self._duals.conj().swapaxes(1, 2))
        self._echoes, self._echoes_across = _single(echoes), _single(echoes.conj().swapaxes(1, 2))
        self.room = 1 - float(abs2(spanned).sum()) / len(bins)
        return True

    def outside(self, spectra: Array) -> Array:
        """The part of each that is no echo. If the space is not divided, all of the band."""
        within = inner(inner(spectra, self._span), self._span_across) if self.divided else 0
        return spectra * self.band - within

    def seen(self, spectrum: Array, first: float, count: int) -> Array:
        """How much of a spectrum's part that is no echo each of `count` tones explains.

        They are evenly spaced over the sampled band, from `first` cycles a sample on.
        """
        return self._tone_powers(spectrum, first, count) / self._showing(first, count)

    def _tone_powers(self, spectra: Array, first: float, count: int) -> Array:
        shift = np.exp(-2j * np.pi * first * np.arange(self.size)).astype(np.complex64)
        return abs2(fft.fft(fft.ifft(spectra) * shift, count))

    def _tones_outside(self, first: float, count: int) -> Array:
        """The energy of each of those tones that is no echo."""
        places = np.arange(self.size)
        lags = fft.ifft(self.band) * (1 - places / self.size) * np.exp(-2j * np.pi * first * places)
        whole = 2 * fft.fft(lags, count).real - lags[0].real
        parts = np.array_split(self._span, 4)
        within = sum(self._tone_powers(rows, first, count).sum(axis=0) for rows in parts)
        return np.maximum(whole - within, 0) + 1e-4 * whole + 1e-6

    def part(self, station: int, spectra: Array) -> Array:
        """The part of each that is one station's echoes."""
        return inner(inner(spectra, self._duals[station]), self._echoes_across[station])

    def reader(self, station: int, vector: Array) -> Array:
        """What has the same product as `vector` with a station's echoes, and none with others'."""
        if not self.divided:
            return vector
        return inner(inner(vector, self._echoes[station]), self._duals_across[station])


def _single(values: Any) -> Array:
    return np.ascontiguousarray(values, np.complex64)


@functools.lru_cache(maxsize=2)
def carrier_space(design: Design) -> CarrierSpace:
    """Made once for all receivers of a design."""
    with one_thread():
        return CarrierSpace(design)
