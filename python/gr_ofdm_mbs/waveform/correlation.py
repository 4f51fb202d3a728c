"""Correlations at whole and fractional lags, by FFT, in both frames."""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2, signed_carriers
from .spec import Spec


class Correlator:
    """The linear map from a cross-spectrum to the correlation at `delays`, and its adjoint.

    In the cp frame the correlation is circular. In zp it is linear, and between samples it is
    interpolated with the whole sinc, as a band-limited channel does.

    Args:
        spec: Gives the frame and the length.
        steps: Delays per sample.
        zone: The largest delay, on each side; 0 for all.
    """

    def __init__(self, spec: Spec, steps: int, zone: int) -> None:
        n = spec.fft_len
        fractions = np.arange(steps)[:, None] / steps
        if spec.frame == "cp":
            self.size = n
            first, last = -(n * steps // 2), (n * steps - 1) // 2
            kernel = np.exp(2j * np.pi * fractions * signed_carriers(n) / n)
        else:
            reach = min(zone or n, n - 1)
            self.size = fft.next_fast_len(n + reach if steps == 1 else 2 * (n + reach))
            first, last = -(n - 1) * steps, n * steps - 1
            kernel = fft.fft(np.sinc(signed_carriers(self.size) + fractions))
        if zone:
            first, last = max(first, -zone * steps), min(last, zone * steps)
        ticks = np.arange(first, last + 1)
        self.delays: Array = ticks / steps
        self.steps = steps
        self._fft_len = n
        self._kernel = kernel
        self._kernel_conj = kernel.conj()
        self._index = ticks % steps * self.size + ticks // steps % self.size

    def spectra(self, signals: Array) -> Array:
        """(..., N) samples to (..., size) spectra."""
        return fft.fft(signals, self.size)

    def spectra_adjoint(self, spectra: Array) -> Array:
        """The adjoint of `spectra`."""
        return fft.ifft(spectra, norm="forward")[..., : self._fft_len]

    def lags(self, cross_spectra: Array) -> Array:
        """(..., size) products `X conj(H)` to (..., len(delays)) correlations."""
        lead = cross_spectra.shape[:-1]
        if self.steps == 1:
            return fft.ifft(cross_spectra).take(self._index, axis=-1)
        rows = fft.ifft(cross_spectra[..., None, :] * self._kernel, overwrite_x=True)
        return rows.reshape(*lead, -1).take(self._index, axis=-1)

    def lags_adjoint(self, correlations: Array) -> Array:
        """The adjoint of `lags`."""
        lead = correlations.shape[:-1]
        rows = np.zeros((*lead, self.steps * self.size), complex)
        rows[..., self._index] = correlations
        rows = fft.fft(rows.reshape(*lead, self.steps, -1), norm="forward", overwrite_x=True)
        if self.steps == 1:
            return rows[..., 0, :]
        rows *= self._kernel_conj
        return rows.sum(axis=-2)

    def correlate(self, pulses: Array, filters: Array) -> Array:
        """r[m, k, i]: the output of filter k for pulse m at `delays[i]`."""
        return self.lags(self.spectra(pulses)[:, None] * self.spectra(filters).conj())


def peaks(pulses: Array, filters: Array) -> Array:
    """r_kk(0) for each station."""
    return (pulses * filters.conj()).sum(axis=-1)


def snr_loss(pulses: Array, filters: Array) -> Array:
    """Each filter's SNR loss against the matched filter, linear."""
    return abs2(pulses).sum(axis=-1) * abs2(filters).sum(axis=-1) / abs2(peaks(pulses, filters))


def oversampled(symbols: Array, factor: int) -> Array:
    """The pulses of (..., N) symbols at `factor` points a sample, as they leave the DAC."""
    n = symbols.shape[-1]
    padded = np.zeros((*symbols.shape[:-1], n * factor), complex)
    padded[..., signed_carriers(n)] = symbols
    return fft.ifft(padded, overwrite_x=True) * factor


def papr(symbols: Array, factor: int) -> Array:
    """Each pulse's peak-to-average power, linear."""
    power = abs2(oversampled(symbols, factor))
    return power.max(axis=-1) / power.mean(axis=-1)


def deskew_weights(spec: Spec, length: int) -> tuple[Array, Array]:
    """Each (2, length): the samples back and ahead to a sample's neighbours, and their weights."""
    n, place = spec.fft_len, np.arange(length)
    u = (n - 1) / 2 - place
    back = ahead = np.full(length, spec.symbol_len)
    if spec.continuous:  # one period away, or two if that is in a prefix
        back, ahead = n + n * (place >= n - spec.guard_len), n + n * (place < spec.guard_len)
    weights = np.array([u * (u - ahead) / back, u * (u + back) / ahead]) / (back + ahead)
    return np.array([back, ahead]), weights


def deskew_gain(spec: Spec, doppler: float, deskew: bool, length: int) -> Array:
    """(length,): what a Doppler shift, in carrier spacings, does to the samples of one symbol.

    The mismatched filter's de-skew interpolates across three symbols, which leaves a residue.
    """
    n, place = spec.fft_len, np.arange(length)
    u = (n - 1) / 2 - place
    turn = 2j * np.pi * doppler / n  # a sample
    gain = np.exp(-turn * u)
    if deskew:
        (back, ahead), (before, after) = deskew_weights(spec, length)
        gain *= 1 + before * np.expm1(-turn * back) + after * np.expm1(turn * ahead)
    return gain


def image_level(spec: Spec, dopplers: Array, deskew: bool) -> Array:
    """The most that an echo of amplitude 1 leaves at other Dopplers. Those are in carrier spacings.

    With continuous sending, the de-skew's residue turns with each symbol. So it makes images of the
    echo, at multiples of `guard_len / fft_len` of the symbol rate from it.
    """
    if spec.cycle == 1:
        return np.zeros(np.shape(dopplers))
    known = np.geomspace(1e-3, 0.6, 24)
    gains = [deskew_gain(spec, doppler, deskew, spec.fft_len) for doppler in known]
    levels = [np.std(gain) / abs(gain.mean()) for gain in gains]
    return np.interp(np.abs(dopplers), known, levels)
