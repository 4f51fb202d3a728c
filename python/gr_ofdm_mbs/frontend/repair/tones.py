"""Tones: spurs, and other people's carriers."""

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ...waveform.wrapping import wrapped
from ..carrier_space import CarrierSpace, add_products, inner, mixed

_EXPLAINED = 0.3  # of what is no echo, at one Doppler shift
_REFINEMENTS = [0.5, 0.25, 0.05, 0.01]  # Doppler bins
_SKEWED = 0.03  # the most of an echo that its turning takes out of the echoes' space
_ALIKE = 8
_SPIKE, _OVER_NOISE = 15.0, 50.0  # one carrier against all, at one Doppler shift
_SHOWS = 0.003  # the share of a tone that is no echo; near the band's edge there is less
_NOISIEST = 50.0  # bins' worth of noise that following a tone may add
_MOST_ECHOES, _ECHO = 6, 12.0  # in one Doppler bin; and over the mean of one dimension


def spike(
    space: CarrierSpace, blocks: Array, taper: Array, noise: float, bins: Array
) -> int | None:
    """A bin that stands out at some Doppler shift, as no echo does. `noise` is a block's."""
    moving = blocks - blocks.sum(axis=0) / np.float32(len(blocks))
    moving *= taper[:, None] * bins
    power = abs2(fft.fft(moving, axis=0, overwrite_x=True))
    highest = power.max(axis=1)
    least = np.maximum(_SPIKE / space.sensing.sum() * power.sum(axis=1), _OVER_NOISE * noise)
    rows = np.flatnonzero(highest > least)
    if not len(rows):
        return None
    # Data that leaks makes some bins noisy at every Doppler shift.
    carriers, highest = power[rows].argmax(axis=1), highest[rows]
    highest *= highest > _OVER_NOISE * np.median(power[:, carriers], axis=0)
    return int(carriers[highest.argmax()]) if highest.any() else None


def _vertex(left: float, top: float, right: float) -> float:
    return min(max((right - left) / (4 * top - 2 * (left + right) + 1e-30), -2), 2)


def _wave(turns: float, count: int) -> Array:
    """As a product of two short rows, which saves most of the exponentials."""
    step = 2j * np.pi * turns
    coarse, fine = np.exp(32 * step * np.arange(count // 32 + 1)), np.exp(step * np.arange(32))
    return (coarse[:, None] * fine).ravel()[:count]


def wave_and_reader(turns: float, gains: Array, weights: Array) -> tuple[Array, Array]:
    """A wave over the symbols, and the weights that read it, blind to what has these gains."""
    wave, still = _wave(turns, len(gains)), weights * gains.conj()
    reader = weights * wave.conj()
    return wave, reader - still * (reader * gains).sum() / (still * gains).sum()


class Tones:
    """Finds tones in an interval's spectra, and subtracts them in place. Frequencies are in bins.

    Symbol l has had `turns[l % len(turns)]` applied, to turn continuous sending back. `weights` are
    a taper, with zeros at the missing symbols. Of what stands still, the spectra must hold only
    the first group's share.
    """

    def __init__(
        self, space: CarrierSpace, spectra: Array, turns: Array, weights: Array, groups: int
    ) -> None:
        self._groups = groups
        self._space, self._spectra, self._turns, self._weights = space, spectra, turns, weights
        self._phases = np.arange(len(spectra)) % len(turns)
        self._steps = space.spec.symbol_len / space.size  # turns in a symbol, for each bin

    def _tones(self, bins: Array) -> Array:
        times = np.arange(self._space.size) / self._space.size
        return fft.fft(np.exp(2j * np.pi * np.multiply.outer(bins, times)), norm="forward")

    def _line(self, turns: float, gains: Array) -> Array:
        """The spectrum at a Doppler shift, in the symbols that have not been turned."""
        plain = self._phases == np.abs(self._turns - 1).sum(axis=1).argmin()
        reader = wave_and_reader(turns, gains, self._weights * plain)[1]
        return mixed(reader, self._spectra)

    def at_doppler(self, doppler: int, gains: Array) -> float | None:
        """The frequency, if a tone explains what is no echo at a Doppler bin."""
        space, count = self._space, self._space.spec.symbol_len * len(self._turns)
        turns = doppler / len(gains)
        line = self._line(turns, gains)
        beside = space.outside(line)
        # A strong echo turns within a symbol too, and that is no tone.
        back = wrapped(-turns * self._groups, 1) / self._groups  # to the nearest group
        skew = _wave(back / space.spec.symbol_len, space.size)
        straight, energy = space.outside(fft.fft(fft.ifft(line) * skew)), abs2(beside).sum()
        if 2 * abs2(straight).sum() < energy < _SKEWED * abs2(line * space.band).sum():
            return None
        # From symbol to symbol, frequencies that are the symbol rate apart look the same.
        explained = space.seen(beside, turns / space.spec.symbol_len, count)
        if explained.max() <= _EXPLAINED * energy:
            return None
        # Beside the data they look alike where no echo can be, so the whole band decides.
        alike = np.argsort(-explained)[: min(np.sum(explained > 0.8 * explained.max()), _ALIKE)]
        tried = (turns / space.spec.symbol_len + alike / count) * space.size
        if len(tried) == 1 and explained.max() > 0.8 * energy:
            return float(tried[0])
        return self._best(
            line, np.r_[tried, self._near(int(abs2(line * space.band).argmax()), turns)]
        )

    def at_carrier(self, carrier: int, gains: Array) -> float:
        """The frequency of the tone that stands out at a carrier."""
        back = self._turns[self._phases, carrier].conj()
        column = self._spectra[:, carrier]
        turns, _ = _steady(column * back, gains * back, self._weights)
        return self._best(self._line(turns, gains), self._near(carrier, turns))

    def _near(self, carrier: int, turns: float) -> Array:
        """The frequencies around a carrier that make so many turns in a symbol."""
        signed = self._space.frequencies[carrier] * self._space.size
        return (turns + np.arange(-2, 3) + round(signed * self._steps - turns)) / self._steps

    def _best(self, line: Array, tried: Array) -> float:
        """The frequency that explains most of a spectrum, beside its strongest echoes."""
        line, tones = line * self._space.band, self._tones(tried) * self._space.band
        seen = _without(self._echoes(line, tones), tones)
        return float(tried[(abs2(seen.conj() @ line) / (abs2(seen).sum(1) + 1e-9)).argmax()])

    def _echoes(self, line: Array, tones: Array) -> Array:
        """Rows that span the strongest echoes in a spectrum, which may hold these tones too."""
        space, found = self._space, np.zeros((0, self._space.size))
        slope = -2j * np.pi * space.frequencies
        for _ in range(_MOST_ECHOES):
            rest = _without(np.vstack([tones, found]), line)
            levels = abs2(fft.ifft(rest * space.filters.conj()))[:, : space.spec.guard_len + 1]
            station, delay = np.unravel_index(levels.argmax(), levels.shape)
            echo = space.pulses[station] * space.band * np.exp(slope * delay)
            if abs2(np.vdot(echo, rest)) < _ECHO * abs2(rest).sum() * abs2(echo).sum() / len(rest):
                break
            found = np.vstack([found, echo * slope ** np.c_[:4]])
        return found

    def _sizes(self, frequency: float, gains: Array) -> tuple[Array, Array, Array, float]:
        """A tone at each turn; its size in each symbol; how far that is what stands still; and
        the noise of that size, against a bin's. It is read where no echo can be, if it shows there.
        """
        tone = self._tones(np.array(frequency))
        tones = tone * self._turns * ~self._space.data
        whole, seen = tones * self._space.band, self._space.outside(tones)
        shows = self._space.divided and abs2(seen).sum(1).min() > _SHOWS * abs2(whole[0]).sum()
        if not shows:
            line = self._line(frequency * self._steps, gains) * self._space.band
            seen = _without(self._echoes(line, tone[None] * self._space.band), whole)
        readers = seen / ((seen * whole.conj()).real.sum(axis=1, keepdims=True) + 1e-12)
        sizes, count = np.empty(len(self._spectra), complex), len(self._turns)
        for phase, reader in enumerate(readers):
            sizes[phase::count] = inner(self._spectra[phase::count], reader)
        still = inner(readers, mixed(self._weights, self._spectra))[self._phases]
        return tones, sizes, still, float(abs2(readers).sum(axis=1).max()) if shows else np.inf

    def remove(self, frequency: float, gains: Array, noise: float) -> None:
        """Subtract the tone near a frequency. `noise` is that of a bin.

        `gains` are those with which what stands still comes and goes.
        """
        _, sizes, still, _ = self._sizes(frequency, gains)
        turns, _ = _steady(sizes, gains * still, self._weights, frequency * self._steps)
        step = wrapped(turns - frequency * self._steps, 1) / self._steps
        tones, sizes, still, gain = self._sizes(frequency + step, gains)
        _, wave = _steady(sizes, gains * still, self._weights, turns, searched=True)
        # One that wanders, or comes and goes, is subtracted from each symbol by itself.
        rest = (sizes - wave)[self._weights > 0]
        if gain < _NOISIEST and abs2(rest - rest.mean()).mean() > 3 * gain * noise:
            wave = sizes
        turned = self._phases[:, None] == np.arange(len(tones))
        add_products(self._spectra, -wave[:, None] * turned, tones)


def _without(basis: Array, rows: Array) -> Array:
    """The rows' parts that the basis does not span."""
    if not len(basis):
        return rows
    return rows - (basis.T @ np.linalg.lstsq(basis.T, rows.T, rcond=1e-6)[0]).T


def _steady(
    row: Array, still: Array, weights: Array, near: float | None = None, searched: bool = False
) -> tuple[float, Array]:
    """The turns in a step and the values of a row's strongest wave, beside one like `still`.

    `near` are its turns to within two bins, or to a small part of one if it has been `searched`.
    """
    count, dual = len(row), weights * still.conj()
    dual = dual / ((dual * still).sum() + 1e-60)
    moving = row - still * (dual * row).sum()
    best, steps = near or 0.0, _REFINEMENTS[-1:]
    if not searched:
        power, steps = abs2(fft.fft(moving * weights, 4 * count)), _REFINEMENTS
        if near is not None:
            power *= np.abs(wrapped(np.arange(4 * count) / 4 / count - near, 1)) < 2 / count
        best = int(power.argmax()) / 4 / count

    def fitted(turns: float) -> tuple[float, Array]:
        wave = _wave(turns, count)
        seen = wave - still * (dual * wave).sum()
        product, energy = np.vdot(seen * weights, moving), (abs2(seen) * weights).sum() + 1e-9
        return float(abs2(product) / energy), wave * product / energy

    for step in np.divide(steps, count):
        best += step * _vertex(*(fitted(best + k * step)[0] for k in (-1, 0, 1)))
    return float(best), fitted(best)[1]
