"""The baseline of the designer's speed: Algorithm 1 as written, with dense N x N solves."""

import numpy as np
from scipy.linalg import toeplitz


def _system(fixed, own, mainlobe, rho, ridge, sign):
    """Phi (sign 1) or Psi (sign -1) of one station."""
    n = fixed.shape[1]
    gram = sum(toeplitz(np.correlate(v, v, "full")[n - 1 :]) for v in fixed)
    matrix = 2 * gram + ridge * np.eye(n) + rho * np.outer(fixed[own], fixed[own].conj())
    for lag in range(-mainlobe, mainlobe + 1):
        moved = np.eye(n, k=-sign * lag) @ fixed[own]
        matrix -= 2 * np.outer(moved, moved.conj())
    return matrix


def dense_ao(spec, iterations=300, rho=30.0):
    """Symbols and filters for a zp spec over all lags."""
    mask, stations, gamma = spec.sensing_mask, range(spec.stations), spec.mainlobe_gain
    s = mask * np.exp(2j * np.pi * np.random.default_rng(0).random((spec.stations, spec.fft_len)))
    h = np.fft.ifft(s)
    u, v, z = 0 * h, np.zeros((spec.stations, 1)), np.full((spec.stations, 1), gamma)
    peak = np.sqrt(spec.papr * gamma / spec.fft_len)
    for _ in range(iterations):
        b = rho * (np.fft.ifft(s) - u + h * (z + v).conj())
        y = np.array(
            [np.linalg.solve(_system(h, m, spec.mainlobe, rho, rho, 1), b[m]) for m in stations]
        )
        y *= peak / np.maximum(abs(y), peak)
        g = rho * y * (z + v)
        h = np.array(
            [np.linalg.solve(_system(y, m, spec.mainlobe, rho, 0.2, -1), g[m]) for m in stations]
        )
        s = mask * np.exp(1j * np.angle(np.fft.fft(y + u)))
        gain = (y.conj() * h).sum(axis=1, keepdims=True)
        z = np.maximum(abs(gain - v), gamma) * np.exp(1j * np.angle(gain - v))
        u, v = u + y - np.fft.ifft(s), v + z - gain
    return s, h
