"""Intervals with known echoes, for the benchmarks."""

import numpy as np


def _sent(design, station, count, rng, data):
    spec = design.spec
    grid = np.repeat(design.symbols[station][None], count, axis=0)
    if spec.continuous:
        turns = np.outer(np.arange(count), np.arange(spec.fft_len)) * spec.guard_len / spec.fft_len
        grid *= np.exp(2j * np.pi * turns)
    if data:
        grid[:, spec.comm_mask] = 1j ** rng.integers(4, size=(count, len(spec.comm)))
    body, guard = np.fft.ifft(grid), spec.guard_len
    parts = [body[:, -guard:], body] if spec.frame == "cp" else [body, 0 * body[:, :guard]]
    return np.hstack(parts).ravel()


def received(design, symbols, paths, rng, data=False, noise=1.0):
    """The samples of (station, delay, Doppler bins, SNR in dB after a matched filter) paths."""
    size = symbols * design.spec.symbol_len
    frequencies, time = np.fft.fftfreq(size), np.arange(size) / size
    spectra = {m: np.fft.fft(_sent(design, m, symbols, rng, data)) for m in {p[0] for p in paths}}
    total = noise * rng.standard_normal(2 * size).view(complex) / np.sqrt(2)
    for station, delay, bins, snr_db in paths:
        gain = np.sqrt(10 ** (snr_db / 10) / symbols) / np.linalg.norm(design.pulses[station])
        echo = np.fft.ifft(spectra[station] * np.exp(-2j * np.pi * frequencies * delay))
        total += gain * echo * np.exp(2j * np.pi * (bins * time + rng.random()))
    return total.astype(np.complex64)
