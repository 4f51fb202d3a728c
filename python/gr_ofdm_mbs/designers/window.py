"""The best taper for one pulse and its cyclic shifts, in the cp frame.

If all stations send shifts of one pulse and share one taper, every correlation is a shift of that
taper's transform. The pulse drops out, and what remains is convex, with a real solution.
"""

import numpy as np

from ..support.arrays import Array
from ..waveform.correlation import Correlator
from ..waveform.wrapping import wrapped
from .advice import mainlobe_cells
from .joint_objective import Tapers, log_norm
from .minimize import minimize
from .problem import Problem


def kaiser_taper(problem: Problem) -> Array:
    """(K,): the Kaiser window whose mainlobe is as wide as the spec allows."""
    beta = min(np.pi * np.sqrt(max(mainlobe_cells(problem.spec) ** 2 - 1, 0.01)), 20)
    index = problem.carriers - problem.carriers[0]
    return np.kaiser(index[-1] + 1, beta)[index]


class WindowObjective:
    """The sidelobe norm of a taper, for stations at `shifts` samples.

    Attributes:
        order: p of the l_p norm.
        level: The spec's objective at the latest point evaluated.
        count: The number of lags that count.
    """

    def __init__(self, problem: Problem, shifts: Array) -> None:
        spec, n = problem.spec, problem.spec.fft_len
        self.problem = problem
        self.tapers = Tapers(problem)
        self.order = 2
        self.level = np.inf
        self._correlator = Correlator(
            spec, problem.correlator.steps, 0 if len(shifts) > 1 else spec.zone
        )
        delays, zone = self._correlator.delays, spec.zone or n
        self._weights = 1.0 * ((np.abs(delays) >= spec.mainlobe + 1) & (np.abs(delays) <= zone))
        gaps = (shifts[:, None] - shifts)[~np.eye(len(shifts), dtype=bool)]
        for gap, pairs in zip(*np.unique(gaps, return_counts=True), strict=True):
            cross = spec.cross_weight * (np.abs(wrapped(delays - gap, n)) <= zone)
            if spec.objective == "psl":
                self._weights = np.maximum(self._weights, cross)
            else:
                self._weights += cross * pairs / len(shifts)
        self.count = np.count_nonzero(self._weights)

    def __call__(self, point: Array) -> tuple[float, Array]:
        spec, bins = self.problem.spec, self.problem.bins
        scale = spec.fft_len / len(bins)
        spectrum = np.zeros(spec.fft_len)
        spectrum[bins] = self.tapers.forward(point) * scale
        response = self._correlator.lags(spectrum)
        value, back, highest, total = log_norm(response, self._weights, self.order)
        self.level = highest if spec.objective == "psl" else total / self._correlator.steps
        return value, self.tapers.backward(self._correlator.lags_adjoint(back)[bins].real * scale)

    def descend(self, taper: Array, orders: tuple[int, ...], iterations: int) -> Array:
        """A better (K,) taper, through norms of rising order."""
        point = self.tapers.variables(taper)
        for self.order in orders:
            steps = self.problem.allowance(iterations, 0.25)
            point = minimize(self, point, steps, 3e-3, lambda: self.problem.record(self.level))
        self(point)
        return self.tapers.forward(point)
