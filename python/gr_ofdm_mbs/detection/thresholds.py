"""Training cells and thresholds that hold the false-alarm rate in a windowed map."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, abs2
from ..support.errors import InputError
from ..waveform.windows import doppler_envelope
from .point_response import Axis, doppler_axis
from .settings import ReceiverSettings


def training_cells(
    ranges: Axis, dopplers: Axis, shape: tuple[int, int], guard: float, wanted: int
) -> tuple[Array, Array]:
    """Doppler offsets and range bins of the training cells, each (range bins, cells).

    They lie on a lattice whose cells are all but independent, so the textbook thresholds hold. Rows
    within `guard` of the tested cell's Doppler come last: an echo's range sidelobes are there.
    """
    rows, bins = shape
    step, across = dopplers.independent, ranges.independent
    side = np.arange(max(int(np.ceil(guard)), step), (rows - step) // 2 + 1, step)[:wanted]
    tables = []
    for own in range(bins):
        lattice: Array = np.arange(own % across, bins, across)
        lattice = lattice[np.argsort(np.abs(lattice - own), kind="stable")[: wanted + 3]]
        offset, cell = (a.ravel() for a in np.meshgrid(np.concatenate([side, -side, [0]]), lattice))
        apart = np.abs(cell - own) / across
        cost = np.abs(offset) / step + 6 * apart + 1e6 * (offset == 0)
        usable = np.flatnonzero((offset != 0) | (apart > 1))
        chosen = usable[np.argsort(cost[usable], kind="stable")[:wanted]]
        tables.append((offset[chosen], cell[chosen]))
    count = min(len(cell) for _, cell in tables)
    if count < 4:
        raise InputError(f"a map of {rows} x {bins} cells is too small for CFAR; use more symbols")
    return np.array([t[0][:count] for t in tables]), np.array([t[1][:count] for t in tables])


def crossing_rate(ranges: Axis, dopplers: Axis, pfa: float) -> float:
    """How often cells must cross the threshold for a share `pfa` of them to be reported.

    Only local maxima are reported, and correlated cells cross together. The share of crossings that
    are maxima is found by drawing a crossing cell's eight neighbours.
    """
    offsets, rng = np.arange(-1, 2), np.random.default_rng(0)
    covariance = np.kron(dopplers.covariance(offsets), ranges.covariance(offsets))
    pull = np.delete(covariance[:, 4], 4)
    rest: Array = np.delete(np.delete(covariance, 4, 0), 4, 1) - np.outer(pull, pull.conj())
    values, vectors = np.linalg.eigh(rest)
    white = rng.standard_normal((4000, 16)).view(complex) / np.sqrt(2)
    noise, excess = (white * np.sqrt(np.abs(values))) @ vectors.T, rng.exponential(size=(4000, 1))
    rate = pfa
    for _ in range(3):
        power = excess - np.log(rate)
        maxima = (abs2(noise + np.sqrt(power) * pull) < power).all(axis=1).mean()
        rate = min(pfa / max(maxima, 0.01), 0.3)
    return rate


@dataclass(frozen=True)
class Cfar:
    """The test of a map's cells.

    Attributes:
        offsets: (range bins, cells) rows from the tested cell to its training cells.
        cells: (range bins, cells) their range bins.
        rank: Of the training cell that estimates the noise, from 1 up; 0 takes their mean.
        scale: From that cell's power to the mean noise.
        factor: The threshold over the noise.
    """

    offsets: Array
    cells: Array
    rank: int
    scale: float
    factor: float

    @classmethod
    def of(cls, ranges: Axis, shape: tuple[int, int], settings: ReceiverSettings) -> "Cfar":
        """For maps of (rows, range bins)."""
        dopplers = doppler_axis(settings.window, settings.symbols)
        guard = doppler_envelope(settings.window, settings.symbols)[0] + 1
        offsets, cells = training_cells(ranges, dopplers, shape, guard, settings.training)
        count, rate = cells.shape[1], crossing_rate(ranges, dopplers, settings.pfa)
        if settings.method == "ca":
            return cls(offsets, cells, 0, 1.0, count * (rate ** (-1 / count) - 1))
        rank = round(0.75 * count)
        ladder = count - np.arange(rank)
        mean_rank = float(np.sum(1 / ladder))  # of the rank-th smallest of unit exponentials
        low, high = 1e-3, 1e15
        for _ in range(60):  # Rohling (1983): Pfa = prod (n - i) / (n - i + factor)
            factor = np.sqrt(low * high)
            low, high = (
                (factor, high) if np.prod(ladder / (ladder + factor)) > rate else (low, factor)
            )
        return cls(offsets, cells, rank, 1 / mean_rank, float(factor * mean_rank))

    def noise(self, powers: Array) -> Array:
        """The mean noise, from (n, cells) training powers."""
        if not self.rank:
            return powers.mean(axis=1)
        return np.partition(powers, self.rank - 1, axis=1)[:, self.rank - 1] * self.scale
