"""What a radio with a crystal of its own hears, from the carriers. No code is the product's."""

import numpy as np

import reference
from reference import C

RATE, CARRIER, SYMBOLS, LOOP = 2e6, 2.4e9, 128, 41.3
PLACES = np.array([(0, 0), (900, 0), (300, 1000)], float)
FLIGHT = 900 / C * RATE


def wave(design, station, times):
    """A station's pulses with power 1, at any times in samples from the start of symbol 0."""
    spec, fine = design.spec, 256
    wide = np.zeros(fine * spec.fft_len, complex)
    wide[np.fft.fftfreq(spec.fft_len, 1 / spec.fft_len).astype(int)] = design.symbols[station]
    table = np.fft.ifft(wide)
    places = (times if spec.continuous else times % spec.symbol_len) - spec.guard_len
    pulses = table[np.rint(fine * places).astype(int) % len(table)] / table.std()
    if station % spec.groups:
        pulses *= np.exp(2j * np.pi * (times // spec.symbol_len) * station / spec.groups)
    return pulses


class Crystal:
    """Station 0's time and carrier at each of a radio's samples. The rate takes a random walk."""

    def __init__(self, seconds, seed, ppm=4.0, wander_ppb=1.0):
        self.rng, count = np.random.default_rng(seed), int(seconds * RATE)
        steps = (
            self.rng.standard_normal(count // 1000 + 1) * 1e-9 * wander_ppb * (1e3 / RATE) ** 0.5
        )
        gained = np.cumsum(np.repeat(1e-6 * ppm + np.cumsum(steps), 1000)[:count])
        self.times = np.arange(count) - self.rng.uniform(-100, 100) - gained
        self.carrier = np.exp(-2j * np.pi * gained * CARRIER / RATE)

    def hears(self, design, gain=1.0, station=0, flight=FLIGHT, snr_db=5):
        noise = reference.noise(self.rng, len(self.times)) * 10 ** (-snr_db / 20)
        pulses = wave(design, station, self.times - flight - LOOP)
        return (0.1 * (gain * pulses * self.carrier + noise)).astype(np.complex64)
