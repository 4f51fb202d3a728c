"""Measures a radio's loop from the mean of many periods of the station's own signal."""

from fractions import Fraction

import numpy as np
from scipy import fft

from ...support.arrays import SPEED_OF_LIGHT, Array, abs2, to_db
from ...support.errors import InputError
from ...support.values import in_hertz, real, whole
from ...waveform.design import Design
from ..pulse_finder import PulseFinder
from .loop_phases import OtherChannels, Phases, Reflector, channel_phases, without_reflector
from .pulse_onset import SURE, PulseOnset
from .stored import Calibration

_DELAY_STD = 0.01  # samples; a measurement that is less exact is refused


class LoopMeter:
    """Measures a radio's loop delay and response, from a cable or the self-coupling.

    Args:
        design: What the station sends. Other stations must be silent.
        station: Whose pulse it is.
        samp_rate: Samples a second.
        center_freq: The carrier in Hz.
        device: A name for the radio, which the calibration records.
        symbols: How many to average.
        path_m: The length of the path that is measured, as in air; it is not part of the loop.

    With samples of several channels, it measures the phases between them too.
    """

    def __init__(
        self,
        design: Design,
        station: int,
        samp_rate: float,
        center_freq: float,
        device: str,
        symbols: int = 1024,
        path_m: float = 0.0,
    ) -> None:
        self._design, self._finder = design, PulseFinder(design, station)
        self._settings = (
            str(device).strip(),
            *in_hertz(samp_rate, center_freq),
        )
        symbols = whole("symbols", symbols, 4, 1 << 24)
        self._path = real("path_m", path_m, 0, 1e5) / SPEED_OF_LIGHT * self._settings[1]
        self._reflector: Reflector | None = None
        self._may_be_stations = False  # the other channels, which then have no phases
        self._wanted = max(-(-symbols // design.spec.groups), 4)  # periods
        self._length = self._finder.period
        self._onset = PulseOnset(self._finder.step)
        self.clear()
        self.restart(0)

    def clear(self) -> None:
        """Forget the average, as after a retune."""
        self._sum = np.zeros((1, self._length), complex)
        self._energy, self._amplitude, self._count = 0.0, 0.0, 0

    def restart(self, position: float | Fraction) -> None:
        """The next sample is `position` samples after the start of symbol 0."""
        self._next, self._fraction = round(position), float(position - round(position))
        self._position, self._held = self._next, np.zeros((1, 0), np.complex64)

    @property
    def complete(self) -> bool:
        """Whether enough symbols were averaged."""
        return self._count >= self._wanted

    def add(self, samples: Array) -> None:
        """Take the next received samples: one row, or one for each channel."""
        samples = np.atleast_2d(samples)
        self._onset.add(self._position, samples[0])
        self._position += samples.shape[1]
        length = self._length
        data = np.hstack([self._held, samples]) if self._held.size else np.array(samples)
        skip = min(max(-self._next, -self._next % length), data.shape[1])
        data, self._next = data[:, skip:], self._next + skip
        periods = data[:, : data.shape[1] // length * length].reshape(len(data), -1, length)
        rows = periods[0]
        if len(rows) < 3 or self.complete:
            self._held = data[:, : 3 * length]
            return
        with np.errstate(all="ignore"):
            amplitude, present = self._finder.strength(rows)
        # A row counts if the pulse is in its neighbours too, so that it is whole.
        whole_rows = 1 + np.flatnonzero(present[:-2] & present[1:-1] & present[2:])
        whole_rows = whole_rows[: self._wanted - self._count]
        steady = rows[whole_rows]
        self._amplitude += float(amplitude[whole_rows].sum())
        self._sum = self._sum + periods[:, whole_rows].sum(axis=1, dtype=complex)
        self._energy += float(abs2(steady).sum(dtype=float))
        self._count += len(steady)
        self._held = data[:, (len(rows) - 2) * length :]
        self._next += (len(rows) - 2) * length

    def result(self) -> Calibration:
        """The calibration from the symbols so far. One that noise may have misled is refused."""
        finder, length = self._finder, self._length
        if self._count < 2:
            raise InputError(
                f"station {finder.station}'s pulse was not found in the samples; raise the gain, "
                "and check the design, the station and the cable"
            )
        means = self._sum / self._count
        mean = means[0]
        if finder.strength(mean)[0] < 0.5 * self._amplitude / self._count:
            raise InputError(
                "the pulse does not hold still from symbol to symbol; transmitter and receiver "
                "must share one clock and frequency, and samples must not be lost"
            )
        power = float(abs2(mean).mean())
        scatter = max(self._energy / self._count / length - power, 1e-12 * power)
        noise = scatter * self._count / (self._count - 1)
        steady = fft.ifft(fft.fft(mean) * finder.band)
        signal = max(float(mean.var()) - noise / self._count, 1e-12 * noise)
        snr = signal / noise
        if self._reflector:
            mean = without_reflector(self._design, finder, mean, self._reflector)
        delay = (finder.delay(mean) + 2) % finder.step - 2
        periods = self._onset.whole_periods(steady, noise, delay) if self._enough(snr) else None
        if periods is None:
            raise InputError(
                f"the pulse is too weak for a sure delay, at {to_db(snr):.1f} dB of SNR or less "
                f"over {self._count * finder.spec.groups} symbols; raise the gain (--tx-gain, "
                "--rx-gain)"
            )
        try:
            phases = channel_phases(self._design, finder, means, delay, self._reflector)
        except OtherChannels:
            if not self._may_be_stations:
                raise
            phases = Phases()
        first, taps = self._impulse_response(mean, delay, 1 / snr / self._count)
        total = delay + self._fraction + periods * finder.step
        level = float(to_db(snr))
        return Calibration(*self._settings, total - self._path, first, taps, level, *phases)

    def _enough(self, snr: float) -> bool:
        """Whether a period stands clear of the noise, and the delay's Cramer-Rao bound is met."""
        finder, energy = self._finder, snr * self._length
        weights = abs2(finder.spectra[finder.station])
        spread = np.cov(2 * np.pi * finder.frequencies, aweights=weights, ddof=0)
        return bool(energy > 3 * SURE and 2 * energy * self._count * spread > _DELAY_STD**-2)

    def _impulse_response(self, mean: Array, delay: float, noise: float) -> tuple[int, Array]:
        """Least-squares taps, drawn towards a pure delay where the pulse has no power."""
        finder, spec = self._finder, self._finder.spec
        frequencies = finder.frequencies[finder.band]
        sent = finder.spectra[finder.station, finder.band] * np.exp(
            -2j * np.pi * frequencies * delay
        )
        sent /= np.linalg.norm(sent)
        received = fft.fft(mean)[finder.band]
        span = min(spec.guard_len, 128)
        lags = np.arange(-span // 2 - 2, span + 3)
        basis = sent[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, lags))
        ridge = (1e-6 + 1e3 * noise / len(sent)) * np.eye(len(lags))
        residue = received / np.vdot(sent, received) - sent
        taps = np.linalg.solve(basis.conj().T @ basis + ridge, basis.conj().T @ residue)
        return int(lags[0]), taps + (lags == 0)
