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


def symbol_format(spec: Spec, sender: int = 0) -> Any:
    """The symbol's shape, as the compiled code takes it."""
    shape = spec.fft_len, spec.guard_len, spec.frame == "cp"
    turning = spec.continuous, spec.comm, spec.groups, spec.group(sender)
    return require_core().symbol_format(*shape, *turning)


def _rows(values: Array) -> Array:
    """As a matrix that the compiled code takes, with no copy of one whose rows are only apart."""
    values = np.asarray(values, np.complex64)
    values = values if values.ndim == 2 else values.reshape(-1, values.shape[-1])
    return values if values.strides[1] == values.itemsize else np.ascontiguousarray(values)


def inner(rows: Array, vectors: Array) -> Array:
    """`rows @ vectors.conj().T` in single precision, on one thread and without Python's lock."""
    out = np.empty(rows.shape[:-1] + vectors.shape[:-1], np.complex64)
    a, b = _rows(rows), np.ascontiguousarray(_rows(vectors))
    if out.size:
        require_core().inner_products(a, b, out.reshape(len(a), len(b)))
    return out


def add_products(rows: Array, weights: Array, vectors: Array) -> None:
    """`rows += weights @ vectors` in the same way. Weights of 0 cost nothing."""
    require_core().add_products(rows, np.ascontiguousarray(weights, np.complex64), _rows(vectors))


def mixed(weights: Array, vectors: Array) -> Array:
    """`weights @ vectors` in the same way."""
    out = np.zeros((*weights.shape[:-1], vectors.shape[1]), np.complex64)
    if weights.size:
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
        self._echoes_across = _single(echoes.conj().swapaxes(1, 2))
        self.room = 1 - float(abs2(spanned).sum()) / len(bins)
        return True

    def outside(self, spectra: Array) -> Array:
        """The part of each that is no echo. If the space is not divided, all of the band."""
        within = inner(inner(spectra, self._span), self._span_across) if self.divided else 0
        return spectra * self.band - within

    def part(self, station: int, spectra: Array) -> Array:
        """The part of each that is one station's echoes."""
        return inner(inner(spectra, self._duals[station]), self._echoes_across[station])


def _single(values: Any) -> Array:
    return np.ascontiguousarray(values, np.complex64)


@functools.lru_cache(maxsize=2)
def carrier_space(design: Design) -> CarrierSpace:
    """Made once for all receivers of a design."""
    with one_thread():
        return CarrierSpace(design)
