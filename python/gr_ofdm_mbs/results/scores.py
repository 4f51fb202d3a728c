"""How well what was found agrees with the truth, and how far such figures can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from ..support.arrays import Array

_TAIL = 0.025  # on each side of a confidence interval


class Estimate(NamedTuple):
    """A figure and its 95 % confidence interval. What the trials do not tell is NaN."""

    value: float
    low: float = np.nan
    high: float = np.nan


def assign(found: Array, true: Array, cutoff: float) -> tuple[Array, Array]:
    """The indices of the pairs that GOSPA makes of (n, d) points: all are nearer than `cutoff`."""
    costs = np.minimum(np.linalg.norm(found[:, None] - true, axis=2), cutoff) ** 2
    rows, columns = linear_sum_assignment(costs)
    near = costs[rows, columns] < cutoff**2
    return rows[near], columns[near]


def gospa(found: Array, true: Array, cutoff: float) -> float:
    """Rahmathullah, Garcia-Fernandez and Svensson's metric (2017), with p = 2 and alpha = 2."""
    rows, columns = assign(found, true, cutoff)
    left_over = len(found) + len(true) - 2 * len(rows)
    return float(np.sqrt(((found[rows] - true[columns]) ** 2).sum() + cutoff**2 / 2 * left_over))


def _ratio(sums: Array, counts: Array) -> tuple[float, float]:
    """The ratio of two totals over trials, and its variance. Only whole trials are independent."""
    if not counts.sum():
        return np.nan, np.nan
    ratio, trials = sums.sum() / counts.sum(), np.count_nonzero(counts)
    scatter = ((sums - ratio * counts) ** 2).sum() / counts.sum() ** 2
    return float(ratio), float(scatter * trials / (trials - 1)) if trials > 1 else np.nan


def share(hits: Array, counts: Array) -> Estimate:
    """Wilson's interval, for as many independent chances as the trials' scatter shows."""
    value, variance = _ratio(hits, counts)
    if not counts.sum():
        return Estimate(value)
    trials = np.count_nonzero(counts)
    chances = (
        np.clip(value * (1 - value) / variance, trials, counts.sum()) if variance > 0 else trials
    )
    pull = special.ndtri(_TAIL) ** 2 / chances
    middle, half = value + pull / 2, np.sqrt(pull * value * (1 - value) + pull**2 / 4)
    return Estimate(value, *np.clip((middle + np.array([-half, half])) / (1 + pull), 0, 1).tolist())


def rate(events: Array, counts: Array) -> Estimate:
    """Poisson's exact interval, widened where the events come in bunches."""
    value, variance = _ratio(events, counts)
    if not counts.sum():
        return Estimate(value)
    bunch = max(variance * counts.sum() / value, 1) if variance > 0 else 1
    bunches = events.sum() / bunch
    low = special.gammaincinv(bunches, _TAIL) if bunches else 0
    high = special.gammaincinv(bunches + 1, 1 - _TAIL)
    return Estimate(value, *(float(end * bunch / counts.sum()) for end in (low, high)))


def mean(sums: Array, counts: Array, power: float = 1) -> Estimate:
    """The mean of values that are not negative, to a power. Student's interval of its cube root."""
    value, variance = _ratio(sums, counts)
    if not (value > 0 and variance >= 0):
        return Estimate(value**power)
    spread = special.stdtrit(np.count_nonzero(counts) - 1, 1 - _TAIL) * np.sqrt(variance) / value
    return Estimate(
        *((value * np.maximum(1 + np.array([0, -spread, spread]) / 3, 0) ** 3) ** power).tolist()
    )
