"""The smooth objective that `lbfgs` descends, with its gradient by FFT.

A filter is held as a taper on its own symbol: `fft(h) = s conj(taper)`. In the cp frame the
autocorrelation then depends on the taper alone, and the phases are free to serve the PAPR and the
cross-correlations. The taper is 1 on the sensing carriers (the matched filter) plus a part with no
mean there, so the peak is fixed; the SNR loss is 1 plus that part's mean power, so its limit is a
ball, and the variables are mapped smoothly into it.

The gradient g of a real J in a complex z is defined by `dJ = Re(conj(g) dz)`.
"""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2, from_db
from ..waveform.spec import Spec
from .envelope import Envelope
from .pairs import WholePairs, ZonePairs
from .problem import Problem

FLOOR = 1e-10  # sidelobes below -100 dB are not worth any other sacrifice
_SINGLE_DEPTH = 5e-7  # the level at which single precision misleads a stage of full length


def is_large(spec: Spec) -> bool:
    """Whether the spec takes the quick way: gridded lags, in single precision.

    Smaller specs would gain less, and any change in rounding changes a design's identity.
    """
    return spec.stations >= 8 and spec.fft_len >= 512 and 0 < 4 * spec.zone <= spec.fft_len


class Tapers:
    """The map from free variables to tapers that meet the peak and the loss limit.

    `moduli` is the matched taper: 1, or the (M, K) moduli of symbols that the user brings, each
    row with a mean square of 1.
    """

    def __init__(self, problem: Problem, moduli: Array | float = 1.0) -> None:
        spec = problem.spec
        self.moduli = moduli
        self.count = len(problem.bins)
        # In zp the filter may use the other carriers too. They follow the sensing carriers.
        others = np.flatnonzero(~spec.sensing_mask) if spec.frame == "zp" else np.zeros(0, int)
        self.bins: Array = np.concatenate([problem.bins, others])
        self._root = np.sqrt(self.count)
        self._radius = np.sqrt(max(from_db(spec.max_loss_db) - 1 - 1e-9, 0))

    def _centred(self, values: Array) -> Array:
        values = values.copy()
        sensing = values[..., : self.count]
        sensing -= self.moduli * self._peak(values)
        return values

    def _peak(self, tapers: Array) -> Array:
        return (self.moduli * tapers[..., : self.count]).sum(axis=-1, keepdims=True) / self.count

    def forward(self, free: Array) -> Array:
        """The tapers of (..., len(bins)) variables."""
        centred = self._centred(free)
        norm = np.sqrt(abs2(centred).sum(axis=-1, keepdims=True)) + 1e-30
        self._direction, self._angle = centred / norm, norm / self._root
        tapers = self._radius * self._root * np.sin(self._angle) * self._direction
        tapers[..., : self.count] += self.moduli
        return tapers

    def backward(self, gradient: Array) -> Array:
        """The gradient in the variables of the latest `forward`, from that in the tapers."""
        gradient = self._centred(gradient)
        radial = (gradient * self._direction.conj()).real.sum(axis=-1, keepdims=True)
        across = np.sin(self._angle) / self._angle
        along = np.cos(self._angle) - across
        return self._radius * (across * gradient + along * radial * self._direction)

    def variables(self, tapers: Array) -> Array:
        """Variables for these tapers, drawn inside the ball, where the gradient is not flat."""
        centred = self._centred(tapers / self._peak(tapers))
        norm = np.sqrt(abs2(centred).sum(axis=-1, keepdims=True)) + 1e-30
        fill = np.minimum(norm / (self._radius * self._root + 1e-30), 1 - 1e-6)
        return centred * (np.arcsin(fill) * self._root / norm)


def log_norm(correlations: Array, weights: Array, order: int) -> tuple[float, Array, float, float]:
    """The log of the l_order norm, squared, of the weighted sidelobes; `order` is a power of two.

    Returns that value, its gradient, the highest weighted power and the sum of the powers.
    """
    power = weights * abs2(correlations)
    highest = float(power.max()) + 1e-30
    # The offset keeps the powers of small terms out of the slow denormal range.
    if power.dtype == np.float32:  # its range is so short that an offset would bend the norm
        ratio = np.maximum(power / highest, 10 ** (-24 / order))
    else:
        ratio = power / highest + 10 ** (-400 / order)
    terms = ratio
    for _ in range(order.bit_length() - 2):
        terms = terms * terms
    total = float(terms.sum())
    norm = highest * total ** (2 / order)
    scale = 2 * norm / ((norm + FLOOR) * total * highest)
    gradient = (scale * weights * terms / ratio) * correlations
    return float(np.log(norm + FLOOR)), gradient, highest, float(power.sum())


def _phasors(phases: Array, dtype: type) -> Array:
    """`exp(1j * phases)`. A chirp's phases lose their whole turns before they lose precision."""
    if dtype is np.complex128:
        return np.exp(1j * phases)
    angles = (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


class JointObjective:
    """Sidelobes plus the augmented Lagrangian of the PAPR, over all phases and tapers.

    Attributes:
        order: p of the l_p norm.
        stiffness: Weight of the PAPR penalty; 0 holds the phases fixed.
        ceiling: The power above which the penalty acts; lowered where the multipliers are active.
        level: The spec's objective at the latest point evaluated.
        dtype: The complex type that the transforms work in.
    """

    def __init__(self, problem: Problem, moduli: Array | float = 1.0) -> None:
        self.problem = problem
        self.tapers = Tapers(problem, moduli)
        self.envelope = Envelope(problem)
        self.order = 2
        self.stiffness = 0.0
        self.ceiling: Array | float = problem.spec.papr
        self.level = np.inf
        self._split = problem.spec.stations * self.tapers.count
        large = is_large(problem.spec)
        self.dtype: type = np.complex64 if large else np.complex128
        self.pairs = ZonePairs(problem, self.dtype) if large else WholePairs(problem)
        self._highest = np.inf

    def too_deep(self, effort: float) -> bool:
        """Whether the latest point's sidelobes are too deep for single precision.

        Rounding is a fixed amplitude, and must stay below what one iteration gains. That is more in
        a stage that has only the share `effort` of its full length.
        """
        return self._highest < _SINGLE_DEPTH * effort**2 * max(self.problem.spec.cross_weight, 1)

    def use_double(self) -> None:
        """Work in double precision from now on."""
        if self.dtype is np.complex64:
            self.dtype = np.complex128
            self.pairs = ZonePairs(self.problem, self.dtype)

    def pack(self, phases: Array, tapers: Array) -> Array:
        """One real vector from (M, K) phases and tapers, which may cover the first bins only."""
        wide = np.zeros((len(phases), len(self.tapers.bins)), complex)
        wide[:, : tapers.shape[-1]] = tapers
        free = self.tapers.variables(wide)
        return np.concatenate([phases.ravel(), free.ravel().view(float)])

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """The phases and the tapers of a vector."""
        stations = self.problem.spec.stations
        free = point[self._split :].view(complex).reshape(stations, -1)
        return point[: self._split].reshape(stations, -1), self.tapers.forward(free)

    def scales(self, point: Array) -> Array:
        """Units for the variables, in which the curvature is more even.

        A phase moves the sidelobes in proportion to its carrier's taper. Where that is small, the
        PAPR penalty is what holds the phase.
        """
        phases, tapers = self.unpack(point)
        curvature = abs2(tapers[:, : self.tapers.count]).mean(axis=0) + 0.1
        scales: Array = np.ones(point.size, np.finfo(self.dtype).dtype)
        scales[: self._split] = np.tile(curvature**-0.5, len(phases))
        return scales

    def filter_spectra(self, points: Array, tapers: Array) -> Array:
        """(M, N) `fft(h)` from the (M, K) values of the sensing carriers and the tapers."""
        values = tapers.conj()
        values[:, : self.tapers.count] *= points
        spectra = np.zeros((len(points), self.problem.spec.fft_len), values.dtype)
        spectra[:, self.tapers.bins] = values
        return spectra

    def waveforms(self, point: Array) -> tuple[Array, Array]:
        """The (M, N) symbols of unit modulus and the filters of a vector."""
        phases, tapers = self.unpack(point)
        spectra = self.filter_spectra(np.exp(1j * phases), tapers)
        return self.problem.symbols(phases), fft.ifft(spectra)

    def __call__(self, point: Array) -> tuple[float, Array]:
        problem, spec, count = self.problem, self.problem.spec, self.tapers.count
        phases, tapers = self.unpack(point)
        points, tapers = _phasors(phases, self.dtype), tapers.astype(self.dtype, copy=False)
        sent: Array = np.zeros((spec.stations, spec.fft_len), self.dtype)
        # For peaks of 1.
        sent[:, problem.bins] = points * (self.tapers.moduli * spec.fft_len / count)
        pair = np.stack([sent, self.filter_spectra(points, tapers)])

        correlations = self.pairs.forward(pair)
        value, back, highest, total = log_norm(correlations, self.pairs.weights, self.order)
        self._highest, mean = highest, total / (spec.stations * problem.correlator.steps)
        self.level = highest if spec.objective == "psl" else mean

        backs = self.pairs.backward(back)
        by_taper = backs[1].take(self.tapers.bins, axis=-1).conj()
        by_taper[:, :count] *= points
        by_phase = np.zeros_like(phases)
        if self.stiffness:
            penalty, by_phase = self.envelope.penalty(points, self.ceiling)
            value += self.stiffness * penalty
            by_phase *= self.stiffness
            by_phase += (backs * pair.conj()).imag.sum(axis=0).take(problem.bins, axis=-1)
        by_free = self.tapers.backward(by_taper)
        parts = [by_phase.ravel(), by_free.ravel().view(by_free.real.dtype)]
        return value, np.concatenate(parts, dtype=points.real.dtype)
