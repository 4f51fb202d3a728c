"""Tones: spurs, other people's carriers, and a DC offset that no longer stands still.

A tone's size is read where no echo can be, so that subtracting it harms none. If that reading is
nearly as quiet as a plain one, it is subtracted from each symbol by itself, however the tone
wanders, and its frequency is kept. Otherwise only its own Doppler line is subtracted.
"""

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ..carrier_space import CarrierSpace, inner, mixed
from .look import Line, Look
from .slow_time import SURE, Lines, phasors, quantile, solved, standing
from .windows import Windows, in_time

MOST = 12  # a bound on the work
_ONE_OF = 0.2  # of a line, for one of several tones; an echo from beyond the guard gives half that
_EXPLAINED = 0.6  # of what is no echo, for a tone under an echo; a distortion gives half that
_NOISIEST = 10.0  # bins' worth of noise that a tone may add, among the sensing carriers' hundreds
_BLIND = 1e-3  # the share of a tone within the echoes' space that its reader takes in
_TRIED = 6  # frequencies that are scored exactly
_SAME = 0.1  # carrier spacings within which two tones cannot be read apart
_DRIFT_BINS = 4  # Doppler bins within which a tone is looked for: the window's mainlobe


class Tones:
    """Frequencies are in cycles a sample, as the receiver sees them before any offset is undone.

    Attributes:
        passing: Those of this interval that must be found again in the next.
    """

    def __init__(self, space: CarrierSpace, period: int) -> None:
        self._space, self._period = space, period * space.spec.cycle
        self._senses_dc = space.spec.sensing_mask[0] or space.spec.frame == "zp"
        self._kept: list[float] = []
        self._tables: tuple[object, Array, Array] | None = None

    def begin(self, windows: Windows) -> None:
        """Remove the tones that are known."""
        self.passing: list[float] = []
        self._sizes = np.zeros((0, windows.count), np.complex64)
        self._dc_tried = False
        if self._kept:
            self._subtract(windows)

    def _waves(self, frequencies: Array) -> Array:
        return phasors(np.outer(frequencies, np.arange(self._space.size)))

    def _readers(self, frequencies: Array, inside: float) -> tuple[Array, Array]:
        """Tones, and the spectra that read each of them alone."""
        space, waves = self._space, self._waves(frequencies)
        spectra = fft.fft(waves) * ~space.data
        seen = spectra
        if space.spec.cycle == 1:  # or else the echoes' space turns from symbol to symbol
            seen = space.outside(spectra) + np.float32(inside) * spectra
        return waves, mixed(solved(inner(seen, spectra), np.eye(len(seen))), seen)

    def _subtract(self, windows: Windows) -> None:
        if not self._tables or self._tables[0] != (*self._kept, windows.offset):
            waves, readers = self._readers(np.subtract(self._kept, windows.offset), 0)
            self._tables = (*self._kept, windows.offset), waves, in_time(readers)
        sizes = windows.read(self._tables[2])
        windows.add(-sizes, self._tables[1])
        sizes[: len(self._sizes)] += self._sizes
        self._sizes = sizes

    def acquire(self, windows: Windows, look: Look, lines: list[Line]) -> bool:
        """Remove the tones that are behind some lines. Returns whether there were any."""
        space, known, found = self._space, len(self._kept), False
        if not self._dc_tried and (windows.offset or (look.gain and self._senses_dc)):
            self._dc_tried = True
            if self._subtract_line(windows, look, -windows.offset, search=False):
                return True
        for line in lines:
            frequency = self._frequency(windows, look, line)
            others = np.subtract(self._kept + self.passing, windows.offset)
            if frequency is None or len(others) >= MOST:
                continue
            if (np.abs((others - frequency + 0.5) % 1 - 0.5) * space.size < _SAME).any():
                continue
            tried = np.append(others[: len(self._kept)], frequency)
            noise = abs2(self._readers(tried, 0)[1]).sum(axis=1).max() * space.size**2
            if space.divided and space.spec.cycle == 1 and noise < _NOISIEST:
                self._kept.append(frequency + windows.offset)
            elif self._subtract_line(windows, look, frequency, search=True):
                self.passing.append(frequency + windows.offset)
                found = True
        if len(self._kept) > known:
            self._subtract(windows)
        return found or len(self._kept) > known

    def _frequency(self, windows: Windows, look: Look, line: Line) -> float | None:
        """That of the tone which explains a line, if one does.

        Any echo in the line counts as noise within the echoes' space, at the line's median level.
        """
        space, spec = self._space, self._space.spec
        plain = np.s_[int(np.argmin(windows.advances)) :: spec.cycle]  # not turned
        window = mixed(line.reader[None, plain], windows.rows[plain])[0]
        spectrum, noise = fft.fft(window) * space.band, look.line_noise / spec.cycle
        inside = noise / (noise + float(quantile(abs2(spectrum[space.sensing]), 0.5)))
        whitened = (1 - inside) * space.outside(spectrum) + inside * spectrum
        # From symbol to symbol, frequencies that are the symbol rate apart look the same.
        count, first = spec.symbol_len * spec.cycle, line.turns / spec.symbol_len
        power = abs2(fft.fft(fft.ifft(whitened) * self._waves(np.array([-first]))[0], count))
        tried = first + np.argsort(-power)[:_TRIED] / count
        tones = fft.fft(self._waves(tried)) * space.band
        energies = (1 - inside) * abs2(space.outside(tones)).sum(1) + inside * abs2(tones).sum(1)
        scores = abs2(inner(tones, whitened)) / (energies + 1e-30)
        beyond = np.vdot(spectrum, whitened).real - noise * space.room * space.band.sum()
        sizes = scores / (energies + 1e-30)
        alone = (sizes * abs2(tones).sum(axis=1)).max() > _ONE_OF * abs2(spectrum).sum()
        found = scores.max() > max(SURE * noise, (_ONE_OF if alone else _EXPLAINED) * beyond)
        return float(tried[scores.argmax()]) if found else None

    def _subtract_line(self, windows: Windows, look: Look, frequency: float, search: bool) -> bool:
        length, weights = self._space.spec.symbol_len, look.weights
        sizes = windows.read(in_time(self._readers(np.array([frequency]), _BLIND)[1]), raw=True)
        turns = frequency * length
        if search:
            lines = Lines(sizes, weights, self._period)
            if lines.add(turns, _DRIFT_BINS / len(weights)):
                turns += (lines.turns[-1] - turns + 0.5) % 1 - 0.5
        wave, gains = phasors(turns * np.arange(len(weights))), look.gain.values if look.gain else 1
        own, heard = (
            x - standing(x, self._period, weights) for x in (wave / gains, sizes[0] / gains)
        )
        energy = float((abs2(own) * weights).sum()) + 1e-3
        size = np.vdot(own * weights, heard) / energy
        if abs(size) ** 2 * energy < SURE * look.noise / self._space.size**2:
            return False
        windows.add(-size * wave[None], self._waves(np.array([turns / length])), raw=True)
        return True

    def finish(self, look: Look, offset: float, follow: bool) -> int:
        """Returns how many were removed. With `follow`, keep those that are still there."""
        if self._kept and follow:
            length, count, kept = self._space.spec.symbol_len, len(look.tapered), []
            power = abs2(fft.fft(self._sizes * look.tapered))
            for frequency, row, noise in zip(self._kept, power, quantile(power, 0.5), strict=True):
                bins = (frequency - offset) * length * count
                near = round(bins) + np.arange(-_DRIFT_BINS - 1, _DRIFT_BINS + 2)
                levels = row.take(near, mode="wrap") + 1e-36
                if levels[top := 1 + int(levels[1:-1].argmax())] > SURE * noise + 1e-36:
                    left, peak, right = np.log(levels[top - 1 : top + 2]).tolist()
                    step = (right - left) / max(4 * peak - 2 * left - 2 * right, abs(right - left))
                    moved = near[top] + step - bins
                    kept.append(frequency + moved / length / count * (abs(moved) > 0.05))
            self._kept = kept
        return len(self._kept) + len(self.passing)
